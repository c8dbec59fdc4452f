//! What `stat` says of a file, and the stamp made from it.

use std::path::Path;

use rustix::fs::{FileType, Stat};
use xxhash_rust::xxh3::xxh3_64;

use super::looks::{self, Question};

/// Size, mtime, ctime, inode and mode, folded into one word. The default stands for no file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Stamp(pub u64);

impl Stamp {
    /// A stamp that changes when either `self` or `other` does.
    pub fn and(self, other: Self) -> Self {
        Self::of([self.0, other.0])
    }

    pub fn of_bytes(bytes: &[u8]) -> Self {
        Self(xxh3_64(bytes))
    }

    /// A stamp that nothing stored will match.
    pub fn unique() -> Self {
        use std::hash::{BuildHasher, RandomState};
        Self(RandomState::new().hash_one(0))
    }

    fn of<const N: usize>(words: [u64; N]) -> Self {
        Self::of_bytes(words.map(u64::to_le_bytes).as_flattened())
    }
}

/// The type of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    File,
    Folder,
    Link,
    /// A socket, FIFO or device: never opened.
    Special,
}

/// The fields of `stat` that firsttry uses.
#[derive(Clone, Copy, Debug)]
pub struct FileStatus {
    pub kind: FileKind,
    pub size: u64,
    pub device: u64,
    pub inode: u64,
    pub mode: u32,
    pub mtime_ns: i64,
    pub ctime_ns: i64,
}

impl FileStatus {
    /// Follows links.
    pub fn of(path: &Path) -> rustix::io::Result<Self> {
        let status = rustix::fs::stat(path).map(Self::from);
        looks::note_status(path, Question::Stamp, status);
        status
    }

    /// Does not follow a link at the end of `path`.
    pub fn of_link(path: &Path) -> rustix::io::Result<Self> {
        let status = rustix::fs::lstat(path).map(Self::from);
        looks::note_status(path, Question::LinkStamp, status);
        status
    }

    /// As [`Self::of_link`], but of a folder it tells only that it is one. What comes and goes in a
    /// busy folder, such as `/tmp`, then cannot matter.
    pub fn of_entry(path: &Path) -> rustix::io::Result<Self> {
        Self::as_entry(path, rustix::fs::lstat(path).map(Self::from))
    }

    /// [`Self::of_entry`], from what `lstat` has said.
    pub fn as_entry(path: &Path, status: rustix::io::Result<Self>) -> rustix::io::Result<Self> {
        let is_folder = status.is_ok_and(|status| status.kind == FileKind::Folder);
        looks::note_status(
            path,
            if is_folder { Question::LinkKind } else { Question::LinkStamp },
            status,
        );
        let folder = Self {
            kind: FileKind::Folder,
            size: 0,
            device: 0,
            inode: 0,
            mode: 0,
            mtime_ns: 0,
            ctime_ns: 0,
        };
        if is_folder { Ok(folder) } else { status }
    }

    pub fn stamp(&self) -> Stamp {
        Stamp::of([
            self.size,
            self.mtime_ns as u64,
            self.ctime_ns as u64,
            self.inode,
            self.mode.into(),
        ])
    }

    /// Leaves out ctime, which is all that renaming a folder changes in it.
    pub fn content_stamp(&self) -> Stamp {
        Stamp::of([self.mtime_ns as u64, self.inode])
    }

    /// By the owner's bit alone, as git has it, so that the umask does not matter.
    pub fn is_executable(&self) -> bool {
        self.mode & 0o100 != 0
    }
}

impl From<Stat> for FileStatus {
    #[allow(clippy::unnecessary_cast, reason = "the field types differ between platforms")]
    fn from(stat: Stat) -> Self {
        let nanoseconds =
            |seconds: i64, part: i64| seconds.wrapping_mul(1_000_000_000).wrapping_add(part);
        Self {
            kind: FileType::from_raw_mode(stat.st_mode as _).into(),
            size: stat.st_size as u64,
            device: stat.st_dev as u64,
            inode: stat.st_ino as u64,
            mode: stat.st_mode as u32,
            mtime_ns: nanoseconds(stat.st_mtime as i64, stat.st_mtime_nsec as i64),
            ctime_ns: nanoseconds(stat.st_ctime as i64, stat.st_ctime_nsec as i64),
        }
    }
}

impl From<FileType> for FileKind {
    fn from(kind: FileType) -> Self {
        match kind {
            FileType::RegularFile => Self::File,
            FileType::Directory => Self::Folder,
            FileType::Symlink => Self::Link,
            _ => Self::Special,
        }
    }
}

impl From<std::fs::FileType> for FileKind {
    fn from(kind: std::fs::FileType) -> Self {
        let kinds = [
            (kind.is_file(), Self::File),
            (kind.is_dir(), Self::Folder),
            (kind.is_symlink(), Self::Link),
        ];
        kinds.into_iter().find(|(is_so, _)| *is_so).map_or(Self::Special, |(_, kind)| kind)
    }
}
