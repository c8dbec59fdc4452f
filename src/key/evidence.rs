//! The stamps that a key rested on. An edit that is undone leaves the key as it was, but not these.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use crate::base::{RelPath, Stamp};
use crate::config::PatternSet;
use crate::ecosystem::Witness;
use crate::tree::{Selector, Snapshot};

/// The files that a key was made from, with their stamps.
#[derive(Clone, Default)]
pub struct Evidence {
    /// Single files, anywhere. Those of a tool are shared by the tasks that use it.
    pub witnesses: Vec<Arc<[Witness]>>,
    pub selections: Vec<Selected>,
}

/// The files that `selector` matched in `snapshot`.
#[derive(Clone)]
pub struct Selected {
    pub selector: Selector,
    pub snapshot: Snapshot,
    /// Whether the snapshot holds ignored files, and so was scanned apart from the repository.
    pub has_ignored: bool,
}

impl Evidence {
    /// A file that has been written to between `self` and `later`, which saw `repository`, leaving
    /// out `except`.
    pub fn first_change(
        &self,
        later: &Self,
        repository: &Snapshot,
        root: &Path,
        except: &[&PatternSet],
    ) -> Option<String> {
        for before in &self.selections {
            let same = |after: &&Selected| {
                after.has_ignored && after.selector.id() == before.selector.id()
            };
            let after = if before.has_ignored {
                later.selections.iter().find(same).map(|selected| &selected.snapshot)
            } else {
                Some(repository)
            };
            if let Some(after) = after.filter(|after| !after.is_same(&before.snapshot)) {
                let selector = before.selector.clone().without(except.iter().copied());
                if let Some(file) = after.first_change(&before.snapshot, &selector) {
                    return Some(file.to_string());
                }
            }
        }
        // A link is witnessed twice under one path: as itself and as what it leads to.
        let mut now: HashMap<&Path, Vec<Stamp>> = HashMap::new();
        later.all_witnesses().for_each(|(path, stamp)| now.entry(path).or_default().push(*stamp));
        let moved = self.all_witnesses().filter(|(path, stamp)| {
            now.get(path.as_path()).is_some_and(|stamps| !stamps.contains(stamp))
        });
        moved.into_iter().find_map(|(path, _)| match RelPath::inside(root, path) {
            Some(file) if except.iter().any(|set| set.matches(&file)) => None,
            Some(file) => Some(file.to_string()),
            None => Some(path.display().to_string()),
        })
    }

    pub fn all_witnesses(&self) -> impl Iterator<Item = &Witness> {
        self.witnesses.iter().flat_map(|group| group.iter())
    }
}
