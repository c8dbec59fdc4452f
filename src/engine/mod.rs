//! The zero-run path and the scheduler. It emits events and prints nothing.

#[cfg(target_os = "linux")]
pub mod audit;
mod board;
mod decide;
mod each;
mod events;
mod explain;
mod fix;
mod hit;
mod launch;
mod outcome;
mod perform;
mod record;
mod remote;
mod scheduler;
mod session;
mod survey;
mod views;

use std::sync::Arc;
use std::time::Instant;

pub use decide::Verdict;
pub use events::{Event, Listener};
pub use outcome::{CacheUse, Mode, Run, Status, TaskResult};
pub use session::{Options, Session};
pub use survey::Surveyed;

use crate::base::{Error, Result};
use crate::config::{Config, TaskIndex};
use crate::exec::nesting_depth;
use crate::store::Store;
use crate::tree::{Layout, Workspace};

/// A task may call firsttry, but this many levels of it can only be a loop.
const MAX_NESTED_RUNS: u32 = 8;

/// A root's files and cache, ready to be asked about.
pub struct Engine<'a> {
    pub config: &'a Config,
    pub workspace: Workspace,
    pub store: Store,
    pub listener: Arc<dyn Listener>,
    started: Instant,
}

impl<'a> Engine<'a> {
    pub fn open(config: &'a Config, layout: Layout, listener: Arc<dyn Listener>) -> Result<Self> {
        let started = Instant::now();
        let (on_progress, on_warning) = (listener.clone(), listener.clone());
        let workspace = Workspace::open(layout, move |hashed| on_progress.hear(Event::Hashing(hashed)));
        let store = Store::open(config, &workspace, Arc::new(move |text| on_warning.hear(Event::Warning(&text))))?;
        Ok(Self { config, workspace, store, listener, started })
    }

    /// Scans the tree, and lets `work` ask about `requested` and all that they need.
    pub fn with_session<T>(
        &self,
        requested: &[TaskIndex],
        options: &Options,
        work: impl FnOnce(&Session) -> Result<T>,
    ) -> Result<T> {
        let session = Session::new(self, requested, options);
        let result = crate::base::interrupt::check().and_then(|()| work(&session));
        // Only a run that stores passes needs to hear that the cache is read-only.
        if let Err(error) = self.workspace.save()
            && options.mode == Mode::Run
        {
            self.store.write(|_| Err::<(), _>(error));
        }
        self.store.finish();
        result
    }

    /// `admit` may refuse the run before any task is looked up.
    pub fn run(
        &self,
        requested: &[TaskIndex],
        options: &Options,
        admit: impl FnOnce(&Session) -> Result<()>,
    ) -> Result<Run> {
        if options.mode == Mode::Run && nesting_depth() >= MAX_NESTED_RUNS {
            return Err(Error::config(format!(
                "firsttry has been started from its own tasks {MAX_NESTED_RUNS} levels deep"
            ))
            .hint("a task's command runs the task itself again; name another task in it"));
        }
        let mut run = self.with_session(requested, options, |session| {
            admit(session)?;
            match options.mode {
                Mode::Run => session.zero_run()?.map_or_else(|| session.execute(), Ok),
                Mode::VerifyOnly | Mode::DryRun => session.verify(),
            }
        })?;
        run.duration = self.started.elapsed();
        Ok(run)
    }
}
