//! What observing a task asks of an ecosystem: where its tools keep caches and packages, and how they search.

use std::path::{Path, PathBuf};

use crate::base::Digest;

/// An ecosystem's knowledge of what its tools do on disk. Without any, every file counts by itself.
#[allow(unused_variables, reason = "a default ignores its arguments, whose names are documentation")]
pub trait ObservationSupport {
    /// The names, with `*`, of the files and folders that are its tools' caches wherever they lie.
    fn cache_names(&self) -> &'static [&'static str] {
        &[]
    }

    /// What `folder`, which is no part of the repository, is to its tools.
    fn role_of(&self, folder: &Path) -> Option<FolderRole> {
        None
    }

    /// If `record` is one of its [`Packages::records`] and holds more than what is installed, a digest of just that.
    fn digest_record(&self, record: &Path) -> Option<Digest> {
        None
    }

    /// Whether looking in vain for `path` is only one of its `tools`' many tries, which `audit` need not list.
    fn is_one_of_many_tries(&self, path: &Path, tools: &[&str]) -> bool {
        false
    }

    /// How to read the calls of a process that has just started the program called `name`.
    /// `script` is the file name of its first argument, or of the script whose `#!` line names it.
    fn habits_of(&self, name: &str, script: &str) -> Option<Box<dyn Habits>> {
        None
    }
}

/// What a folder is to an ecosystem's tools.
pub enum FolderRole {
    /// Nothing in it counts.
    Cache,
    Packages(Packages),
    /// A compiler or a standard library, which this one file stands for.
    Runtime(PathBuf),
}

/// A folder of installed packages, which count by their manager's records and not file by file.
pub struct Packages {
    /// Files or folders whose stamps change with every installation.
    pub records: Vec<PathBuf>,
    /// Finds the packages in the folder, by their paths below it, that can change while the records do not.
    /// Each of their files counts.
    pub unrecorded: fn(&Path) -> Vec<PathBuf>,
    /// What else counts for a path below the folder, given whether it is a link.
    pub stand_in: fn(&Path, bool) -> StandIn,
}

/// What counts in place of a path among installed packages.
pub enum StandIn {
    /// Only the records.
    Records,
    Itself,
    /// Only itself: it loads none of the packages.
    Standalone,
    /// Only the records, if it is there. A search of PATH that does not find it uses no package.
    Command,
    /// This other file below the folder.
    File(PathBuf),
}

/// One way of using a path without changing it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Look {
    Examine,
    /// Without following a link at its end.
    ExamineLink,
    Read,
    List,
}

/// What a call amounts to. Walks name what they seek by patterns with `*`, and a folder's name ends in `/`.
pub enum Meaning {
    AsItIs,
    /// The tool learns nothing from it that a listing has not told it.
    Nothing,
    /// The listing is the tool's own search, for these names only.
    Walk(&'static [&'static str]),
    /// The call means nothing itself, but shows that the last listing of this folder was such a search.
    AfterWalk(PathBuf, &'static [&'static str]),
    /// The call uses what such a search of this folder has found, and so counts too.
    FoundByWalk(PathBuf, &'static [&'static str]),
}

/// Tells a tool's own searching from what the checked code does on purpose, by the order of one thread's calls.
pub trait Habits: Send {
    /// `path` is absolute, and as the thread spelt it.
    fn interpret(&mut self, look: Look, path: &Path) -> Meaning;

    /// Those of a new thread or process that goes on running the same program.
    fn inherit(&self) -> Box<dyn Habits>;
}

/// The habits of a tool that runs none of the checked code, so that every listing is its own walk for these names.
pub struct OnlyWalks(pub &'static [&'static str]);

impl Habits for OnlyWalks {
    fn interpret(&mut self, look: Look, _: &Path) -> Meaning {
        if look == Look::List { Meaning::Walk(self.0) } else { Meaning::AsItIs }
    }

    fn inherit(&self) -> Box<dyn Habits> {
        Box::new(Self(self.0))
    }
}
