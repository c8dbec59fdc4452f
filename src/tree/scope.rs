//! Which names in a folder a scan takes: those git would see, or those a selector asks for.
//!
//! Paths here are relative to the top of the git work tree, which may lie above the root.

use std::os::fd::BorrowedFd;
use std::path::Path;
use std::sync::OnceLock;

use rustix::fs::AtFlags;

use super::folder::ListingStamps;
use super::git_settings::GitSettings;
use super::ignore_file::IgnoreFile;
use super::{Memo, Selector};
use crate::base::{Clock, FileKind, FileStatus, RelPath, Stamp, text};
use crate::config::Coverage;
use crate::git::Repository;

pub const IGNORE_FILE: &[u8] = b".gitignore";

/// Folders that tools make first, and give an ignore file of their own only later. They are ignored
/// from the start, or a scan in between would take their files for the repository's.
const SELF_IGNORING: [&str; 5] =
    [".hypothesis", ".mypy_cache", ".pytest_cache", ".ruff_cache", "pytest-cache-files-*"];

/// What is the same throughout a scan.
pub struct ScanSettings<'a> {
    pub top: &'a Path,
    pub root: &'a RelPath,
    /// Never taken: the cache, and the reports being written.
    pub hidden: &'a [RelPath],
    /// If set, it decides alone, and git's view does not matter.
    pub selector: Option<&'a Selector>,
    pub clock: &'a Clock,
    pub memo: &'a Memo,
}

/// The ignore rules in force in one folder, chained to those of its parent.
pub struct IgnoreScope<'a> {
    settings: &'a ScanSettings<'a>,
    parent: Option<&'a IgnoreScope<'a>>,
    folder: &'a RelPath,
    /// The ignore files that begin to apply here, weakest first.
    ignore_files: Vec<IgnoreFile>,
    /// The repository whose top this folder is. Rules from above do not reach into it.
    repository: Option<Box<Repository>>,
    ignore_case: bool,
    /// Whether an ignore rule matches this folder or one above it.
    is_ignored: OnceLock<bool>,
    rules: Stamp,
    indexes: Stamp,
}

impl<'a> IgnoreScope<'a> {
    /// The scope that the root is entered from: all that applies from above it.
    pub fn above_root(
        settings: &'a ScanSettings<'a>,
        top: &'a RelPath,
        repository: Option<&Repository>,
    ) -> Self {
        let mut scope = Self::bare(settings, None, top);
        if let Some(repository) = repository.filter(|_| settings.selector.is_none()) {
            scope.begin_repository(repository.clone());
            let mut above: Vec<RelPath> =
                std::iter::successors(settings.root.parent(), RelPath::parent).collect();
            while let Some(folder) = above.pop() {
                let file = folder.join(IGNORE_FILE).under(settings.top);
                scope.add_ignore_file(folder, &file, FileStatus::of_link(&file).ok());
            }
        }
        scope
    }

    fn bare(settings: &'a ScanSettings<'a>, parent: Option<&'a Self>, folder: &'a RelPath) -> Self {
        Self {
            settings,
            parent,
            folder,
            ignore_files: Vec::new(),
            repository: None,
            ignore_case: parent.is_some_and(|parent| parent.ignore_case),
            is_ignored: OnceLock::new(),
            rules: parent.map_or(Stamp::default(), |parent| parent.rules),
            indexes: parent.map_or(Stamp::default(), |parent| parent.indexes),
        }
    }

