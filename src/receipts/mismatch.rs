//! Which of a task's files differ from those that a receipt was made for. It only explains.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::stored::read_bounded;
use crate::base::{Digest, OnceMap, RelPath};
use crate::config::{Config, Task, TaskId};
use crate::git::{Git, objects};
use crate::tree::manifest::{self, Change};
use crate::tree::{Selector, Snapshot};

type Changes = BTreeMap<RelPath, Change>;

/// Compares each task's input files with the manifest of a receipt.
pub struct ChangedInputs {
    git: Git,
    snapshot: Snapshot,
    inputs: HashMap<TaskId, Vec<Selector>>,
    /// By the manifest's blob, and the digest that its receipt gives it.
    compared: OnceMap<(String, Digest), Option<Arc<Changes>>>,
}

impl ChangedInputs {
    pub fn new(git: Git, config: &Config, snapshot: Snapshot) -> Self {
        let inputs = config.tasks.iter().map(|task| (task.id.clone(), selectors(task))).collect();
        Self { git, snapshot, inputs, compared: OnceMap::default() }
    }

    /// Empty if the manifest in `blob` cannot be read, or does not have the signed `digest`.
    pub fn of(&self, task: &TaskId, blob: &str, digest: Digest) -> Changes {
        let changes = self.compared.get((blob.to_owned(), digest), || {
            let bytes = objects::read_blobs(&self.git, &[blob], read_bounded).ok()?.pop();
            manifest::changes(&bytes.filter(|bytes| Digest::of(bytes) == digest)?, &self.snapshot).map(Arc::new)
        });
        let selectors = self.inputs.get(task).map_or(&[][..], Vec::as_slice);
        let all = changes.iter().flat_map(|changes| changes.iter());
        let selected = all.filter(|(path, _)| selectors.iter().any(|selector| selector.matches(path)));
        selected.map(|(path, change)| (path.clone(), *change)).collect()
    }
}

fn selectors(task: &Task) -> Vec<Selector> {
    let sets = [&task.inputs.patterns].into_iter().chain(&task.each);
    sets.map(|set| Selector::new(set).without([&task.outputs])).collect()
}
