//! What a task is likely to have used, told without watching it.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::key::Subject;

/// The inferred facts of a pass whose task was not observed, or not completely.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Inferred {}

#[allow(clippy::unused_self, clippy::unnecessary_wraps, reason = "there are no facts of this kind yet")]
impl Inferred {
    /// `subject` has the key from before the run, and a view from after it. The error names what changed meanwhile.
    pub fn after_run(_subject: Subject, _started_at_ms: u64) -> Result<Self, String> {
        Ok(Self {})
    }

    pub fn is_empty(&self) -> bool {
        true
    }

    /// All that either rests on.
    pub fn union(&self, _other: &Self) -> Self {
        Self {}
    }

    /// The error says what has changed, as the reason of a miss.
    pub fn check(&self, _subject: Subject, _any_toolchain: bool) -> Result<(), String> {
        Ok(())
    }

    /// The files and folders whose change would end the pass.
    pub fn watched_paths(&self, _subject: Subject) -> Vec<PathBuf> {
        Vec::new()
    }
}
