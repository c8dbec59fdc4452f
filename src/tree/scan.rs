//! Brings a tree of [`Folder`]s up to date with the disk.
//!
//! Every file is given a `stat`. Names are read again only where a folder's stamp or the rules
//! over it have changed, and content only where a file's stamp has. A folder in which nothing
//! changed comes back as the same `Arc`.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use rustix::fs::{AtFlags, FileType, Mode, OFlags};
use rustix::io::Errno;

use super::folder::{Folder, ListingStamps, MAX_DEPTH, NameMap};
use super::parallelism::Parallelism;
use super::scope::{IGNORE_FILE, IgnoreScope};
use super::{Entry, read};
use crate::base::{Clock, FileKind, FileStatus, RelPath, interrupt};

/// Files that a thread takes at a time, when they only need a `stat`.
const STAT_GRAIN: usize = 256;

/// One scan of the disk.
pub struct Scanner<'a> {
    pub clock: &'a Clock,
    pub parallelism: Parallelism<'a>,
    /// Whether the file of this name and size, in this folder, is to be left unread.
    pub is_refused: &'a (dyn Fn(&RelPath, &[u8], u64) -> bool + Sync),
    /// The top, if each look is to be noted in [`crate::base::looks`].
    pub noted_below: Option<&'a Path>,
}

type Names = Vec<(Vec<u8>, FileKind)>;

/// A folder that is being scanned.
struct OpenFolder<'a> {
    descriptor: BorrowedFd<'a>,
    path: &'a RelPath,
    scope: &'a IgnoreScope<'a>,
    depth: usize,
}

