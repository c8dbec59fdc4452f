//! Keeps copies of ignored files and folders equal to their originals, writing only what differs.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use super::proofs::{Proofs, fact};
use super::support::{IgnoredItem, IgnoredKind, read_text};
use super::{node, python, rust};
use crate::base::shape::{Children, Shape, children, remove};
use crate::base::{FileKind, FileStatus, Redirect, Result, cannot, interrupt, lock, normalize};
use crate::tree::{Workspace, try_for_each_in_parallel};

/// A folder that holds one of these is a build folder that trusts mtimes, or a cache that may be
/// one, whichever tool made it.
const BUILD_MARKERS: &[&str] = &["CACHEDIR.TAG", "CMakeCache.txt", "build.ninja", "maven-status"];

const LARGEST_SETTINGS: usize = 16 << 10;

/// One update of the copies.
///
/// A copy is a file of its own, never a hard link, so nothing done to it reaches the original. It
/// has the original's mtime, so that make and its like judge it as they do in the working tree.
pub struct Mirror<'a> {
    redirect: &'a Redirect,
    /// Holds that a file with one stamp was copied to a file with another.
    pub proofs: &'a Proofs,
    working_tree: &'a Workspace,
    /// Whether a task makes the file or folder at this path of the checkout, for other tasks.
    is_output: &'a (dyn Fn(&Path, FileKind) -> bool + Sync),
    /// Covers what decides a copy besides its original.
    recipe: [u8; 16],
    bytes_left: AtomicI64,
    newest_mtime_ns: AtomicI64,
    omissions: Mutex<Omissions>,
}

/// What of the working tree has no copy.
#[derive(Default)]
pub struct Omissions {
    /// Files and folders that could not be copied, each with the reason.
    pub failed: Vec<(PathBuf, String)>,
    /// Build folders, of which the checkout has its own.
    pub build_folders: Vec<PathBuf>,
}

/// A path of the original and the same path of the copy, with what is at each.
pub struct Pair {
    pub original: PathBuf,
    pub found: Option<FileStatus>,
    pub copy: PathBuf,
    pub existing: Option<FileStatus>,
}

impl Pair {
    /// Makes the copy a folder, and gives what it holds.
    pub fn open_copy(&self) -> Result<Children> {
        let is_folder = |status: &FileStatus| status.kind == FileKind::Folder;
        if !self.existing.as_ref().is_some_and(is_folder) {
            remove(&self.copy)?;
            fs::create_dir(&self.copy).map_err(cannot("make", &self.copy))?;
        }
        // We must be able to fill it, even if the original is read-only.
        if let Some(mode) = self.found.filter(is_folder).map(|found| found.mode | 0o700)
            && self.existing.is_none_or(|existing| existing.mode != mode)
        {
            set_mode(&self.copy, mode)?;
        }
        children(&self.copy).map_err(cannot("list", &self.copy))
    }

    /// The pair for `name`, given what the two folders hold.
    pub fn child(&self, name: &std::ffi::OsStr, originals: &Children, copies: &Children) -> Self {
        let (found, existing) = (originals.get(name).copied(), copies.get(name).copied());
        Self { original: self.original.join(name), found, copy: self.copy.join(name), existing }
    }
}

impl<'a> Mirror<'a> {
    /// The copies may take `bytes_left` more than they do now.
    pub fn new(
        redirect: &'a Redirect,
        proofs: &'a Proofs,
        working_tree: &'a Workspace,
        is_output: &'a (dyn Fn(&Path, FileKind) -> bool + Sync),
        bytes_left: u64,
    ) -> Self {
        Self {
            redirect,
            proofs,
            working_tree,
            is_output,
            recipe: fact(&[format!("{redirect:?}").as_bytes()]).to_le_bytes(),
            bytes_left: AtomicI64::new(bytes_left as i64),
            newest_mtime_ns: AtomicI64::new(0),
            omissions: Mutex::default(),
        }
    }

