//! What the engine tells whoever is showing the run.

use std::time::Duration;

use super::outcome::TaskResult;
use crate::config::Task;
use crate::tree::ScanProgress;

/// Something that has happened in a run.
#[derive(Clone, Copy)]
pub enum Event<'a> {
    /// Sent every few megabytes while file contents are being read.
    Hashing(ScanProgress),
    Warning(&'a str),
    /// Something that firsttry is doing besides the tasks, such as installing a tool.
    Notice(&'a str),
    /// The zero-run did not answer; these tasks are about to be looked up or run. Sent again if
    /// some get a second turn.
    Scheduled(&'a [&'a Task]),
    /// Another run is doing this task.
    Waiting(&'a Task),
    Started {
        task: &'a Task,
        reason: &'a str,
        usual: Option<Duration>,
    },
    /// A running task has written this. `is_main` says that the run was asked for this task alone.
    Output {
        task: &'a Task,
        bytes: &'a [u8],
        is_main: bool,
    },
    Finished(&'a TaskResult),
}

/// A receiver of events, which come from several threads at once.
pub trait Listener: Send + Sync {
    fn hear(&self, event: Event);
}
