//! Lists, removes and shapes folders, never through a link.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, Dir, Mode, OFlags};

use super::{FileKind, FileStatus, Result, cannot, sealed};

/// What a folder holds, by name.
pub type Children = BTreeMap<OsString, FileStatus>;

/// What should be at a path.
pub enum Shape {
    /// A folder with these names and no others.
    Folder(BTreeMap<OsString, Shape>),
    Link(PathBuf),
    /// A file with these bytes and this mode.
    File(Vec<u8>, u32),
    /// Whatever is there, or nothing.
    Unmanaged,
}

impl Shape {
    /// Gives `path` this shape, writing only what differs.
    pub fn apply(&self, path: &Path) -> Result<()> {
        let kind = || FileStatus::of_link(path).ok().map(|status| status.kind);
        let is_right = match self {
            Self::Folder(_) => kind() == Some(FileKind::Folder),
            Self::Link(target) => fs::read_link(path).is_ok_and(|old| old == *target),
            Self::File(bytes, _) => {
                kind() == Some(FileKind::File) && sealed::read(path).is_ok_and(|old| old == *bytes)
            }
            Self::Unmanaged => true,
        };
        if !is_right {
            remove(path)?;
            self.create(path).map_err(cannot("write", path))?;
        }
        let Self::Folder(names) = self else { return Ok(()) };
        for stray in children(path)
            .map_err(cannot("list", path))?
            .keys()
            .filter(|name| !names.contains_key(*name))
        {
            remove(&path.join(stray))?;
        }
        names.iter().try_for_each(|(name, shape)| shape.apply(&path.join(name)))
    }

    /// Makes this at `path`, where there is nothing yet.
    pub fn create(&self, path: &Path) -> io::Result<()> {
        match self {
            Self::Folder(_) => fs::create_dir(path),
            Self::Link(target) => symlink(target, path),
            Self::File(bytes, mode) => File::options()
                .write(true)
                .create_new(true)
                .mode(*mode)
                .open(path)?
                .write_all(bytes),
            Self::Unmanaged => Ok(()),
        }
    }

    /// A folder with `self` at the end of `names`.
    pub fn below(self, names: &[&str]) -> Self {
        names
            .iter()
            .rev()
            .fold(self, |inner, name| Self::Folder(BTreeMap::from([(name.into(), inner)])))
    }
}

/// What `folder` holds. Links among it are not followed.
pub fn children(folder: &Path) -> io::Result<Children> {
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::CLOEXEC;
    let mut listing = Dir::new(rustix::fs::open(folder, flags, Mode::empty())?)?;
    let mut found = Children::new();
    while let Some(entry) = listing.read().transpose()? {
        let name = entry.file_name().to_bytes();
        if !matches!(name, b"." | b"..")
            && let Ok(status) =
                rustix::fs::statat(listing.fd()?, entry.file_name(), AtFlags::SYMLINK_NOFOLLOW)
        {
            found.insert(OsStr::from_bytes(name).to_owned(), status.into());
        }
    }
    Ok(found)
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
    let _ = fs::set_permissions(folder, Permissions::from_mode(0o700));
    for (name, status) in children(folder).unwrap_or_default() {
        if status.kind == FileKind::Folder {
            make_writable(&folder.join(name));
        }
    }
}