impl Scanner<'_> {
    /// Scans `root`, which `scope` knows as `path`.
    pub fn scan(
        &self,
        root: &Path,
        path: &RelPath,
        scope: &IgnoreScope,
        old: Option<&Arc<Folder>>,
    ) -> Arc<Folder> {
        let outside = OpenFolder { descriptor: rustix::fs::CWD, path, scope, depth: 0 };
        self.open(&outside, root.as_os_str().as_bytes(), path, old)
            .unwrap_or_else(|| unreadable(old))
    }

    /// `None` if the folder is gone.
    fn open(
        &self,
        parent: &OpenFolder,
        name: &[u8],
        path: &RelPath,
        old: Option<&Arc<Folder>>,
    ) -> Option<Arc<Folder>> {
        if parent.depth >= MAX_DEPTH || interrupt::received().is_some() {
            return Some(unreadable(old));
        }
        let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        let scanned = rustix::fs::openat(parent.descriptor, name, flags, Mode::empty())
            .and_then(|descriptor| self.folder(&descriptor, parent, path, old));
        match scanned {
            Ok(folder) => Some(folder),
            Err(Errno::NOENT | Errno::NOTDIR | Errno::LOOP) => None,
            Err(_) => Some(unreadable(old)),
        }
    }

    fn folder(
        &self,
        descriptor: &OwnedFd,
        parent: &OpenFolder,
        path: &RelPath,
        old: Option<&Arc<Folder>>,
    ) -> Result<Arc<Folder>, Errno> {
        let descriptor = descriptor.as_fd();
        let wanted = parent.scope.only_names_in(path);
        match (&wanted, self.noted_below) {
            (Some(names), _) => names.iter().for_each(|name| self.note(path, name)),
            (None, Some(top)) => drop(FileStatus::of_link(&path.under(top))),
            (None, None) => {}
        }
        let status = FileStatus::from(rustix::fs::fstat(descriptor)?);
        let same_names =
            old.filter(|old| old.listing.settled && old.listing.stamp == status.stamp());
        let (mut listing, mut names) = match (wanted, same_names) {
            (Some(wanted), _) => (ListingStamps::default(), Some(look_up(descriptor, &wanted))),
            (None, Some(old)) => (old.listing, None),
            (None, None) => {
                let settled = self.clock.settle(&status);
                let names = read_names(descriptor)?;
                let has = |wanted: &[u8]| names.iter().any(|(name, _)| name == wanted);
                let (stamp, content_stamp) = (status.stamp(), status.content_stamp());
                let (has_ignore_file, has_git) = (has(IGNORE_FILE), has(b".git"));
                (
                    ListingStamps {
                        stamp,
                        content_stamp,
                        settled,
                        has_ignore_file,
                        has_git,
                        ..ListingStamps::default()
                    },
                    Some(names),
                )
            }
        };
        let scope = parent.scope.enter(descriptor, path, &listing);
        if names.is_none() && listing.rules != scope.rules(path, listing.asked_git_index) {
            names = Some(read_names(descriptor)?);
        }
        let open = OpenFolder { descriptor, path, scope: &scope, depth: parent.depth + 1 };
        Ok(match (names, old) {
            (None, Some(old)) => self.with_old_names(&open, old),
            (names, _) => {
                let mut names = names.unwrap_or_default();
                listing.asked_git_index = scope.keep_visible(path, &mut names);
                listing.rules = scope.rules(path, listing.asked_git_index);
                self.with_names(&open, listing, &names, old)
            }
        })
    }

    fn with_old_names(&self, open: &OpenFolder, old: &Arc<Folder>) -> Arc<Folder> {
        let files = self.parallelism.map(old.files.len(), STAT_GRAIN, |position| {
            let (name, entry) = old.files.at(position);
            self.file(open, name, entry)
        });
        let folders = self.parallelism.map(old.folders.len(), 1, |position| {
            let (name, folder) = old.folders.at(position);
            self.open(open, name, &open.path.join(name), Some(folder))
        });
        let same_files =
            files.iter().zip(old.files.iter()).all(|(new, (_, old))| new.as_ref() == Some(old));
        if same_files
            && folders
                .iter()
                .zip(old.folders.iter())
                .all(|(new, (_, old))| is_same_folder(new.as_ref(), old))
        {
            return old.clone();
        }
        let files = old.files.iter().map(|(name, _)| name).zip(&files);
        let folders = old.folders.iter().map(|(name, _)| name).zip(&folders);
        assemble(old.listing, files, folders, Some(old))
    }

    fn with_names(
        &self,
        open: &OpenFolder,
        listing: ListingStamps,
        names: &Names,
        old: Option<&Arc<Folder>>,
    ) -> Arc<Folder> {
        let (folder_names, file_names): (Vec<_>, Vec<_>) =
            names.iter().partition(|(_, kind)| *kind == FileKind::Folder);
        let files = self.parallelism.map(file_names.len(), 8, |position| {
            let (name, kind) = file_names[position];
            match old.and_then(|old| old.files.get(name)) {
                Some(entry) => self.file(open, name, entry),
                None => self.read(open, name, *kind),
            }
        });
        let folders = self.parallelism.map(folder_names.len(), 1, |position| {
            let (name, _) = folder_names[position];
            self.open(open, name, &open.path.join(name), old.and_then(|old| old.folders.get(name)))
        });
        let files = file_names.iter().map(|(name, _)| name.as_slice()).zip(&files);
        let folders = folder_names.iter().map(|(name, _)| name.as_slice()).zip(&folders);
        assemble(listing, files, folders, old)
    }

    fn note(&self, folder: &RelPath, name: &[u8]) {
        if let Some(top) = self.noted_below {
            let _ = FileStatus::of_entry(&folder.join(name).under(top));
        }
    }

    fn read(&self, open: &OpenFolder, name: &[u8], kind: FileKind) -> Option<Entry> {
        self.note(open.path, name);
        let is_refused = |size: u64| (self.is_refused)(open.path, name, size);
        read::entry(open.descriptor, name, kind, self.clock, &self.parallelism, &is_refused)
    }

    fn file(&self, open: &OpenFolder, name: &[u8], old: &Entry) -> Option<Entry> {
        self.note(open.path, name);
        match rustix::fs::statat(open.descriptor, name, AtFlags::SYMLINK_NOFOLLOW)
            .map(FileStatus::from)
        {
            Ok(status) if old.settled && old.stamp == status.stamp() => Some(*old),
            Ok(status) => self.read(open, name, status.kind),
            Err(error) => read::failure(Some(error)),
        }
    }
}

