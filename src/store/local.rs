//! The cache folder on this machine.
//!
//! `tasks/TASK/SOURCE-TOOLCHAIN.pass` holds a key's passes, one a line and newest first. Its mtime
//! is when one was last used. The first release named it `.json`, which formatters take for theirs.

use std::collections::HashSet;
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rustix::fs::{AtFlags, Timespec, Timestamps};

use super::{Blob, Blobs, Pass, Query, Source};
use crate::base::{FileStatus, PathExt, lock, now_ms, sealed};
use crate::config::TaskId;
use crate::key::Key;

const REVOCATION_FORMAT: u32 = 1;
/// Hex digits of each half in a file's name. The file holds the halves whole.
const NAME_DIGITS: usize = 32;
const PASSES_PER_KEY: usize = 4;

/// A cache folder on this machine, and what this run has added to it.
pub struct LocalCache {
    folder: PathBuf,
    pub blobs: Blobs,
    /// The entries that this run stored or used, which eviction spares.
    pub(super) used: Mutex<HashSet<PathBuf>>,
    pub(super) added_entries: AtomicU64,
    pub(super) added_bytes: AtomicU64,
    unreadable: Mutex<Option<Unreadable>>,
}

/// A stored file that is there but could not be used.
pub(super) enum Unreadable {
    Damaged(PathBuf),
    Refused(PathBuf, io::Error),
}

impl LocalCache {
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            blobs: Blobs::new(folder),
            used: Mutex::default(),
            added_entries: AtomicU64::new(0),
            added_bytes: AtomicU64::new(0),
            unreadable: Mutex::default(),
        }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub(super) fn task_folder(&self, task: &TaskId) -> PathBuf {
        self.folder.join("tasks").join(task.file_name())
    }

    /// The file of `key`'s passes, and the name that the first release gave it.
    fn pass_file_names(&self, key: &Key) -> [PathBuf; 2] {
        let stem =
            format!("{}-{}", key.source.prefix(NAME_DIGITS), key.toolchain.prefix(NAME_DIGITS));
        let folder = self.task_folder(&key.task);
        ["pass", "json"].map(|extension| folder.join(format!("{stem}.{extension}")))
    }

    fn revocation_file(&self, key: &Key) -> PathBuf {
        self.folder.join("revoked").join(key.digest().prefix(NAME_DIGITS))
    }

    pub fn has(&self, key: &Key) -> bool {
        self.pass_file_names(key).iter().any(|file| file.is_present())
    }

    /// Reads a stored file through `decode`, noting it if it is there but damaged.
    pub(super) fn load<T>(
        &self,
        file: &Path,
        decode: impl FnOnce(&[u8]) -> Option<T>,
    ) -> Option<T> {
        let unreadable = match sealed::read(file).map(|bytes| decode(&bytes)) {
            Ok(Some(value)) => return Some(value),
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                return None;
            }
            Err(error) => Unreadable::Refused(file.to_owned(), error),
            Ok(None) => Unreadable::Damaged(file.to_owned()),
        };
        *lock(&self.unreadable) = Some(unreadable);
        None
    }

    pub(super) fn take_unreadable(&self) -> Option<Unreadable> {
        lock(&self.unreadable).take()
    }

    pub fn save(&self, pass: &Pass) -> io::Result<()> {
        let [file, old_name] = self.pass_file_names(&pass.key);
        let older =
            sealed::read(&file).ok().and_then(|bytes| Pass::decode_all(&bytes)).unwrap_or_default();
        let mut bytes = pass.encode()?;
        for older in
            older.iter().filter(|older| pass.leaves_room_for(older)).take(PASSES_PER_KEY - 1)
        {
            bytes.extend(older.encode()?);
        }
        self.save_entry(file, &bytes)?;
        remove_if_present(&old_name)
    }

    pub(super) fn save_entry(&self, file: PathBuf, bytes: &[u8]) -> io::Result<()> {
        let replaced = fs::metadata(&file).ok().map(|status| status.len());
        sealed::write_atomically(&file, bytes)?;
        self.added_entries.fetch_add(u64::from(replaced.is_none()), Relaxed);
        self.added_bytes
            .fetch_add((bytes.len() as u64).saturating_sub(replaced.unwrap_or(0)), Relaxed);
        self.mark_used(file);
        Ok(())
    }

    /// Moves the pass to the back of the queue for eviction.
    pub fn touch(&self, key: &Key) {
        for file in self.pass_file_names(key) {
            self.mark_used(file);
        }
    }

    fn mark_used(&self, file: PathBuf) {
        // The system's clock is finer than the file system's, and so orders quick runs too.
        let since = std::time::SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let now = Timespec::try_from(since).unwrap_or_default();
        let _ = rustix::fs::utimensat(
            rustix::fs::CWD,
            &file,
            &Timestamps { last_access: now, last_modification: now },
            AtFlags::empty(),
        );
        lock(&self.used).insert(file);
    }

    /// The passes of `task` under up to `count` keys, most recently used first.
    pub fn recent(&self, task: &TaskId, count: usize) -> impl Iterator<Item = Pass> {
        let mut files: Vec<_> = self
            .pass_files(task, "")
            .filter_map(|file| Some((FileStatus::of(&file).ok()?.mtime_ns, file)))
            .collect();
        files.sort_unstable_by_key(|(used, _)| std::cmp::Reverse(*used));
        files
            .into_iter()
            .take(count)
            .filter_map(|(_, file)| Pass::decode_all(&sealed::read(&file).ok()?))
            .flatten()
    }

    fn pass_files(&self, task: &TaskId, prefix: &str) -> impl Iterator<Item = PathBuf> {
        let folder = self.task_folder(task);
        let names = folder.listing().into_iter().flatten().map(|(name, _)| name);
        let names =
            names.filter(move |name| name.as_encoded_bytes().starts_with(prefix.as_bytes()));
        names.map(move |name| folder.join(name)).filter(|file| is_pass_file(file))
    }

    /// Removes the pass under `key`. A note of the time, left if there was one or if `always`,
    /// voids the copies of it that are kept elsewhere.
    pub(super) fn revoke(&self, key: &Key, always: bool) -> io::Result<()> {
        let existed = self.has(key);
        let removed = self.pass_file_names(key).iter().try_for_each(|file| remove_if_present(file));
        if existed || always {
            sealed::write_atomically(
                &self.revocation_file(key),
                &sealed::to_json(REVOCATION_FORMAT, &now_ms())?,
            )?;
        }
        removed
    }

    /// When the task last failed under `key`, if a pass under it may be kept somewhere.
    pub fn revoked_at(&self, key: &Key) -> Option<u64> {
        let bytes = sealed::read(&self.revocation_file(key)).ok()?;
        // A damaged note still says that there was a failure.
        Some(sealed::from_json(REVOCATION_FORMAT, &bytes).unwrap_or(u64::MAX))
    }

    fn false_green_file(&self, key: &Key) -> PathBuf {
        self.revocation_file(key).with_extension("hit")
    }

    /// Notes that the task has failed where a pass would have hit. It only explains the next miss.
    pub(super) fn note_false_green(&self, key: &Key) -> io::Result<()> {
        sealed::write_atomically(&self.false_green_file(key), b"")
    }

    pub fn had_false_green(&self, key: &Key) -> bool {
        self.false_green_file(key).is_present()
    }

    /// Notes that the task has failed where a pass may have answered, under this key or by being
    /// carried over.
    pub fn stop_carrying(&self, task: &TaskId) -> io::Result<()> {
        self.revoke(&Key::new(task.clone(), Vec::new()), true)
    }

    /// Only a pass that began after this time may be carried over.
    pub fn carries_after(&self, task: &TaskId) -> u64 {
        self.revoked_at(&Key::new(task.clone(), Vec::new())).unwrap_or(0)
    }

    /// The task has passed under `key` since it failed.
    pub fn lift_revocation(&self, key: &Key) -> io::Result<()> {
        remove_if_present(&self.revocation_file(key))
            .and(remove_if_present(&self.false_green_file(key)))
    }

    pub(super) fn stamp_folders(&self) -> impl Iterator<Item = PathBuf> {
        folders_in(&self.folder.join("stamps")).into_iter().filter(|folder| is_ours(folder))
    }

    /// Removes only what firsttry itself puts here, since the folder may be the user's own.
    pub fn clear(&self) -> io::Result<()> {
        let of_tasks = folders_in(&self.folder.join("tasks"));
        for folder in
            of_tasks.iter().chain(&[self.blobs.folder().to_owned(), self.folder.join("revoked")])
        {
            remove_stored_files(folder)?;
        }
        for folder in self.stamp_folders() {
            fs::remove_dir_all(folder).or_else(unless_absent)?;
        }
        remove_if_present(&self.usage_file()).and(self.forget_last_green())
    }
}

