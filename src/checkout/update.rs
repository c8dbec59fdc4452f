//! Brings the checkout to the working tree as it would be with only the revision's files changed.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::comparison::Comparison;
use super::listing::TreeListing;
use super::mirror::{Mirror, Pair, set_mode, set_mtime};
use super::proofs::fact;
use crate::base::shape::{Children, Shape, children, remove};
use crate::base::{FileKind, FileStatus, RelPath, Result, cannot, interrupt, now_ms};
use crate::tree::{Entry, EntryKind, Workspace, try_for_each_in_parallel};

/// What a compiler makes of one source file, under the source's name.
const OBJECT_EXTENSIONS: &[&str] = &["o", "obj", "class", "pyc"];

/// Sources that a build may find by a wildcard.
const COMPILED_EXTENSIONS: &[&str] =
    &["c", "cc", "cpp", "cxx", "s", "S", "f90", "go", "java", "proto", "rs", "ts"];

/// One walk over the working tree and the checkout together.
///
/// A file of the revision is written from the working tree if it is the same there, and otherwise
/// from what git made of it. An ignored file is left to the [`Mirror`]. Anything else is removed.
pub struct Update<'a> {
    pub listing: &'a TreeListing,
    pub comparison: &'a Comparison,
    pub working_tree: &'a Workspace,
    pub mirror: &'a Mirror<'a>,
    pub top: &'a Path,
    /// Nothing has been built in the checkout yet, so its files may be as old as the working
    /// tree's.
    pub is_new: bool,
    pub copies_ignored: bool,
}

