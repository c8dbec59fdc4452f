//! A revision's files, compared with the working tree.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::comparison::{Comparison, Difference};
use super::listing::TreeListing;
use super::revision::{PinnedRevision, Revision};
use super::{node, python};
use crate::base::{FileStatus, RelPath, Result, interrupt};
use crate::config::Config;
use crate::detect;
use crate::git::{Git, Repository, repository_around};
use crate::tree::{Layout, Workspace};

/// A package manager may write its lock file this long after its own record.
const SAME_INSTALL_NS: i64 = 100_000_000;

/// A revision as it was at one moment, and how the working tree differed from it then.
pub struct RevisionFiles<'a> {
    pub revision: &'a Revision,
    /// The canonical folder that the command started in. The working tree need not have it.
    pub(super) start: &'a Path,
    /// A config named on the command line.
    pub(super) named_config: Option<&'a Path>,
    pub(super) pinned: PinnedRevision,
    pub(super) listing: TreeListing,
    pub(super) comparison: Comparison,
    /// The whole work tree.
    pub(super) working_tree: Workspace,
    /// The config on disk, unless it is broken, as it may be where the revision's is not.
    pub(super) config_on_disk: Option<Config>,
}

/// The repository in which a command with this start and this `--config` works.
pub fn repository_for(start: &Path, named_config: Option<&Path>) -> Result<Repository> {
    repository_around(
        real_config_path(start, named_config).as_deref().and_then(Path::parent).unwrap_or(start),
    )
}

pub(super) fn real_config_path(start: &Path, named_config: Option<&Path>) -> Option<PathBuf> {
    let path = start.join(named_config?);
    Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
}

impl<'a> RevisionFiles<'a> {
    /// `reports` are files that the run will write, and that count neither as the revision's nor as
    /// untracked.
    pub fn compare(
        revision: &'a Revision,
        start: &'a Path,
        named_config: Option<&'a Path>,
        reports: Vec<PathBuf>,
    ) -> Result<Self> {
        let repository = repository_for(start, named_config)?;
        let config_on_disk = detect::load(start, named_config).ok();
        let mut above = start.ancestors().take_while(|folder| folder.starts_with(&repository.top));
        let home = match &config_on_disk {
            Some(config) => &config.root,
            None => {
                above.find(|folder| folder.join(".firsttry").is_dir()).unwrap_or(&repository.top)
            }
        };
        let layout =
            Layout { root: repository.top.clone(), hidden: reports, ..Layout::new(home, start) };
        let working_tree = Workspace::open(layout, |_| ());
        let (listed, on_disk) = std::thread::scope(|scope| {
            let listing = scope.spawn(|| {
                let pinned = revision.pin(&repository)?;
                TreeListing::of(&repository, pinned.tree.clone()).map(|listing| (pinned, listing))
            });
            let on_disk = working_tree.scan();
            // The run's own scan starts from these stamps, and is the one to warn of a read-only
            // cache.
            let _ = working_tree.save();
            (listing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), on_disk)
        });
        let (pinned, listing) = listed?;
        interrupt::check()?;
        let comparison = Comparison::new(&listing, on_disk, &working_tree)?;
        Ok(Self {
            revision,
            start,
            named_config,
            pinned,
            listing,
            comparison,
            working_tree,
            config_on_disk,
        })
    }

    /// Takes in what has changed in the working tree since it was compared.
    pub(super) fn compare_again(&mut self) -> Result<()> {
        let on_disk = self.working_tree.scan();
        if on_disk.fingerprint() != self.comparison.on_disk.fingerprint() {
            interrupt::check()?;
            self.comparison = Comparison::new(&self.listing, on_disk, &self.working_tree)?;
        }
        Ok(())
    }

    pub fn is_working_tree(&self) -> bool {
        self.comparison.differences.is_empty()
    }

    /// Each path in which the working tree differs, with how. Those that git tracks come first.
    pub fn differences(&self) -> Vec<String> {
        let unstaged = if matches!(self.revision, Revision::Staged) {
            "not staged"
        } else {
            "not in the commit"
        };
        let mut differences: Vec<_> = self.comparison.differences.iter().collect();
        differences.sort_by_key(|(_, kind)| **kind == Difference::Extra);
        let describe = |(path, kind): (&RelPath, &Difference)| match kind {
            Difference::Changed => format!("{path} (edits {unstaged})"),
            Difference::Missing => format!("{path} (removal {unstaged})"),
            Difference::Extra if self.is_tracked(path) => format!("{path} (not in the commit)"),
            Difference::Extra => format!("{path} (untracked, not in the commit)"),
        };
        differences.into_iter().map(describe).collect()
    }

    /// A lock file that the revision changes, and that is newer than the last install from it.
    pub fn uninstalled_lock_file(&self) -> Option<RelPath> {
        let top = self.working_tree.root();
        let mtime = |path: &Path| FileStatus::of(path).ok().map(|status| status.mtime_ns);
        let parent = match self.revision {
            Revision::Staged => "HEAD".to_owned(),
            Revision::Commit(id) => format!("{id}^"),
        };
        let is_changed = |file: &RelPath| {
            let arguments = ["diff-tree", "-r", "--name-only", &parent, &self.pinned.tree, "--"]
                .map(OsStr::new);
            let arguments = [&arguments[..], &[file.as_path().as_os_str()]].concat();
            Git::at(top).output(&arguments).is_ok_and(|changed| !changed.is_empty())
        };
        let uninstalled = |names: &[&str], install_records: fn(&Path) -> Vec<PathBuf>| {
            let lock_files = self.comparison.revision.named(names, &self.working_tree.memo);
            lock_files
                .into_iter()
                .filter(|file| !self.comparison.differences.contains_key(file))
                .find(|file| {
                    let records = install_records(&file.parent().unwrap_or_default().under(top));
                    let installed = records.iter().filter_map(|record| mtime(record)).max();
                    installed.map(|time| time.saturating_add(SAME_INSTALL_NS))
                        < mtime(&file.under(top))
                        && is_changed(file)
                })
        };
        uninstalled(python::LOCK_FILES, python::install_records)
            .or_else(|| uninstalled(node::LOCK_FILES, node::install_records))
    }

    /// The untracked files below `root`, as paths from there.
    pub(super) fn untracked_below(&self, root: &RelPath) -> BTreeSet<RelPath> {
        let untracked = self.comparison.extra().filter(|path| !self.is_tracked(path));
        untracked.filter_map(|path| RelPath::parse(path.below(root)?)).collect()
    }

    fn is_tracked(&self, path: &RelPath) -> bool {
        self.pinned.repository.tracks(path.as_bytes(), false, false)
    }
}