    pub fn enter<'b>(
        &'b self,
        descriptor: BorrowedFd,
        folder: &'b RelPath,
        listing: &ListingStamps,
    ) -> IgnoreScope<'b> {
        let settings = self.settings;
        let mut scope = IgnoreScope::bare(settings, Some(self), folder);
        if settings.selector.is_some() {
            return scope;
        }
        if listing.has_git
            && folder != settings.root
            && let Some(repository) = Repository::at(&folder.under(settings.top), settings.clock)
        {
            scope.begin_repository(repository);
        }
        if listing.has_ignore_file {
            let status = rustix::fs::statat(descriptor, IGNORE_FILE, AtFlags::SYMLINK_NOFOLLOW)
                .map(FileStatus::from);
            scope.add_ignore_file(
                folder.clone(),
                &folder.join(IGNORE_FILE).under(settings.top),
                status.ok(),
            );
        }
        scope
    }

    fn begin_repository(&mut self, repository: Repository) {
        let settings = GitSettings::of(&repository, self.settings.clock, self.settings.memo);
        self.ignore_case = settings.ignore_case;
        self.rules = self.rules.and(Stamp(1 + u64::from(settings.ignore_case)));
        self.indexes = self.indexes.and(repository.index_stamp);
        for file in
            settings.excludes_file.into_iter().chain([repository.common_dir.join("info/exclude")])
        {
            self.add_ignore_file(self.folder.clone(), &file, FileStatus::of(&file).ok());
        }
        self.repository = Some(Box::new(repository));
    }

    fn add_ignore_file(&mut self, folder: RelPath, file: &Path, status: Option<FileStatus>) {
        if let Some(status) = status.filter(|status| status.kind == FileKind::File) {
            self.rules = self.rules.and(self.settings.clock.trusted_stamp(&status));
            self.ignore_files.push(IgnoreFile::new(folder, file.to_owned(), self.ignore_case));
        }
    }

    /// Changes whenever [`Self::keep_visible`] might decide otherwise about the same names.
    pub fn rules(&self, folder: &RelPath, asked_git_index: bool) -> Stamp {
        let rules = if asked_git_index { self.rules.and(self.indexes) } else { self.rules };
        self.hidden_in(folder).fold(rules, |rules, name| rules.and(Stamp::of_bytes(name)))
    }

    /// The only names worth looking for in `folder`, if they are known without listing it.
    pub fn only_names_in(&self, folder: &RelPath) -> Option<Vec<&'a [u8]>> {
        self.settings.selector?.names_in(&self.below_root(folder))
    }

    /// Drops the names that the scan does not take. Returns whether git's index had a say.
    pub fn keep_visible(&self, folder: &RelPath, names: &mut Vec<(Vec<u8>, FileKind)>) -> bool {
        let mut asked_git_index = false;
        let hidden: Vec<&[u8]> =
            self.hidden_in(folder).chain([&b".git"[..], b".firsttry"]).collect();
        names.retain(|(name, kind)| {
            if hidden.contains(&name.as_slice()) {
                return false;
            }
            if let Some(selector) = self.settings.selector {
                let path = self.below_root(folder).join(name);
                let may_hold =
                    *kind != FileKind::File && selector.coverage(&path) != Coverage::Nothing;
                return may_hold || (*kind != FileKind::Folder && selector.matches(&path));
            }
            let path = folder.join(name);
            let ignored =
                self.is_ignored() || self.a_rule_ignores(&path, *kind == FileKind::Folder);
            asked_git_index |= ignored;
            !ignored || self.is_tracked(&path, *kind == FileKind::Folder)
        });
        asked_git_index
    }

    fn below_root(&self, folder: &RelPath) -> RelPath {
        RelPath::default().join(folder.below(self.settings.root).unwrap_or_default())
    }

    fn hidden_in(&self, folder: &RelPath) -> impl Iterator<Item = &'a [u8]> {
        self.settings
            .hidden
            .iter()
            .filter(move |path| path.below(folder) == Some(path.name()))
            .map(RelPath::name)
    }

    fn chain(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |scope| scope.parent)
    }

    fn is_ignored(&self) -> bool {
        *self.is_ignored.get_or_init(|| match self.parent {
            // Above the root, this asks whether the root itself is ignored.
            None => std::iter::successors(Some(self.settings.root.clone()), RelPath::parent)
                .any(|folder| self.own_verdict(&folder, true) == Some(true)),
            Some(_) if self.repository.is_some() || self.folder == self.settings.root => false,
            Some(parent) => parent.is_ignored() || parent.a_rule_ignores(self.folder, true),
        })
    }

    fn a_rule_ignores(&self, path: &RelPath, is_folder: bool) -> bool {
        for scope in self.chain() {
            // A project inside an ignored folder would have no files at all, and so never change.
            if scope.parent.is_none() && scope.is_ignored() {
                break;
            }
            match scope.own_verdict(path, is_folder) {
                Some(ignored) => return ignored,
                None if scope.repository.is_some() => break,
                None => {}
            }
        }
        is_folder
            && SELF_IGNORING.iter().any(|pattern| text::wildcard_matches(pattern, path.name()))
    }

    fn own_verdict(&self, path: &RelPath, is_folder: bool) -> Option<bool> {
        self.ignore_files.iter().rev().find_map(|file| file.ignores(path, is_folder))
    }

    fn is_tracked(&self, path: &RelPath, is_folder: bool) -> bool {
        self.chain().any(|scope| {
            let inside = scope.repository.as_ref().zip(path.below(scope.folder));
            inside.is_some_and(|(repository, path)| {
                repository.tracks(path, is_folder, scope.ignore_case)
            })
        })
    }
}