impl Update<'_> {
    pub fn run(&self) -> Result<()> {
        let original = self.working_tree.root().to_owned();
        let (found, existing) =
            (FileStatus::of(&original).ok(), FileStatus::of_link(self.top).ok());
        self.folder(
            &RelPath::default(),
            &Pair { original, found, copy: self.top.to_owned(), existing },
        )?;
        // Ignored files were built from the working tree's version of these, so these must count as
        // newer.
        for path in self.comparison.differences.keys().chain(&self.sources_beside_untracked_ones())
        {
            let file = path.under(self.top);
            if let Some(entry) =
                self.comparison.revision.file(path).filter(|entry| entry.kind != EntryKind::Link)
                && FileStatus::of_link(&file)
                    .is_ok_and(|status| status.mtime_ns <= self.mirror.newest_mtime_ns())
            {
                set_mtime(&file, now_ns()).map_err(cannot("touch", &file))?;
                self.remember(entry, &file);
            }
        }
        Ok(())
    }

    /// Leaving out a source changes no mtime, so a build that finds its sources by wildcard would
    /// not run again.
    fn sources_beside_untracked_ones(&self) -> BTreeSet<RelPath> {
        let revision = &self.comparison.revision;
        let untracked =
            self.comparison.extra().filter(|path| has_extension(path, COMPILED_EXTENSIONS));
        let folders: BTreeSet<RelPath> = untracked
            .filter_map(|path| path.ancestors().find(|above| revision.has_folder(above)))
            .collect();
        let files = folders
            .iter()
            .flat_map(|folder| revision.names_in(folder).map(|(name, _)| folder.join(name)));
        files.filter(|file| has_extension(file, COMPILED_EXTENSIONS)).collect()
    }

    /// Returns whether anything belongs in the folder.
    fn folder(&self, path: &RelPath, pair: &Pair) -> Result<bool> {
        interrupt::check()?;
        let is_there = pair.found.is_some_and(|status| status.kind == FileKind::Folder);
        let originals =
            if is_there { children(&pair.original).unwrap_or_default() } else { Children::new() };
        let copies = pair.open_copy()?;
        let mut names: BTreeSet<&[u8]> =
            self.comparison.revision.names_in(path).map(|(name, _)| name).collect();
        names.extend(originals.keys().chain(copies.keys()).map(|name| name.as_bytes()));
        let is_needed = AtomicBool::new(false);
        try_for_each_in_parallel(&Vec::from_iter(names), |name| {
            if self
                .item(&path.join(name), &pair.child(OsStr::from_bytes(name), &originals, &copies))?
            {
                is_needed.store(true, Relaxed);
            }
            Ok(())
        })?;
        Ok(is_needed.into_inner())
    }

    /// Returns whether anything belongs at `path`.
    fn item(&self, path: &RelPath, pair: &Pair) -> Result<bool> {
        let Comparison { revision, on_disk, .. } = self.comparison;
        let is_git_dir = path.name() == b".git";
        let is_needed = if let Some(entry) = revision.file(path) {
            self.file(path, entry, pair).map(|()| true)?
        } else if revision.has_folder(path) {
            self.folder(path, pair).map(|_| true)?
        } else if is_git_dir || path.name() == b".firsttry" {
            !is_git_dir
                || self.listing.parts.iter().any(|part| Some(&part.path) == path.parent().as_ref())
        } else if on_disk.has_folder(path)
            || self.listing.parts.iter().any(|part| part.path.starts_with(path))
        {
            // A folder of only untracked files is in no clone. Even empty, Python could import it.
            self.folder(path, pair)?
        } else if on_disk.file(path).is_some()
            || self.working_tree.hides(path)
            || self.is_made_of_untracked_file(path)
        {
            false
        } else if self.copies_ignored || pair.found.is_none() {
            return self.mirror.update(pair, false);
        } else {
            false
        };
        if !is_needed {
            remove(&pair.copy)?;
        }
        Ok(is_needed)
    }

    /// With such a file in place, make would not miss the source that was never added to git.
    fn is_made_of_untracked_file(&self, path: &RelPath) -> bool {
        let stem = |path: &RelPath| path.as_path().with_extension("");
        has_extension(path, OBJECT_EXTENSIONS)
            && self.comparison.extra().any(|source| stem(source) == stem(path))
    }

    fn file(&self, path: &RelPath, entry: &Entry, pair: &Pair) -> Result<()> {
        let converted = self.comparison.converted_file(path);
        // A file that is the same in the working tree is at least as new as it is there, and so is
        // out of date with the same ignored files.
        let least_mtime = pair
            .found
            .filter(|found| converted.is_none() && found.kind == FileKind::File)
            .map(|found| found.mtime_ns);
        let mtime = match pair.existing {
            Some(existing) if self.mirror.proofs.holds(has_content(entry, &existing)) => {
                if let Some(found) =
                    pair.found.filter(|found| least_mtime.is_some() && found.mode != existing.mode)
                {
                    set_mode(&pair.copy, found.mode)?;
                    self.remember(entry, &pair.copy);
                }
                let Some(least) = least_mtime.filter(|&least| existing.mtime_ns < least) else {
                    return Ok(());
                };
                Some(least)
            }
            existing => {
                wait_until_distinct(existing.as_ref());
                remove(&pair.copy)?;
                let source = converted.as_ref().unwrap_or(&pair.original);
                let written = match entry.kind {
                    EntryKind::Link => fs::read_link(source)
                        .and_then(|target| Shape::Link(target).create(&pair.copy)),
                    _ => fs::copy(source, &pair.copy).map(drop),
                };
                written.map_err(cannot("copy", source))?;
                // On macOS a copy starts with its original's mtime.
                (entry.kind != EntryKind::Link)
                    .then(|| least_mtime.filter(|_| self.is_new).unwrap_or_else(now_ns))
            }
        };
        if let Some(mtime) = mtime {
            set_mtime(&pair.copy, mtime).map_err(cannot("touch", &pair.copy))?;
        }
        self.remember(entry, &pair.copy);
        Ok(())
    }

    fn remember(&self, entry: &Entry, file: &Path) {
        if let Ok(status) = FileStatus::of_link(file) {
            self.mirror.proofs.add(has_content(entry, &status));
        }
    }
}

fn has_extension(path: &RelPath, extensions: &[&str]) -> bool {
    path.as_path()
        .extension()
        .is_some_and(|own| extensions.iter().any(|extension| own == *extension))
}

/// The fact that the file with `status` is what `entry` describes.
fn has_content(entry: &Entry, status: &FileStatus) -> u128 {
    fact(&[&entry.digest.0, &[entry.kind as u8], &status.stamp().0.to_le_bytes()])
}

/// Python's bytecode and mypy's cache take a file for unchanged if its size and the second of its
/// mtime are. So a file that was written within this very second is replaced only in the next.
fn wait_until_distinct(replaced: Option<&FileStatus>) {
    let now = now_ms();
    if replaced.is_some_and(|file| {
        file.kind == FileKind::File && file.mtime_ns / 1_000_000_000 == (now / 1000) as i64
    }) {
        std::thread::sleep(Duration::from_millis(1001 - now % 1000));
    }
}

fn now_ns() -> i64 {
    now_ms() as i64 * 1_000_000
}
