//! Sifts a task's ledger for what could change its verdict without changing its key.

use std::collections::HashSet;
use std::path::PathBuf;
use std::time::SystemTime;

use super::ledger::{Ledger, Uses};
use super::noise::MarkedFolders;
use crate::base::RelPath;
use crate::config::PatternSet;
use crate::git::{self, Repository};
use crate::tree::Selector;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum How {
    Read,
    /// Found to be there, and not opened.
    Checked,
    /// Looked for in vain.
    Missed,
    Listed,
}

/// Something that a task used and its key does not cover.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Gap {
    pub how: How,
    pub path: RelPath,
    /// git ignores it, or would, so an ordinary pattern does not take it.
    pub is_ignored: bool,
}

#[derive(Default)]
pub struct Gaps {
    pub inside: Vec<Gap>,
    /// Tracked files outside the root that were read, as seen from the root. `inputs` cannot name them.
    pub outside: Vec<PathBuf>,
}

impl Gaps {
    pub fn len(&self) -> usize {
        self.inside.len() + self.outside.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl Ledger<'_> {
    /// A file born at `started` or later is the task's own.
    pub fn gaps(&self, started: Option<SystemTime>) -> Gaps {
        let (walked, mut marked) = (self.walked_folders(), MarkedFolders::default());
        let would_be_ignored = self.ignored_among_missed();
        let gap = |(path, uses): (&RelPath, &Uses)| {
            let is_in_repository = self.snapshot.file(path).is_some() || self.snapshot.has_folder(path);
            if !is_in_repository && self.is_own(path, started) {
                return None;
            }
            let is_file = self.snapshot.file(path).is_some()
                || path.under(self.workspace.root()).symlink_metadata().is_ok_and(|it| it.is_file() || it.is_symlink());
            let was_walked_past = || path.parent().is_some_and(|folder| walked.contains(&folder));
            let (how, is_ignored) = match uses {
                _ if uses.listed_on_purpose() => (How::Listed, self.uncovered_listing(path, is_in_repository)?),
                Uses { read: true, .. } if is_file => (How::Read, !is_in_repository),
                Uses { checked: true, replaced: false, perhaps_created: false, .. }
                    if is_file && !was_walked_past() =>
                {
                    (How::Checked, !is_in_repository)
                }
                Uses { missed: true, .. } if !is_in_repository => {
                    let is_ignored = would_be_ignored.contains(path);
                    (!self.reach.would_take(path, is_ignored)).then_some((How::Missed, is_ignored))?
                }
                _ => return None,
            };
            Some(Gap { how, path: path.clone(), is_ignored })
        };
        let mut inside: Vec<Gap> = self.uses.iter().filter_map(gap).collect();
        inside.retain(|gap| !marked.hold(&gap.path, self.workspace.root()));
        // A listed folder stands for the folders in it.
        let is_listing = |gap: &&Gap| gap.how == How::Listed && !gap.path.is_root();
        let listed: HashSet<_> =
            inside.iter().filter(is_listing).map(|it| (Some(it.path.clone()), it.is_ignored)).collect();
        inside.retain(|gap| gap.how != How::Listed || !listed.contains(&(gap.path.parent(), gap.is_ignored)));
        inside.sort();
        Gaps { inside, outside: self.tracked_outside() }
    }

    /// Whether the task made or rewrote `path`, or a folder above it. An ignored file that it both
    /// reads and rewrites is taken for its cache.
    fn is_own(&self, path: &RelPath, started: Option<SystemTime>) -> bool {
        let is_new = || match path.under(self.workspace.root()).symlink_metadata() {
            Ok(status) => status.created().ok().zip(started).is_some_and(|(born, started)| born >= started),
            Err(_) => true,
        };
        let mut upward = std::iter::successors(Some(path.clone()), RelPath::parent);
        upward.any(|above| self.uses.get(&above).is_some_and(|uses| uses.replaced))
            || self.uses.get(path).is_some_and(|uses| uses.perhaps_created) && is_new()
    }

    /// If a new name in the listed `folder` would go unnoticed, whether that is because git ignores it.
    fn uncovered_listing(&self, folder: &RelPath, is_in_repository: bool) -> Option<bool> {
        let has_entries = || folder.under(self.workspace.root()).read_dir().is_ok_and(|mut it| it.next().is_some());
        let is_ignored = !is_in_repository && has_entries();
        // A tool that walks the whole tree strays into ignored folders; what it reads there is reported.
        let has_strayed = is_ignored && folder.parent().is_some_and(|parent| self.was_listed(&parent));
        (!has_strayed && !self.reach.is_open_to(folder, is_ignored)).then_some(is_ignored)
    }

    fn was_listed(&self, folder: &RelPath) -> bool {
        self.uses.get(folder).is_some_and(|uses| uses.listed)
    }

    /// The listed folders in which the task looked at every file, as a walk does. Looking at only
    /// some is a choice, and is how a tool with a cache of its own avoids reading them.
    fn walked_folders(&self) -> HashSet<RelPath> {
        let listed = self.uses.iter().filter(|(_, uses)| uses.listed);
        let mut walked: HashSet<RelPath> = listed.map(|(folder, _)| folder.clone()).collect();
        for (file, _) in self.snapshot.files(&Selector::new(&PatternSet::everything())) {
            let is_passed_over = || {
                !file.name().starts_with(b".")
                    && !self.uses.contains_key(&file)
                    && !self.covers(&file.under(self.workspace.root()))
            };
            if let Some(folder) = file.parent().filter(|folder| walked.contains(folder) && is_passed_over()) {
                walked.remove(&folder);
            }
        }
        walked
    }

    /// Those of the files looked for in vain that git would ignore. Without git, none are known.
    fn ignored_among_missed(&self) -> HashSet<RelPath> {
        let missed = self.uses.iter().filter(|(_, uses)| uses.missed);
        let question: Vec<u8> = missed.flat_map(|(path, _)| [b"./", path.as_bytes(), b"\0"].concat()).collect();
        let command = git::command(self.workspace.root(), ["check-ignore", "--no-index", "-z", "--stdin"]);
        let answer = command.stdin_bytes(question).stdout_capture().stderr_null().unchecked().run();
        answer.iter().flat_map(|output| output.stdout.split(|&byte| byte == 0)).filter_map(RelPath::parse).collect()
    }

    fn tracked_outside(&self) -> Vec<PathBuf> {
        let top = &self.workspace.top;
        let repository = Repository::around(top).filter(|_| !self.outside.is_empty());
        let tracked = repository.as_ref().and_then(Repository::tracked).unwrap_or_default();
        let root = RelPath::inside(top, self.workspace.root()).unwrap_or_default();
        let files = self.outside.iter().filter_map(|path| RelPath::inside(top, path));
        let files = files.filter(|file| tracked.binary_search_by(|it| (**it).cmp(file.as_bytes())).is_ok());
        files.map(|file| file.seen_from(&root)).collect()
    }
}
