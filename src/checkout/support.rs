//! What the private checkout and the files for each language tell each other.
//!
//! The checkout copies every ignored file of the working tree. A language only names the
//! exceptions: its caches, the installed files that spell out their own place, and environments
//! that are kept elsewhere.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::base::shape::{Children, Shape};
use crate::base::{Digest, Environment, Redirect, RelPath, sealed};
use crate::tree::{Memo, Snapshot};

/// Larger files are data, and are copied as they are.
const LARGEST_REWRITTEN: u64 = 64 << 20;

/// A file or folder that git ignores.
pub struct IgnoredItem<'a> {
    pub path: &'a Path,
    /// Empty for a file.
    pub children: &'a Children,
    /// Whether it lies in an installed environment.
    pub is_installed: bool,
}

impl IgnoredItem<'_> {
    pub fn is_named(&self, names: &[&str]) -> bool {
        self.path.file_name().is_some_and(|own| names.iter().any(|name| own == *name))
    }

    pub fn holds(&self, name: &str) -> bool {
        self.children.contains_key(OsStr::new(name))
    }
}

/// What an ignored item is to the checkout.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IgnoredKind {
    /// Installed packages. They are copied, and only a language's `relocate` changes their text.
    Environment,
    /// A tool's cache. The checkout keeps its own.
    Cache,
    /// A build folder that trusts mtimes. The checkout keeps its own, and tasks may miss what is in
    /// it.
    BuildFolder,
    /// A record of what has been built, true only beside the very files it was made with. The
    /// checkout has none.
    BuildRecord,
    /// It is copied, whatever it looks like.
    Ordinary,
}

/// What the checkout gets from outside the working tree, and the variables that lead there.
pub struct CheckoutPlan<'a> {
    /// The top of the working tree.
    pub top: &'a Path,
    /// The files of the revision.
    pub files: &'a Snapshot,
    /// Those that differ from the working tree's.
    pub differing: Vec<&'a RelPath>,
    pub memo: &'a Memo,
    /// What a task would inherit in the working tree.
    pub inherited: Environment,
    /// A private folder for all that is added here.
    pub folder: PathBuf,
    /// The working tree, and then each outside folder that is to be copied.
    pub redirect: Redirect,
    /// Things to make inside `folder`.
    pub generated: Vec<(PathBuf, Shape)>,
    /// The inherited PATH. Its folders are redirected afterwards.
    pub search_path: Vec<PathBuf>,
    /// Variables that keys see as tasks do.
    pub variables: BTreeMap<OsString, OsString>,
    /// Variables that only make the checkout behave as the working tree does, and so stay out of
    /// keys.
    pub unkeyed_variables: Vec<(String, OsString)>,
    /// What lies in a folder above the working tree, but must not be found above the checkout.
    pub hidden_neighbours: Vec<PathBuf>,
}

impl CheckoutPlan<'_> {
    /// The folders of the working tree in which the revision has a file with one of `names`.
    pub fn folders_with(&self, names: &[&str]) -> Vec<PathBuf> {
        let files = self.files.named(names, self.memo);
        let mut folders: Vec<PathBuf> =
            files.iter().filter_map(|file| Some(file.parent()?.under(self.top))).collect();
        folders.dedup();
        folders
    }

    /// Has the folder `original` copied, unless it is already. Returns the copy.
    pub fn copy(&mut self, original: &Path) -> Option<PathBuf> {
        let original = original.canonicalize().ok()?;
        let id = Digest::of(original.as_os_str().as_bytes()).prefix(8);
        let copy = self.folder.join(id).join(original.file_name()?);
        self.copy_to(&original, copy)
    }

    /// As [`Self::copy`], to a place of the caller's choice.
    pub fn copy_to(&mut self, original: &Path, copy: PathBuf) -> Option<PathBuf> {
        let original = original
            .canonicalize()
            .ok()
            .filter(|real| real.is_dir() && !self.top.starts_with(real))?;
        self.redirect.path(&original).or_else(|| {
            self.redirect.copies.push((original, copy.clone()));
            Some(copy)
        })
    }
}

/// The content of `file`, if it is text.
pub fn read_text(file: &Path) -> Option<Vec<u8>> {
    let (mut file, _) =
        sealed::open_regular(file).ok().filter(|(_, size)| *size <= LARGEST_REWRITTEN)?;
    let mut text = Vec::new();
    // Most binary files show what they are at once.
    for length in [4096, LARGEST_REWRITTEN] {
        file.by_ref()
            .take(length)
            .read_to_end(&mut text)
            .ok()
            .filter(|_| memchr::memchr(0, &text).is_none())?;
    }
    Some(text)
}
