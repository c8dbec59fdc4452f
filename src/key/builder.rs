//! A key while it is being put together.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::evidence::{Evidence, Selected};
use super::{Part, PartKind, View};
use crate::base::OnceMap;
use crate::config::Task;
use crate::ecosystem::{Inspector, Witness};
use crate::tree::{Selector, Snapshot};

/// Gathers the parts of one key, or of one tool's share of it, with the evidence that they rest on.
pub struct KeyBuilder<'a> {
    pub view: &'a View<'a>,
    pub disk: Inspector<'a>,
    pub parts: Vec<Part>,
    /// Where its programs load installed packages from, each with its ecosystem's name.
    pub package_folders: BTreeSet<(&'static str, PathBuf)>,
    evidence: Evidence,
}

/// Parts that several tasks' keys share, with the stamps that they rest on.
#[derive(Clone)]
pub struct SharedParts {
    parts: Vec<Part>,
    package_folders: BTreeSet<(&'static str, PathBuf)>,
    witnesses: Vec<Arc<[Witness]>>,
    problem: Option<String>,
}

impl<'a> KeyBuilder<'a> {
    pub fn new(view: &'a View<'a>) -> Self {
        let disk = Inspector::new(view.workspace, &view.snapshot, view.runner, &view.statuses);
        Self {
            view,
            disk,
            parts: Vec::new(),
            package_folders: BTreeSet::new(),
            evidence: Evidence::default(),
        }
    }

    pub fn root(&self) -> &'a Path {
        self.disk.root()
    }

    pub fn add(&mut self, kind: PartKind, name: impl Display, value: impl Display) {
        self.parts.push(Part::new(kind, name, value));
    }

    /// The repository's files, of which the key will take those that `selector` matches.
    pub fn repository(&mut self, selector: &Selector) -> Snapshot {
        let snapshot = self.view.snapshot.clone();
        self.select(Selected { selector: selector.clone(), snapshot, has_ignored: false })
    }

    /// The files that `selector` matches, ignored or not.
    pub fn with_ignored(&mut self, selector: &Selector) -> Snapshot {
        let snapshot = self.view.workspace.scan_selected(selector);
        self.select(Selected { selector: selector.clone(), snapshot, has_ignored: true })
    }

    /// The same for the outputs of a task that has finished, which all of its dependents ask for.
    pub fn outputs_of(&mut self, task: &Task) -> Snapshot {
        let selector = Selector::new(&task.outputs);
        let snapshot =
            self.view.outputs.get(task.id.clone(), || self.view.workspace.scan_selected(&selector));
        self.select(Selected { selector, snapshot, has_ignored: true })
    }

    fn select(&mut self, selected: Selected) -> Snapshot {
        self.evidence.selections.push_mut(selected).snapshot.clone()
    }

    /// Adds what `build` finds, which runs once for all tasks that ask `shared` for `id`. It must
    /// select no files.
    pub fn add_shared<K: Eq + Hash>(
        &mut self,
        shared: &OnceMap<K, SharedParts>,
        id: K,
        build: impl FnOnce(&mut Self),
    ) {
        let found = shared.get(id, || {
            let mut builder = Self::new(self.view);
            build(&mut builder);
            let package_folders = std::mem::take(&mut builder.package_folders);
            let (parts, evidence, problem) = builder.finish();
            SharedParts { parts, package_folders, witnesses: evidence.witnesses, problem }
        });
        self.parts.extend(found.parts);
        self.package_folders.extend(found.package_folders);
        self.evidence.witnesses.extend(found.witnesses);
        self.disk.problem = self.disk.problem.take().or(found.problem);
    }

    pub fn finish(mut self) -> (Vec<Part>, Evidence, Option<String>) {
        if !self.disk.witnesses.is_empty() {
            self.evidence.witnesses.push(self.disk.witnesses.into());
        }
        (self.parts, self.evidence, self.disk.problem)
    }
}
