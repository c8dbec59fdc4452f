//! What was seen of one process and its descendants, before any of it is judged.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::ops::{BitOr, BitOrAssign};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::ProgramId;
use crate::base::RelPath;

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
#[derive(Default, Serialize, Deserialize)]
pub struct Recording {
    /// By [`ProgramId`].
    pub programs: Vec<StartedProgram>,
    /// `/` comes first, and each folder before what is in it.
    pub paths: Vec<UsedPath>,
    /// The first reason why something may have gone unseen.
    pub gap: Option<String>,
    /// The patterns that processes reported matching names against.
    pub globs: BTreeSet<String>,
    /// Hashes of the names of variables that a nested firsttry's passes rest on.
    pub variables: Vec<u32>,
}

impl Recording {
    pub fn encode(&self) -> Vec<u8> {
        postcard::to_stdvec(self).unwrap_or_default()
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        postcard::from_bytes(bytes).ok()
    }
}

/// A program as a process ran it.
#[derive(Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct StartedProgram {
    /// The file name of the executable. For a script, that is its interpreter.
    pub name: String,
    /// The first few after its own name. `None` if they are not known.
    pub arguments: Option<Vec<String>>,
}

/// One path, free of links and `..`, and all that was done with it.
#[derive(Default, Serialize, Deserialize)]
pub struct UsedPath {
    pub(super) path: OsString,
    /// The position of its folder in [`Recording::paths`].
    pub parent: usize,
    /// What was there when the task first looked, or if that was nothing, what others have put
    /// there since.
    pub found: Found,
    /// None for a folder that was only on the way.
    pub users: Vec<User>,
    /// All that they did.
    pub uses: Uses,
    /// How often it was opened for reading, and how often it was looked at in any way.
    pub counts: (u32, u32),
    /// A checksum of a small file's content from before the task first wrote to it.
    pub checksum: Option<u64>,
    pub listing: Option<Box<Listing>>,
}

impl UsedPath {
    pub fn path(&self) -> &Path {
        self.path.as_ref()
    }
}

/// What one program did with a path.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct User {
    pub program: ProgramId,
    pub uses: Uses,
    /// How often it listed the folder, less the times that it reported as searches.
    pub plain_listings: i32,
}

/// What was at a path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Found {
    #[default]
    Nothing,
    Folder,
    File(FileMarks),
    /// With its stamp.
    Link(u64),
    /// A socket, FIFO or device.
    Special,
}

/// What tells a file from its later versions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileMarks {
    pub stamp: u64,
    pub size: u64,
    pub mtime_ns: i64,
    pub is_executable: bool,
}

/// A set of the things that can be done with a path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Uses(u16);

impl Uses {
    pub const NONE: Self = Self(0);
    /// Its kind, size or time was asked for, before the task replaced or removed it.
    pub const EXAMINED: Self = Self(1);
    /// What was there before the task was opened for reading, executed, or followed as a link.
    pub const READ: Self = Self(1 << 1);
    /// A call tried to make it, of the kind that fails if the name is taken.
    pub const CLAIMED: Self = Self(1 << 2);
    /// It was looked for in vain, and then somebody else made it.
    pub const MISSED: Self = Self(1 << 3);
    /// It was absent or empty, and was looked at only after a call that makes it if need be.
    pub const READ_BLANK: Self = Self(1 << 4);
    /// It was looked at after the task had replaced or removed it, or had tried to make it.
    pub const READ_BACK: Self = Self(1 << 5);
    pub const LISTED: Self = Self(1 << 6);
    /// More names were sought in this folder than are kept, so any name may be one of them.
    pub const RANSACKED: Self = Self(1 << 7);
    pub const EXECUTED: Self = Self(1 << 8);
    /// It was opened for writing, and kept what it held.
    pub const WRITTEN: Self = Self(1 << 9);
    /// It was made, emptied, or had something put in its place.
    pub const REPLACED: Self = Self(1 << 10);
    pub const REMOVED: Self = Self(1 << 11);
    /// It went by another name afterwards.
    pub const MOVED: Self = Self(1 << 12);
    /// It is a folder of the task's own making, in which nothing is recorded.
    pub const SCRATCH: Self = Self(1 << 13);

    /// The program has shown or reported that it makes this folder only if it is missing.
    pub const ENSURED: Self = Self(1 << 14);
    /// The task removed it, or a folder above it, and then made it. Nothing in it is from before.
    pub const RENEWED: Self = Self(1 << 15);

    pub const CHANGED: Self = Self(Self::WRITTEN.0 | Self::REPLACED.0 | Self::REMOVED.0);
    /// The uses that tell something of what was there before the task.
    pub const LOOKED: Self = Self(Self::EXAMINED.0 | Self::READ.0 | Self::CLAIMED.0);

    pub fn has_any(self, of: Self) -> bool {
        self.0 & of.0 != 0
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl BitOr for Uses {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Uses {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// A folder at its first listing.
#[derive(Default, Serialize, Deserialize)]
pub struct Listing {
    /// A folder's name ends in `/`.
    pub names: Vec<Vec<u8>>,
    /// The names that the task had made or removed there by then, without any `/`.
    pub own_names: Vec<Vec<u8>>,
    /// What the listings that were reported as searches look for: patterns with `*`.
    pub sought: Vec<String>,
}
