//! Tells the files that the checks write from those that the user saves while they run.
//!
//! File events do not say who wrote. But a task writes its file on every run and at much the same
//! point in it, and a person does not.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::events::PathChanges;

/// The files that changed during recent runs, and which of them the checks write themselves.
#[derive(Default)]
pub struct TaskWrittenFiles(BTreeMap<PathBuf, ChangeHistory>);

/// When in a run a file changed, and in how many runs in a row.
struct ChangeHistory {
    offset: Duration,
    runs_in_a_row: u32,
    is_task_written: bool,
}

impl TaskWrittenFiles {
    pub fn contains(&self, path: &Path) -> bool {
        self.0.get(path).is_some_and(|history| history.is_task_written)
    }

    /// Takes in what changed during a run. Returns the files now first known to be the checks' own.
    pub fn learn(&mut self, changes: &PathChanges, was_cancelled: bool) -> Vec<PathBuf> {
        let mut before = std::mem::take(&mut self.0);
        let mut learned = Vec::new();
        for (path, change) in changes {
            let earlier = before.remove(path);
            let was_task_written = earlier.as_ref().is_some_and(|history| history.is_task_written);
            let is_alike = |last: &ChangeHistory| {
                last.offset.abs_diff(change.offset) <= last.offset / 10 + Duration::from_millis(150)
            };
            let runs_in_a_row =
                1 + earlier.filter(is_alike).map_or(0, |history| history.runs_in_a_row);
            // In a long run a person has time to save twice, so that takes one more to be sure.
            let is_quick = !was_cancelled && change.offset < Duration::from_secs(1);
            let is_task_written = was_task_written || runs_in_a_row >= if is_quick { 2 } else { 3 };
            learned.extend(
                (is_task_written && !was_task_written && path.is_file()).then(|| path.clone()),
            );
            self.0.insert(
                path.clone(),
                ChangeHistory { offset: change.offset, runs_in_a_row, is_task_written },
            );
        }
        learned
    }
}
