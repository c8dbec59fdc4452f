//! The latest view of the world, renewed when something may have changed it. Tasks that end close
//! together share one new view.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::base::lock;
use crate::exec::ProcessRunner;
use crate::key::View;
use crate::tree::Workspace;

/// A count of the times that the world may have changed. A view has seen those up to its own epoch.
pub type Epoch = u64;

/// A view, and when it was taken.
#[derive(Clone)]
pub struct Moment<'a> {
    pub view: Arc<View<'a>>,
    pub epoch: Epoch,
    pub taken: Instant,
}

/// The source of views for one run.
pub struct Views<'a> {
    workspace: &'a Workspace,
    latest: Mutex<Moment<'a>>,
    renewing: Mutex<()>,
    epoch: AtomicU64,
    last_exit: AtomicU64,
}

impl<'a> Views<'a> {
    pub fn new(workspace: &'a Workspace) -> Self {
        let (epoch, last_exit) = (AtomicU64::new(0), AtomicU64::new(0));
        Self {
            workspace,
            latest: Mutex::new(take(workspace, 0)),
            renewing: Mutex::new(()),
            epoch,
            last_exit,
        }
    }

    /// Notes that the world may have changed. A view of the returned epoch is taken after this
    /// call.
    pub fn invalidate(&self) -> Epoch {
        self.epoch.fetch_add(1, SeqCst) + 1
    }

    /// Notes that a process has ended, and may have changed anything.
    pub fn note_exit(&self) -> Epoch {
        let epoch = self.invalidate();
        self.last_exit.fetch_max(epoch, SeqCst);
        epoch
    }

    pub fn last_exit(&self) -> Epoch {
        self.last_exit.load(SeqCst)
    }

    /// A view taken after this call.
    pub fn renew(&self) -> Moment<'a> {
        self.since(self.invalidate())
    }

    pub fn latest(&self) -> Moment<'a> {
        lock(&self.latest).clone()
    }

    /// A view taken after every change noted so far.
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
    Moment { view: Arc::new(View::new(workspace, &ProcessRunner)), epoch, taken: Instant::now() }
}