/// A folder of what was found, which is `old` itself if that differs in nothing.
fn assemble<'a>(
    mut listing: ListingStamps,
    files: impl Iterator<Item = (&'a [u8], &'a Option<Entry>)>,
    folders: impl Iterator<Item = (&'a [u8], &'a Option<Arc<Folder>>)>,
    old: Option<&Arc<Folder>>,
) -> Arc<Folder> {
    let (files, folders): (Vec<_>, Vec<_>) = (files.collect(), folders.collect());
    let is_same = |old: &&Arc<Folder>| {
        let same_folder = |(name, new): &(&[u8], &Option<Arc<Folder>>),
                           (old_name, old): (&[u8], &Arc<Folder>)| {
            *name == old_name && is_same_folder(new.as_ref(), old)
        };
        old.listing == listing
            && files
                .iter()
                .map(|(name, new)| (*name, new.as_ref()))
                .eq(old.files.iter().map(|(name, old)| (name, Some(old))))
            && folders.len() == old.folders.len()
            && folders.iter().zip(old.folders.iter()).all(|(new, old)| same_folder(new, old))
    };
    if let Some(old) = old.filter(is_same) {
        return old.clone();
    }
    let (named_files, named_folders) = (present(&files), present(&folders));
    // A name that led nowhere was changing under us, so the listing is not one to reuse.
    listing.settled &= named_files.len() == files.len() && named_folders.len() == folders.len();
    Arc::new(Folder::new(listing, named_files, named_folders))
}

fn is_same_folder(new: Option<&Arc<Folder>>, old: &Arc<Folder>) -> bool {
    new.is_some_and(|new| Arc::ptr_eq(new, old))
}

fn present<T: Clone>(found: &[(&[u8], &Option<T>)]) -> NameMap<T> {
    let mut named = NameMap::with_capacity(found.len());
    for (name, value) in found {
        if let Some(value) = value {
            named.push(name, value.clone());
        }
    }
    named
}

fn unreadable(old: Option<&Arc<Folder>>) -> Arc<Folder> {
    let listing = ListingStamps { unreadable: true, ..ListingStamps::default() };
    assemble(listing, std::iter::empty(), std::iter::empty(), old)
}

/// The files, links and folders in a folder, sorted by name.
fn read_names(folder: BorrowedFd) -> Result<Names, Errno> {
    let mut names = Names::new();
    for entry in rustix::fs::Dir::new(rustix::io::fcntl_dupfd_cloexec(folder, 0)?)? {
        let entry = entry?;
        match (entry.file_name().to_bytes(), entry.file_type()) {
            (b"." | b"..", _) => {}
            (name, FileType::Unknown) => names.extend(look_up(folder, &[name])),
            (name, kind) => names.push((name.to_vec(), kind.into())),
        }
    }
    names.retain(|(_, kind)| *kind != FileKind::Special);
    names.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    Ok(names)
}

fn look_up(folder: BorrowedFd, names: &[&[u8]]) -> Names {
    let kind = |name: &[u8]| match rustix::fs::statat(folder, name, AtFlags::SYMLINK_NOFOLLOW) {
        Ok(stat) => Some(FileStatus::from(stat).kind).filter(|kind| *kind != FileKind::Special),
        Err(Errno::NOENT | Errno::NAMETOOLONG) => None,
        // Opening it will fail too, and mark it unreadable.
        Err(_) => Some(FileKind::Folder),
    };
    names.iter().filter_map(|name| Some((name.to_vec(), kind(name)?))).collect()
}