    /// The latest mtime of the files met so far.
    pub fn newest_mtime_ns(&self) -> i64 {
        self.newest_mtime_ns.load(Relaxed)
    }

    pub fn into_omissions(self) -> Omissions {
        std::mem::take(&mut lock(&self.omissions))
    }

    /// Makes the copy equal to the original, or removes it if there is none. A cache or a build
    /// folder is left as it is. Returns whether there is a copy.
    pub fn update(&self, pair: &Pair, is_installed: bool) -> Result<bool> {
        interrupt::check()?;
        // Without an original, what tasks have left is judged by itself.
        let (path, kind) = match (pair.found, pair.existing) {
            (Some(found), _) => (&pair.original, found.kind),
            (None, Some(existing)) => (&pair.copy, existing.kind),
            (None, None) => return Ok(false),
        };
        let held = match (kind == FileKind::Folder).then(|| children(path)) {
            Some(Err(error)) => return self.omit(pair, &error),
            held => held.and_then(Result::ok).unwrap_or_default(),
        };
        let item = IgnoredItem { path, children: &held, is_installed };
        let kind = self.kind_of(&item, pair, kind);
        if kind == IgnoredKind::BuildFolder && pair.found.is_some() {
            lock(&self.omissions).build_folders.push(pair.original.clone());
        }
        match kind {
            IgnoredKind::Cache | IgnoredKind::BuildFolder => return Ok(false),
            IgnoredKind::BuildRecord => return remove(&pair.copy).map(|()| false),
            IgnoredKind::Environment | IgnoredKind::Ordinary => {}
        }
        let is_installed = is_installed || kind == IgnoredKind::Environment;
        match pair.found {
            None => remove(&pair.copy).map(|()| false),
            Some(found) if found.kind == FileKind::Folder => {
                let copies = pair.open_copy()?;
                let names: Vec<_> = held
                    .keys()
                    .chain(copies.keys().filter(|name| !held.contains_key(*name)))
                    .collect();
                let update = |name: &&std::ffi::OsString| {
                    self.update(&pair.child(name, &held, &copies), is_installed)
                };
                try_for_each_in_parallel(&names, |name| update(name).map(drop)).map(|()| true)
            }
            Some(found) => self.update_file(pair, &found, is_installed),
        }
    }

    fn kind_of(&self, item: &IgnoredItem, pair: &Pair, file_kind: FileKind) -> IgnoredKind {
        match python::classify(item)
            .or_else(|| rust::classify(item))
            .or_else(|| node::classify(item))
        {
            Some(kind) => kind,
            None if item.is_installed => IgnoredKind::Ordinary,
            None if BUILD_MARKERS.iter().any(|marker| item.holds(marker)) => {
                IgnoredKind::BuildFolder
            }
            // Like a record, an output is true only of the files that it was made from.
            None if is_linked_worktree(item) || (self.is_output)(&pair.copy, file_kind) => {
                IgnoredKind::BuildRecord
            }
            None => IgnoredKind::Ordinary,
        }
    }

