//! What a task has done to the paths that its key does not plainly cover. It grows with the number
//! of such paths, not with the length of the trace.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use super::call::Use;
use super::trace::Access;
use super::{noise, python, route};
use crate::base::{Environment, RelPath, normalize};
use crate::config::{Command, PatternSet, Task};
use crate::key::{Item, Reach};
use crate::tree::{Selector, Snapshot, Workspace};

#[derive(Clone, Copy, Default)]
pub struct Uses {
    pub read: bool,
    pub checked: bool,
    pub missed: bool,
    /// Listed for whatever reason.
    pub listed: bool,
    /// Listed in a way that Python's search for modules never does.
    listed_plainly: bool,
    /// Listed in a way that it does; which is what this was, if the folder is on the import path.
    listed_like_import: bool,
    is_on_import_path: bool,
    pub replaced: bool,
    pub perhaps_created: bool,
}

impl Uses {
    pub fn listed_on_purpose(self) -> bool {
        self.listed_plainly || self.listed_like_import && !self.is_on_import_path
    }
}

pub struct Ledger<'a> {
    pub workspace: &'a Workspace,
    /// The repository before the task ran.
    pub snapshot: Snapshot,
    pub reach: Reach,
    pub uses: BTreeMap<RelPath, Uses>,
    /// Read in the git work tree, but above or beside the root.
    pub outside: BTreeSet<PathBuf>,
    /// The files of `each` that the current process was given.
    given: HashSet<PathBuf>,
    /// What the task's probes name, and so answer for.
    probed: HashSet<PathBuf>,
    arguments: Vec<String>,
    search_path: Vec<PathBuf>,
}

impl<'a> Ledger<'a> {
    pub fn new(
        task: &Task,
        environment: &Environment,
        workspace: &'a Workspace,
        snapshot: Snapshot,
        reach: Reach,
    ) -> Self {
        let words = |command: &Command| shlex::split(&command.to_string()).unwrap_or_default();
        Self {
            workspace,
            snapshot,
            reach,
            uses: BTreeMap::new(),
            outside: BTreeSet::new(),
            given: HashSet::new(),
            probed: task.probes.iter().flat_map(words).map(|word| normalize(&environment.cwd.join(word))).collect(),
            arguments: task.cmd.iter().flat_map(words).collect(),
            search_path: environment.search_path().map(|folder| normalize(&folder)).collect(),
        }
    }

    pub fn give(&mut self, items: &[Item]) {
        self.given = items.iter().map(|item| item.path.under(self.workspace.root())).collect();
    }

    pub fn record(&mut self, access: Access) {
        let route = route::follow(&access.path, access.follows);
        let use_of_links = if matches!(access.usage, Use::Check | Use::Miss) { Use::Check } else { Use::Read };
        for link in &route.links {
            // A link to a file counts by what it leads to, as does a file named through a link.
            if self.covers(&link.alias) && !link.alias.is_dir() {
                return;
            }
            self.note(&link.path, use_of_links, &access);
        }
        let end = access.opened.as_ref().unwrap_or(&route.end);
        if let Some(source) = python::source_of(end).filter(|_| access.usage == Use::Read) {
            self.record(Access { path: source, follows: true, opened: None, ..access });
        } else if let Some(usage) = access.habits.meaning_of(access.usage, end) {
            self.note(end, usage, &access);
        }
    }

    pub fn covers(&self, path: &Path) -> bool {
        self.reach.watches(path)
            || self.given.contains(path)
            || self.probed.contains(path) && !path.is_dir()
            || RelPath::inside(self.workspace.root(), path).is_some_and(|file| self.reach.holds(&file))
    }

    fn note(&mut self, path: &Path, usage: Use, access: &Access) {
        let is_relevant = path.starts_with(&self.workspace.top) && !path.starts_with(&self.workspace.layout.cache_dir);
        if !is_relevant || usage != Use::List && self.covers(path) {
            return;
        }
        let Some(file) = RelPath::inside(self.workspace.root(), path) else {
            return self.outside.extend((usage == Use::Read).then(|| path.to_owned()));
        };
        let is_in_repository = self.snapshot.file(&file).is_some() || self.snapshot.has_folder(&file);
        if noise::is_litter(&file, is_in_repository) || usage == Use::Miss && self.is_a_search(path, &file, access) {
            return;
        }
        let mut uses = self.uses.get(&file).copied().unwrap_or_default();
        match usage {
            _ if uses.replaced => {}
            Use::Read => uses.read = true,
            Use::Check => uses.checked = true,
            Use::Miss => uses.missed = true,
            Use::Replace => uses.replaced = true,
            Use::MayCreate => uses.perhaps_created = true,
            Use::List => self.note_listing(&mut uses, &file, access),
        }
        self.uses.insert(file, uses);
    }

    fn note_listing(&self, uses: &mut Uses, folder: &RelPath, access: &Access) {
        let (path, habits) = (folder.under(self.workspace.root()), access.habits);
        let holds_modules = || {
            let files = self.snapshot.files(&Selector::new(&PatternSet::of_path(folder.clone())));
            files.iter().any(|(file, _)| python::is_source(file.as_path()))
        };
        uses.listed = true;
        uses.is_on_import_path =
            uses.is_on_import_path || habits.is_importing() && (path == access.working_folder || holds_modules());
        if habits.is_checker() {
            // pytest and mypy list every folder from the root down to where they work and to what they are given.
            let arguments = self.arguments.iter().map(|word| normalize(&access.working_folder.join(word)));
            let targets: Vec<PathBuf> = arguments.filter(|target| target.exists()).collect();
            let mut ends = targets.iter().chain(&self.given).map(PathBuf::as_path).chain([access.working_folder]);
            uses.listed_plainly |= targets.iter().any(|target| path.starts_with(target));
            if ends.any(|end| end.starts_with(&path)) {
                return;
            }
        }
        uses.listed_like_import |= habits.may_be_importing();
        uses.listed_plainly |= !habits.may_be_importing();
    }

    /// Whether `path` is only one of many places where something is sought.
    fn is_a_search(&self, path: &Path, file: &RelPath, access: &Access) -> bool {
        noise::is_sought_everywhere(file)
            || access.habits.is_searching_for(path)
            || self.search_path.iter().any(|folder| folder.starts_with(path) || path.parent() == Some(folder))
    }
}
