//! What the supervisor saw of one process and its descendants, before any of it is judged.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::base::wire::{Reader, Writer};
use crate::base::{RelPath, Stamp};

/// How much of what a task did was seen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Coverage {
    #[default]
    No,
    Partial,
    Complete,
}

/// What was seen of the processes of one run of a task.
#[derive(Clone, Copy)]
pub struct Trace<'a> {
    /// Each with the files of `each` that its process was given.
    pub recordings: &'a [(Recording, Vec<RelPath>)],
    pub coverage: Coverage,
    /// Why the coverage is not complete.
    pub gap: Option<&'a str>,
    /// The task is observed for `audit`, and its pass will not be stored.
    pub is_audit: bool,
}

/// Everything that a process tree used.
#[derive(Default)]
pub struct Recording {
    /// A folder comes before what is in it.
    pub paths: Vec<UsedPath>,
    /// The first reason why something may have gone unseen.
    pub gap: Option<String>,
    /// Why the task had to be stopped: it cannot do its work while it is observed.
    pub obstacle: Option<String>,
    /// It asked for io_uring, which was refused, and it may not work without.
    pub was_refused_io_uring: bool,
    /// Hashes of the names of variables that a nested firsttry's passes rest on.
    pub variables: Vec<u32>,
}

/// One path, free of links and `..`, and all that was done with it.
pub struct UsedPath {
    pub path: PathBuf,
    /// What was there when the task first looked.
    pub found: Found,
    pub uses: Uses,
    /// A checksum of a small file's content from before the task first wrote to it.
    pub checksum: Option<u64>,
    pub listing: Option<Listing>,
}

/// What was at a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Found {
    Nothing,
    Folder,
    File(Stamp),
    Link(Stamp),
    /// A socket, FIFO or device.
    Special,
}

/// A set of the things that can be done with a path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Uses(u16);

impl Uses {
    pub const NONE: Self = Self(0);
    /// Its kind, size or time was asked for.
    pub const EXAMINED: Self = Self(1);
    /// What was there before the task was opened for reading, executed, or followed as a link.
    pub const READ: Self = Self(1 << 1);
    /// It was read only after the task had replaced it.
    pub const READ_BACK: Self = Self(1 << 2);
    /// It was opened for writing, and kept what it held.
    pub const WRITTEN: Self = Self(1 << 3);
    /// It was made, emptied, or had something put in its place.
    pub const REPLACED: Self = Self(1 << 4);
    pub const REMOVED: Self = Self(1 << 5);
    /// It went by another name afterwards.
    pub const MOVED: Self = Self(1 << 6);
    /// It was started as a program.
    pub const EXECUTED: Self = Self(1 << 7);
    /// git used it for a command that tells the current branch.
    pub const GIT_BRANCH: Self = Self(1 << 8);
    /// git used it for a command that tells of commits.
    pub const GIT_COMMIT: Self = Self(1 << 9);
    /// git used it for a command that tells which files are tracked.
    pub const GIT_TRACKED: Self = Self(1 << 10);
    /// git used it for a command that tells what has changed.
    pub const GIT_CHANGES: Self = Self(1 << 11);
    /// git used it for a command that tells of the tags, and looks at the other references only to pass over them.
    pub const GIT_TAGS: Self = Self(1 << 12);
    /// git used it for a command that tells which files are not tracked.
    pub const GIT_UNTRACKED: Self = Self(1 << 13);
    /// git used it for a command that tells its settings.
    pub const GIT_SETTINGS: Self = Self(1 << 14);

    pub const CHANGED: Self = Self::WRITTEN.and(Self::REPLACED).and(Self::REMOVED);

    pub const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn add(&mut self, other: Self) {
        self.0 |= other.0;
    }

    pub fn has_any(self, of: Self) -> bool {
        self.0 & of.0 != 0
    }
}

/// How a folder was listed.
#[derive(Clone, Default)]
pub struct Listing {
    /// What it held at the first listing. A folder's name ends in `/`.
    pub names: Vec<Vec<u8>>,
    /// How many listings were not a known tool's own walk.
    pub plain_count: u64,
    /// The names that those walks look for.
    pub sought: Vec<String>,
}

impl Listing {
    /// What is sought by a program that asks for a folder's time in place of its names.
    pub const BY_TIME: [&str; 2] = ["*", ".*"];
}

impl Recording {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Writer::default();
        for text in [&self.gap, &self.obstacle] {
            out.bytes(text.as_deref().unwrap_or_default().as_bytes());
        }
        out.count(self.was_refused_io_uring.into());
        out.count(self.variables.len() as u64);
        for &variable in &self.variables {
            out.count(variable.into());
        }
        out.count(self.paths.len() as u64);
        for used in &self.paths {
            used.encode(&mut out);
        }
        out.0
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let input = &mut Reader(bytes);
        let mut text = || Some(Some(String::from_utf8_lossy(input.bytes()?).into_owned()).filter(|it| !it.is_empty()));
        let (gap, obstacle) = (text()?, text()?);
        let was_refused_io_uring = input.count()? != 0;
        let variables = list(input, |input| input.count()?.try_into().ok())?;
        Some(Self { paths: list(input, UsedPath::decode)?, gap, obstacle, was_refused_io_uring, variables })
    }
}

impl UsedPath {
    fn encode(&self, out: &mut Writer) {
        out.bytes(self.path.as_os_str().as_bytes());
        let (kind, stamp) = match self.found {
            Found::Nothing => (0, 0),
            Found::Folder => (1, 0),
            Found::File(stamp) => (2, stamp.0),
            Found::Link(stamp) => (3, stamp.0),
            Found::Special => (4, 0),
        };
        for number in [kind, stamp, self.uses.0.into(), self.checksum.unwrap_or(0), self.listing.is_some().into()] {
            out.count(number);
        }
        if let Some(listing) = &self.listing {
            out.count(listing.plain_count);
            write_list(out, &listing.names);
            write_list(out, &listing.sought);
        }
    }

    fn decode(input: &mut Reader) -> Option<Self> {
        let path = OsStr::from_bytes(input.bytes()?).into();
        let found = match (input.count()?, Stamp(input.count()?)) {
            (0, _) => Found::Nothing,
            (1, _) => Found::Folder,
            (2, stamp) => Found::File(stamp),
            (3, stamp) => Found::Link(stamp),
            _ => Found::Special,
        };
        let uses = Uses(input.count()?.try_into().ok()?);
        let checksum = Some(input.count()?).filter(|&checksum| checksum != 0);
        let mut listing = None;
        if input.count()? != 0 {
            let plain_count = input.count()?;
            let names = list(input, |input| Some(input.bytes()?.to_vec()))?;
            let sought = list(input, |input| String::from_utf8(input.bytes()?.to_vec()).ok())?;
            listing = Some(Listing { names, plain_count, sought });
        }
        Some(Self { path, found, uses, checksum, listing })
    }
}

/// Writes a count, and then each item.
pub fn write_list(out: &mut Writer, items: &[impl AsRef<[u8]>]) {
    out.count(items.len() as u64);
    for item in items {
        out.bytes(item.as_ref());
    }
}

/// Reads a count, and then so many items.
pub fn list<T>(input: &mut Reader, mut item: impl FnMut(&mut Reader) -> Option<T>) -> Option<Vec<T>> {
    (0..input.length()?).map(|_| item(input)).collect()
}
