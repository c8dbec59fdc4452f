//! Reads a file's content into a digest: the last and slowest tier of a lookup.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::BorrowedFd;

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;

use super::parallelism::Parallelism;
use super::{Entry, EntryKind};
use crate::base::{Clock, Digest, FileKind, FileStatus, Stamp};

const SMALL_FILE: usize = 64 << 10;

thread_local!(static BUFFER: RefCell<Vec<u8>> = RefCell::new(vec![0; SMALL_FILE]));

/// The entry for `name` in `folder`, which was just seen to be a `kind`; `None` if it is gone.
/// A file whose size `is_refused` counts as unreadable.
pub fn entry(
    folder: BorrowedFd,
    name: &[u8],
    kind: FileKind,
    clock: &Clock,
    parallelism: &Parallelism,
    is_refused: &dyn Fn(u64) -> bool,
) -> Option<Entry> {
    let read = match kind {
        FileKind::File => file(folder, name, clock, parallelism, is_refused),
        FileKind::Link => link(folder, name, clock),
        FileKind::Folder | FileKind::Special => Ok(None),
    };
    read.unwrap_or_else(|error| failure(Errno::from_io_error(&error)))
}

/// The entry for a file that could not be looked at.
pub fn failure(error: Option<Errno>) -> Option<Entry> {
    let unreadable = Entry {
        digest: Digest::default(),
        stamp: Stamp::default(),
        kind: EntryKind::Unreadable,
        settled: false,
    };
    (error != Some(Errno::NOENT)).then_some(unreadable)
}

fn file(
    folder: BorrowedFd,
    name: &[u8],
    clock: &Clock,
    parallelism: &Parallelism,
    is_refused: &dyn Fn(u64) -> bool,
) -> io::Result<Option<Entry>> {
    // Without NONBLOCK, a FIFO put here since the listing would hang the open.
    let flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK | OFlags::NOCTTY;
    let mut file = File::from(rustix::fs::openat(folder, name, flags, Mode::empty())?);
    let status = FileStatus::from(rustix::fs::fstat(&file)?);
    if status.kind != FileKind::File {
        return Ok(None);
    } else if is_refused(status.size) {
        return Ok(failure(None));
    }
    let settled = clock.settle(&status);
    let digest = BUFFER.with_borrow_mut(|buffer| {
        let count = file.read(buffer)?;
        parallelism.count(1, count as u64);
        if count < buffer.len() && count as u64 == status.size {
            return Ok(Digest::of(&buffer[..count]));
        }
        Digest::of_stream(buffer[..count].chain(&mut file), Progress(parallelism))
            .map(|(digest, _)| digest)
    })?;
    let kind = if status.is_executable() { EntryKind::Executable } else { EntryKind::File };
    Ok(Some(Entry { digest, stamp: status.stamp(), kind, settled }))
}

fn link(folder: BorrowedFd, name: &[u8], clock: &Clock) -> io::Result<Option<Entry>> {
    let status =
        FileStatus::from(rustix::fs::statat(folder, name, rustix::fs::AtFlags::SYMLINK_NOFOLLOW)?);
    let settled = clock.settle(&status);
    let digest = Digest::of(rustix::fs::readlinkat(folder, name, Vec::new())?.as_bytes());
    Ok(Some(Entry { digest, stamp: status.stamp(), kind: EntryKind::Link, settled }))
}

/// A sink that counts the bytes of a large file as they are hashed.
struct Progress<'a>(&'a Parallelism<'a>);

impl Write for Progress<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.count(0, bytes.len() as u64);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
