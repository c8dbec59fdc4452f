//! Starts a task's processes on this machine.

use std::cell::Cell;
use std::ffi::OsString;
use std::io::Write;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::keys::Keys;
use super::views::Epoch;
use crate::base::RelPath;
use crate::config::TaskIndex;
use crate::exec::{Exit, Process};
use crate::key::{ComputedKey, EachFile};

/// What all the processes of one task's run have in common.
pub struct Launch<'l, 'a> {
    pub keys: &'l Keys<'l, 'a>,
    pub index: TaskIndex,
    /// The key when the task started.
    pub computed: &'l ComputedKey,
    pub deadline: Option<Instant>,
    /// Whether passes may be stored for this work.
    pub may_store: bool,
}

/// How a task's processes ended.
pub struct Ended {
    pub exit: Exit,
    /// When the oldest work that its pass would rest on began.
    pub ran_at_ms: u64,
    /// A view of this epoch has seen all that they did.
    pub epoch: Epoch,
    /// How long the command itself took, if the execution service says.
    pub took: Option<Duration>,
    /// A file on disk that `outputs` matches and that the service did not make.
    pub leftover: Option<RelPath>,
}

impl Launch<'_, '_> {
    /// Runs one process, and cancels it if `watch` finds it outdated. `given` are the files of `each` in `argv`.
    pub fn run(&self, argv: &[OsString], given: &[EachFile], log: &mut dyn Write) -> Exit {
        let context = self.keys.context;
        let changes = || context.options.changes.as_ref().map_or(0, |changes| changes.load(SeqCst));
        // One change must not cost a scan for every batch still to come.
        let changes_seen = Cell::new(if given.is_empty() { 0 } else { changes() });
        let is_outdated = Cell::new(false);
        let is_cancelled = &|| {
            let latest = changes();
            if changes_seen.replace(latest) != latest
                && let Ok(now) = self.keys.compute(self.index, &context.views.renew().view)
                && self.computed.is_outdated_by(&now, given)
            {
                is_outdated.set(true);
            }
            context.is_cancelled() || is_outdated.get()
        };
        let environment = &context.process_environment(context.task(self.index));
        let (deadline, on_terminal) = (self.deadline, context.options.on_terminal);
        Process { argv, environment, deadline, on_terminal, is_cancelled }.run(log, None)
    }

    pub fn ended(&self, exit: Exit, ran_at_ms: u64) -> Ended {
        Ended { exit, ran_at_ms, epoch: self.keys.context.views.note_exit(), took: None, leftover: None }
    }
}
