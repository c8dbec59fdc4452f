//! Looks tasks up and runs them. It emits events and prints nothing.
//!
//! `lookup` says whether a task has a valid pass, `task_run` is one task's life, and `scheduler`
//! decides which task is next. `look_up_all` answers without starting anything.

#[cfg(target_os = "linux")]
pub mod audit;
mod context;
mod each;
mod events;
mod explain;
mod fix;
mod hit;
mod keys;
mod launch;
mod look_up_all;
mod lookup;
mod miss_reason;
mod mtimes;
mod options;
mod outcome;
mod outputs;
mod queue;
mod record;
mod remote;
mod scheduler;
mod task_run;
#[cfg(test)]
mod tests;
mod views;

use std::io::Write;
use std::sync::Arc;
use std::time::Instant;

pub use events::{Event, Listener};
pub use look_up_all::count_hits;
pub use lookup::{TaskLookup, Verdict};
pub use miss_reason::MissReason;
pub use options::{Mode, Options};
pub use outcome::{CacheUse, Run, Status, TaskResult};

use crate::base::{Error, Result, interrupt};
use crate::config::{Command, Config, Task, TaskIndex};
use crate::exec::{Exit, nesting_depth, watchdog};
use crate::store::Store;
use crate::tree::{Layout, Workspace};
use context::Context;

/// A task may call firsttry, but this many levels of it can only be a loop.
const MAX_NESTED_RUNS: u32 = 8;

/// A root's files and cache, opened and ready to plan a run.
pub struct Engine<'a> {
    pub config: &'a Config,
    pub workspace: Workspace,
    pub store: Store,
    pub listener: Arc<dyn Listener>,
    started: Instant,
}

/// The selected tasks and a scan of the tree. Dropping it saves what the scans learnt, and waits
/// for uploads.
pub struct Plan<'a> {
    context: Context<'a>,
    started: Instant,
}

impl<'a> Engine<'a> {
    pub fn open(config: &'a Config, layout: Layout, listener: Arc<dyn Listener>) -> Result<Self> {
        Self::with(config, Self::workspace(layout, listener.clone()), listener)
    }

    pub fn workspace(layout: Layout, listener: Arc<dyn Listener>) -> Workspace {
        Workspace::open(layout, move |hashed| listener.hear(Event::Hashing(hashed)))
    }

    pub fn with(
        config: &'a Config,
        workspace: Workspace,
        listener: Arc<dyn Listener>,
    ) -> Result<Self> {
        let (started, on_warning) = (Instant::now(), listener.clone());
        let store = Store::open(
            config,
            &workspace,
            Arc::new(move |text| on_warning.hear(Event::Warning(&text))),
        )?;
        Ok(Self { config, workspace, store, listener, started })
    }

    /// Selects `requested` and all that they need, and scans the tree.
    pub fn plan<'e>(&'e self, requested: &[TaskIndex], options: &'e Options) -> Plan<'e> {
        let context = Context::new(
            self.config,
            &self.workspace,
            &self.store,
            &*self.listener,
            requested,
            options,
        );
        Plan { context, started: self.started }
    }
}

impl<'a> Plan<'a> {
    /// The selected tasks, predecessors first.
    pub fn tasks(&self) -> impl Iterator<Item = (TaskIndex, &'a Task)> {
        self.context.selection.order.iter().map(|&index| (index, self.context.task(index)))
    }

    /// Whether `task`'s command, or a script that it runs, reads git's records.
    pub fn asks_git(&self, task: &Task) -> bool {
        crate::key::asks_git(
            task,
            &self.context.config.environment(task),
            &self.context.views.latest().view,
        )
    }

    /// Runs the tasks that have no valid pass, or in another [`Mode`], only reports them.
    pub fn run(self) -> Result<Run> {
        let context = &self.context;
        interrupt::check()?;
        let run = if context.options.mode != Mode::Run {
            look_up_all::verify(context)?
        } else if nesting_depth() >= MAX_NESTED_RUNS {
            let message = format!(
                "firsttry has been started from its own tasks {MAX_NESTED_RUNS} levels deep"
            );
            return Err(Error::config(message)
                .hint("a task's command runs the task itself again; name another task in it"));
        } else if let Some(run) = look_up_all::zero_run(context)? {
            run
        } else {
            scheduler::run(context)?
        };
        let started = self.started;
        drop(self);
        Ok(Run { duration: started.elapsed(), ..run })
    }

    /// As [`Self::run`] if every task is a hit, but it restores no output, so the scan may be of a
    /// revision. Otherwise `None`, and no event has told of a task.
    pub fn cached_run(self) -> Result<Option<Run>> {
        let (run, started) = (look_up_all::cached_run(&self.context)?, self.started);
        drop(self);
        Ok(run.map(|run| Run { duration: started.elapsed(), ..run }))
    }

    /// Looks up each selected task that has a command, and starts and restores nothing.
    pub fn look_up_all(&self) -> Result<Vec<TaskLookup<'a>>> {
        look_up_all::look_up_all(&self.context)
    }

    /// Why `lookup` is not a hit; `None` if it is one.
    pub fn explain(&self, lookup: &TaskLookup) -> Option<MissReason> {
        explain::explain(&self.context, &lookup.computed, &lookup.verdict)
    }

    /// Runs `fix`, which is `task`'s, and returns the first way in which it failed.
    pub fn fix(&self, task: &Task, fix: &Command, output: &mut dyn Write) -> Result<Exit> {
        fix::run(&self.context, task, fix, output)
    }
}

impl Drop for Plan<'_> {
    fn drop(&mut self) {
        let Context { workspace, store, options, .. } = self.context;
        // Only a run that stores passes needs to hear that the cache is read-only.
        if let Err(error) = workspace.save()
            && options.mode == Mode::Run
        {
            store.write(|_| Err::<(), _>(error));
        }
        store.finish();
        watchdog::stop();
    }
}
