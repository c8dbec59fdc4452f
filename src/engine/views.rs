//! The latest view of the world, renewed when something may have changed it. Tasks that end close
//! together share one new view.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::base::lock;
use crate::exec::Asker;
use crate::key::View;
use crate::tree::Workspace;

/// Counts the disturbances so far. A view has seen those up to its own epoch.
pub type Epoch = u64;

#[derive(Clone)]
pub struct Moment<'a> {
    pub view: Arc<View<'a>>,
    pub epoch: Epoch,
    pub taken: Instant,
}

pub struct Views<'a> {
    workspace: &'a Workspace,
    latest: Mutex<Moment<'a>>,
    renewing: Mutex<()>,
    epoch: AtomicU64,
}

impl<'a> Views<'a> {
    pub fn new(workspace: &'a Workspace) -> Self {
        Self { workspace, latest: Mutex::new(take(workspace, 0)), renewing: Mutex::new(()), epoch: AtomicU64::new(0) }
    }

    /// Notes that the world may have changed. A view of the returned epoch is taken after this call.
    pub fn disturb(&self) -> Epoch {
        self.epoch.fetch_add(1, SeqCst) + 1
    }

    pub fn latest(&self) -> Moment<'a> {
        lock(&self.latest).clone()
    }

    /// A view taken after every disturbance so far.
    pub fn current(&self) -> Moment<'a> {
        self.since(self.epoch.load(SeqCst))
    }

    pub fn since(&self, epoch: Epoch) -> Moment<'a> {
        let recent_enough = || Some(self.latest()).filter(|moment| moment.epoch >= epoch);
        recent_enough().unwrap_or_else(|| {
            let _renewing = lock(&self.renewing);
            recent_enough().unwrap_or_else(|| {
                let moment = take(self.workspace, self.epoch.load(SeqCst));
                *lock(&self.latest) = moment.clone();
                moment
            })
        })
    }

    /// About how long a new view takes.
    pub fn cost(&self) -> Duration {
        Duration::from_micros(self.latest().view.snapshot.file_count())
    }
}

fn take(workspace: &Workspace, epoch: Epoch) -> Moment<'_> {
    Moment { view: Arc::new(View::new(workspace, &Asker)), epoch, taken: Instant::now() }
}
