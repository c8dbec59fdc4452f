//! The few ways in which observations look at the disk, the same while a task runs and afterwards.

use std::os::unix::ffi::OsStringExt;
use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

use super::Found;
use crate::base::{FileKind, FileStatus, sealed};

/// A larger file that a task reads and then writes counts as changed, without being compared.
const LARGEST_COMPARED: u64 = 1 << 20;

/// What is at `path` itself.
pub fn find(path: &Path) -> Found {
    match FileStatus::of_link(path) {
        Ok(status) => match status.kind {
            FileKind::File => Found::File(status.stamp()),
            FileKind::Link => Found::Link(status.stamp()),
            FileKind::Folder => Found::Folder,
            FileKind::Special => Found::Special,
        },
        Err(_) => Found::Nothing,
    }
}

/// The names in `folder`, in no order. That of a folder ends in `/`.
pub fn names_in(folder: &Path) -> Option<Vec<Vec<u8>>> {
    let name = |entry: std::fs::DirEntry| {
        let mut name = entry.file_name().into_vec();
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            name.push(b'/');
        }
        name
    };
    Some(std::fs::read_dir(folder).ok()?.flatten().map(name).collect())
}

/// A checksum of a small regular file.
pub fn checksum(path: &Path) -> Option<u64> {
    FileStatus::of_link(path).ok().filter(|status| status.kind == FileKind::File && status.size <= LARGEST_COMPARED)?;
    Some(xxh3_64(&sealed::read(path).ok()?))
}
