//! What a user does to a project's files.

use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime};

use super::project::Project;
use super::sandbox;
use super::wait::wait_until;

impl Project {
    /// Writes in place, making folders as needed.
    #[track_caller]
    pub fn write(&self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> &Self {
        let (path, content) = (self.with_parent(path), content.as_ref());
        if content.starts_with(b"#!") {
            write_from_child(&path, content);
        } else {
            fs::write(&path, content).unwrap();
        }
        self
    }

    #[track_caller]
    pub fn append(&self, path: impl AsRef<Path>, more: impl AsRef<[u8]>) -> &Self {
        let old = fs::read(self.path(&path)).unwrap_or_default();
        self.write(path, [&old, more.as_ref()].concat())
    }

    /// Replaces `from`, which must be there, with `to`.
    #[track_caller]
    pub fn replace(&self, path: impl AsRef<Path>, from: &str, to: &str) -> &Self {
        let text = self.read(&path);
        assert!(text.contains(from), "no {from:?} in {text:?}");
        self.write(path, text.replace(from, to))
    }

    /// Rewrites a file so that, of its whole stamp, only the ctime moves.
    #[track_caller]
    pub fn write_keeping_mtime(&self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> &Self {
        let before = self.path(&path).metadata().unwrap();
        assert_eq!(before.len(), content.as_ref().len() as u64, "the size must stay");
        self.write(&path, content).set_mtime(path, before.modified().unwrap())
    }

    /// An executable `sh` script.
    #[track_caller]
    pub fn script(&self, path: impl AsRef<Path>, body: &str) -> &Self {
        self.write(&path, format!("#!/bin/sh\n{body}\n")).chmod(path, 0o755)
    }

    /// An `sh` script on PATH, outside the repository.
    #[track_caller]
    pub fn tool(&self, name: &str, body: &str) -> &Self {
        self.script(self.tools().join(name), body)
    }

    #[track_caller]
    pub fn read(&self, path: impl AsRef<Path>) -> String {
        let path = self.path(path);
        let bytes = fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// True of a dangling link too.
    pub fn exists(&self, path: impl AsRef<Path>) -> bool {
        self.path(path).symlink_metadata().is_ok()
    }

    #[track_caller]
    pub fn mkdir(&self, path: impl AsRef<Path>) -> &Self {
        fs::create_dir_all(self.path(path)).unwrap();
        self
    }

    /// Removes a file, a link or a whole folder, which must exist.
    #[track_caller]
    pub fn remove(&self, path: impl AsRef<Path>) -> &Self {
        let path = self.path(path);
        if path.symlink_metadata().unwrap().is_dir() {
            fs::remove_dir_all(path).unwrap();
        } else {
            fs::remove_file(path).unwrap();
        }
        self
    }

    #[track_caller]
    pub fn rename(&self, from: impl AsRef<Path>, to: impl AsRef<Path>) -> &Self {
        fs::rename(self.path(from), self.with_parent(to)).unwrap();
        self
    }

    /// Copies a file or a folder to a path that does not exist yet.
    #[track_caller]
    pub fn copy(&self, from: impl AsRef<Path>, to: impl AsRef<Path>) -> &Self {
        sandbox::copy(&self.path(from), &self.path(to));
        self
    }

    #[track_caller]
    pub fn chmod(&self, path: impl AsRef<Path>, mode: u32) -> &Self {
        fs::set_permissions(self.path(path), Permissions::from_mode(mode)).unwrap();
        self
    }

    /// Like `ln -sf TARGET LINK`.
    #[track_caller]
    pub fn symlink(&self, target: impl AsRef<Path>, link: impl AsRef<Path>) -> &Self {
        let link = self.with_parent(link);
        let _ = fs::remove_file(&link);
        symlink(target, link).unwrap();
        self
    }

    #[track_caller]
    pub fn fifo(&self, path: impl AsRef<Path>) -> &Self {
        self.command("mkfifo").arg(self.with_parent(path)).output().code(0);
        self
    }

    #[track_caller]
    pub fn set_mtime(&self, path: impl AsRef<Path>, time: SystemTime) -> &Self {
        File::open(self.path(path)).unwrap().set_modified(time).unwrap();
        self
    }

    #[track_caller]
    pub fn touch(&self, path: impl AsRef<Path>) -> &Self {
        self.set_mtime(path, SystemTime::now())
    }

    /// Waits until the file system's clock is well past every write so far, so that the next run
    /// may trust the stamps it records.
    pub fn settle(&self) -> &Self {
        let clock = self.sandbox.base.join(".firsttry-io/clock");
        let read_clock = || {
            fs::write(&clock, "tick").unwrap();
            clock.metadata().unwrap().modified().unwrap()
        };
        // Two steps, as a coarse clock may be about to tick.
        for _ in 0..2 {
            let target = read_clock() + Duration::from_millis(15);
            wait_until("the file system's clock moves", || read_clock() > target);
        }
        self
    }

    fn with_parent(&self, path: impl AsRef<Path>) -> PathBuf {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    }
}

/// Everything below `folder` that is not itself a folder, sorted. Empty if it is missing.
pub fn files_under(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            files.extend(files_under(entry.path()));
        } else {
            files.push(entry.path());
        }
    }
    files.sort();
    files
}

/// A descriptor open for writing here would leak into any child that another test forks at that
/// moment, and running the script would then fail with "text file busy".
fn write_from_child(path: &Path, content: &[u8]) {
    let mut child = Command::new("/bin/sh")
        .args(["-c", "exec cat >\"$0\""])
        .arg(path)
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(content).unwrap();
    assert!(child.wait().unwrap().success(), "cannot write {}", path.display());
}

/// The mode, and a hash of the bytes or of a link's text, of everything below `folder` but `.git`
/// and `.firsttry`.
pub fn contents_under(folder: impl AsRef<Path>) -> std::collections::BTreeMap<PathBuf, (u32, u64)> {
    let mut contents = std::collections::BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let (path, status) = (entry.path(), entry.metadata().unwrap());
        let bytes = match fs::read_link(&path) {
            _ if path.ends_with(".git") || path.ends_with(".firsttry") => continue,
            Ok(target) => target.into_os_string().into_encoded_bytes(),
            Err(_) if status.is_dir() => {
                contents.extend(contents_under(&path));
                Vec::new()
            }
            Err(_) => fs::read(&path).unwrap(),
        };
        contents.insert(path, (status.permissions().mode(), xxhash_rust::xxh3::xxh3_64(&bytes)));
    }
    contents
}