impl Source for LocalCache {
    fn find(&self, query: Query) -> Result<Vec<Pass>, String> {
        let load = |file: &Path| self.load(file, Pass::decode_all);
        let mut passes: Vec<Pass> = if query.any_toolchain {
            let start = query.key.source.prefix(NAME_DIGITS);
            self.pass_files(&query.key.task, &start)
                .filter_map(|file| load(&file))
                .flatten()
                .collect()
        } else {
            self.pass_file_names(query.key).iter().find_map(|file| load(file)).unwrap_or_default()
        };
        passes.sort_by_key(|pass| std::cmp::Reverse(pass.ran_at_ms));
        Ok(passes)
    }

    fn supply(&self, _: &Pass, wanted: &[Blob], blobs: &Blobs) -> Result<(), String> {
        let copy = |&blob: &Blob| {
            blobs.put_expected(blob, sealed::open_regular(&self.blobs.path(blob))?.0)
        };
        wanted
            .iter()
            .filter(|&&blob| !blobs.has(blob))
            .try_for_each(copy)
            .map_err(|error| error.to_string())
    }
}

pub(super) fn remove_if_present(file: &Path) -> io::Result<()> {
    fs::remove_file(file).or_else(unless_absent)
}

/// Removes our files from `folder`, and then the folder if that was all it held.
pub(super) fn remove_stored_files(folder: &Path) -> io::Result<()> {
    let paths = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    paths.filter(|path| is_ours(path)).try_for_each(|file| remove_if_present(&file))?;
    let _ = fs::remove_dir(folder);
    Ok(())
}

/// All that we store below the cache's top level is named for a digest, or is being written.
pub(super) fn is_ours(path: &Path) -> bool {
    let start = path.file_name().and_then(|name| name.as_encoded_bytes().get(..16));
    is_temporary(path) || start.is_some_and(|start| start.iter().all(u8::is_ascii_hexdigit))
}

pub(super) fn is_pass_file(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "pass" || extension == "json")
}

pub(super) fn is_temporary(path: &Path) -> bool {
    path.file_name().is_some_and(|name| {
        name.as_encoded_bytes().starts_with(sealed::TEMPORARY_PREFIX.as_bytes())
    })
}

pub(super) fn folders_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries
        .filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()))
        .map(|entry| entry.path())
        .collect()
}

fn unless_absent(error: io::Error) -> io::Result<()> {
    if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) }
}
