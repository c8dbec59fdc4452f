//! The few ways in which observations look at the disk, the same while a task runs and afterwards.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

use super::{FileMarks, Found};
use crate::base::{FileKind, FileStatus, PathExt, sealed};

/// A larger file that a task reads and then writes counts as changed, without being compared.
const LARGEST_COMPARED: u64 = 1 << 20;

/// What is at `path` itself.
pub fn find(path: &Path) -> Found {
    FileStatus::of_entry(path).map_or(Found::Nothing, Found::from)
}

impl From<FileStatus> for Found {
    fn from(status: FileStatus) -> Self {
        let FileStatus { size, mtime_ns, .. } = status;
        match status.kind {
            FileKind::File => Self::File(FileMarks {
                stamp: status.stamp().0,
                size,
                mtime_ns,
                is_executable: status.is_executable(),
            }),
            FileKind::Link => Self::Link(status.stamp().0),
            FileKind::Folder => Self::Folder,
            FileKind::Special => Self::Special,
        }
    }
}

/// The names in `folder`, in no order. That of a folder ends in `/`.
pub fn names_in(folder: &Path) -> Option<Vec<Vec<u8>>> {
    let name = |(name, kind): (OsString, FileKind)| {
        let mut name = name.into_vec();
        name.extend((kind == FileKind::Folder).then_some(b'/'));
        name
    };
    Some(folder.listing().ok()?.into_iter().map(name).collect())
}

/// A checksum of a small regular file.
pub fn checksum(path: &Path) -> Option<u64> {
    FileStatus::of_link(path)
        .ok()
        .filter(|status| status.kind == FileKind::File && status.size <= LARGEST_COMPARED)?;
    Some(xxh3_64(&sealed::read(path).ok()?))
}

/// Whether `path` looks as if `mkstemp` or `mkdtemp` had made it: only its owner may use it, and
/// not merely because that holds for everything there.
pub fn is_temporary(path: &Path) -> bool {
    let is_private = |path: &Path| {
        FileStatus::of_link(path).is_ok_and(|status| status.mode.trailing_zeros() >= 6)
    };
    is_private(path)
        && (path.starts_with(std::env::temp_dir()) || !path.parent().is_some_and(is_private))
}
