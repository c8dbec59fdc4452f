//! Brings a folder to a wanted shape, writing only what differs and never through a link.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, symlink};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::base::{RelPath, Result, cannot, interrupt, sealed};

pub type Names = BTreeMap<OsString, Shape>;

pub enum Shape {
    Folder(Names),
    Link(PathBuf),
    /// These bytes, with this mode.
    Text(Vec<u8>, u32),
    /// A copy of this regular file.
    Copy(PathBuf),
    /// Whatever tasks have made here, or nothing.
    Own,
}

impl Shape {
    pub fn impose(&self, path: &Path) -> Result<()> {
        let found = path.symlink_metadata().ok();
        let is_file = found.as_ref().is_some_and(|it| it.is_file());
        let is_right = match self {
            Self::Folder(_) => found.as_ref().is_some_and(|it| it.is_dir()),
            Self::Link(target) => fs::read_link(path).is_ok_and(|it| it == *target),
            Self::Text(bytes, _) => is_file && sealed::read(path).is_ok_and(|it| it == *bytes),
            Self::Copy(original) => found.as_ref().zip(original.metadata().ok()).is_some_and(|(copy, original)| {
                is_file && copy.len() == original.len() && copy.modified().ok() == Some(last_change(&original))
            }),
            Self::Own => true,
        };
        if !is_right {
            interrupt::check()?;
            found.map_or(Ok(()), |_| remove(path))?;
            self.create(path).map_err(cannot("write", path))?;
        }
        let Self::Folder(names) = self else { return Ok(()) };
        for (name, stray) in children(path)? {
            if !names.contains_key(&name) {
                remove(&stray)?;
            }
        }
        names.iter().try_for_each(|(name, shape)| shape.impose(&path.join(name)))
    }

    fn create(&self, path: &Path) -> io::Result<()> {
        match self {
            Self::Folder(_) => fs::create_dir(path),
            Self::Link(target) => symlink(target, path),
            Self::Text(bytes, mode) => {
                File::options().write(true).create_new(true).mode(*mode).open(path)?.write_all(bytes)
            }
            Self::Copy(original) => {
                let changed = last_change(&original.metadata()?);
                fs::copy(original, path)?;
                File::open(path)?.set_modified(changed)
            }
            Self::Own => Ok(()),
        }
    }

    /// A folder with `self` at the end of `names`.
    pub fn below(self, names: &[&str]) -> Self {
        names.iter().rev().fold(self, |inner, name| Self::Folder(Names::from([(name.into(), inner)])))
    }
}

/// A copy carries its original's ctime as its mtime, so that a write to either shows.
fn last_change(original: &fs::Metadata) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::new(original.ctime().max(0) as u64, original.ctime_nsec() as u32)
}

/// The names in `folder`, each with its path. None if it is missing.
pub fn children(folder: &Path) -> Result<Vec<(OsString, PathBuf)>> {
    match fs::read_dir(folder) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(Vec::new()),
        entries => entries
            .and_then(|entries| entries.map(|entry| entry.map(|it| (it.file_name(), it.path()))).collect())
            .map_err(cannot("list", folder)),
    }
}

/// Whether the way from `top` to `path` goes through a link, and so could end anywhere.
pub fn is_behind_link(top: &Path, path: &RelPath) -> bool {
    std::iter::successors(path.parent(), RelPath::parent).any(|folder| folder.under(top).is_symlink())
}

/// Removes a file, a link or a whole folder, if there is one.
pub fn remove(path: &Path) -> Result<()> {
    let removed = match path.symlink_metadata() {
        Err(_) => Ok(()),
        Ok(found) if found.is_dir() => fs::remove_dir_all(path).or_else(|_| {
            make_writable(path);
            fs::remove_dir_all(path)
        }),
        Ok(_) => fs::remove_file(path),
    };
    removed.map_err(cannot("remove", path))
}

/// Some tools, Go among them, leave folders that cannot be emptied as they are.
fn make_writable(folder: &Path) {
    let _ = fs::set_permissions(folder, std::os::unix::fs::PermissionsExt::from_mode(0o700));
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter(|it| it.file_type().is_ok_and(|kind| kind.is_dir())).for_each(|it| make_writable(&it.path()));
}
