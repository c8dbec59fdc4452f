//! Tells the files that the checks write from those that the user saves while they run.
//!
//! File events do not say who wrote. But a task writes its file on every run and at much the same
//! point in it, and a person does not.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::events::Changes;

#[derive(Default)]
pub struct Echoes(BTreeMap<PathBuf, Sighting>);

struct Sighting {
    offset: Duration,
    runs_in_a_row: u32,
    is_echo: bool,
}

impl Echoes {
    pub fn contains(&self, path: &Path) -> bool {
        self.0.get(path).is_some_and(|sighting| sighting.is_echo)
    }

    /// Takes in what changed during a run. Returns the files now first known to be the checks' own.
    pub fn learn(&mut self, changes: &Changes, was_cancelled: bool) -> Vec<PathBuf> {
        let mut before = std::mem::take(&mut self.0);
        let mut learned = Vec::new();
        for (path, change) in changes {
            let earlier = before.remove(path);
            let was_echo = earlier.as_ref().is_some_and(|it| it.is_echo);
            let is_alike =
                |it: &Sighting| it.offset.abs_diff(change.offset) <= it.offset / 10 + Duration::from_millis(150);
            let runs_in_a_row = 1 + earlier.filter(is_alike).map_or(0, |it| it.runs_in_a_row);
            // In a long run a person has time to save twice, so that takes one more to be sure.
            let is_quick = !was_cancelled && change.offset < Duration::from_secs(1);
            let is_echo = was_echo || runs_in_a_row >= if is_quick { 2 } else { 3 };
            learned.extend((is_echo && !was_echo && path.is_file()).then(|| path.clone()));
            self.0.insert(path.clone(), Sighting { offset: change.offset, runs_in_a_row, is_echo });
        }
        learned
    }
}