    fn update_file(&self, pair: &Pair, found: &FileStatus, is_installed: bool) -> Result<bool> {
        self.newest_mtime_ns.fetch_max(found.mtime_ns, Relaxed);
        let original_stamp = self.working_tree.trusted_stamp(found).0.to_le_bytes();
        let is_copy = |copy: &FileStatus| {
            fact(&[&self.recipe, &original_stamp, &copy.stamp().0.to_le_bytes()])
        };
        if pair.existing.is_some_and(|existing| self.proofs.holds(is_copy(&existing))) {
            return Ok(true);
        }
        let growth = found.size as i64 - pair.existing.map_or(0, |existing| existing.size as i64);
        if self.bytes_left.fetch_sub(growth, Relaxed) < growth {
            self.bytes_left.fetch_add(growth, Relaxed);
            return self
                .omit(pair, &io::Error::other("it would take too much of the free disk space"));
        }
        if pair.existing.is_some() {
            remove(&pair.copy)?;
        }
        let written = match found.kind {
            FileKind::File => self.copy_file(pair, found, is_installed),
            FileKind::Link => {
                self.link_target(pair).and_then(|target| Shape::Link(target).create(&pair.copy))
            }
            // A socket stays the way to the server behind it.
            _ => Shape::Link(pair.original.clone()).create(&pair.copy),
        };
        match written.and_then(|()| Ok(FileStatus::of_link(&pair.copy)?)) {
            Ok(copy) => self.proofs.add(is_copy(&copy)),
            // The fault is the checkout's, and starting afresh fixes it.
            Err(error)
                if error.kind() == ErrorKind::PermissionDenied
                    && File::open(&pair.original).is_ok() =>
            {
                return Err(cannot("write", &pair.copy)(error));
            }
            Err(error) => return self.omit(pair, &error),
        }
        Ok(true)
    }

    fn copy_file(&self, pair: &Pair, found: &FileStatus, is_installed: bool) -> io::Result<()> {
        let relocated = if is_installed {
            python::relocate(&pair.original, self.redirect)
                .or_else(|| node::relocate(&pair.original, self.redirect))
        } else if self.working_tree.root().components().count() > 2 {
            // A small file may be settings, with a path as the user spells it.
            match read_text(&pair.original) {
                Some(text) if text.len() <= LARGEST_SETTINGS => self.redirect.text(&text),
                text => text.and_then(|text| self.redirect.literal_text(&text)),
            }
        } else {
            // A top such as `/app` cannot be told from the same letters in a URL.
            None
        };
        match relocated {
            Some(text) => Shape::File(text, found.mode).create(&pair.copy)?,
            // This clones the file where the file system can.
            None => drop(fs::copy(&pair.original, &pair.copy)?),
        }
        set_mtime(&pair.copy, found.mtime_ns)
    }

    /// The text for the copy of a link: to the copy of its target if that has one, and else to the
    /// same target.
    fn link_target(&self, pair: &Pair) -> io::Result<PathBuf> {
        let text = fs::read_link(&pair.original)?;
        let end_from = |link: &Path| normalize(&link.parent().unwrap_or(link).join(&text));
        let end = end_from(&pair.original);
        // `npm link` gets back to the working tree by way of a global folder.
        let by_detour = || self.redirect.path(&pair.original.canonicalize().ok()?);
        Ok(match self.redirect.path(&end).or_else(by_detour) {
            Some(copy) if copy == end_from(&pair.copy) => text,
            Some(copy) => copy,
            // The working tree's neighbours are the checkout's too.
            None if pair.original.starts_with(self.working_tree.root()) => text,
            None => end,
        })
    }

    fn omit(&self, pair: &Pair, error: &io::Error) -> Result<bool> {
        if pair.found.is_some() && error.kind() != ErrorKind::NotFound {
            lock(&self.omissions).failed.push((pair.original.clone(), error.to_string()));
        }
        remove(&pair.copy).map(|()| false)
    }
}

/// git would take a copy of a linked worktree for the worktree itself, and write to its index.
fn is_linked_worktree(item: &IgnoredItem) -> bool {
    item.holds(".git")
        && read_text(&item.path.join(".git")).is_some_and(|text| text.starts_with(b"gitdir: /"))
}

pub fn set_mode(path: &Path, mode: u32) -> Result<()> {
    fs::set_permissions(path, PermissionsExt::from_mode(mode & 0o7777))
        .map_err(cannot("change the mode of", path))
}

pub fn set_mtime(file: &Path, mtime_ns: i64) -> io::Result<()> {
    File::open(file)?
        .set_modified(SystemTime::UNIX_EPOCH + Duration::from_nanos(mtime_ns.max(0) as u64))
}
