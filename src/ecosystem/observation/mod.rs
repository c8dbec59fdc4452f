//! What observing a task asks of an ecosystem: where its packages are, and what its tools do that
//! is no input.

mod exceptions;
mod identity;

use std::path::{Path, PathBuf};

pub use exceptions::{EXCEPTIONS, Exception, Excuse, FOLLOW_IMPORTS, is_litter};
pub use identity::Identity;

use crate::base::{Digest, Environment};

/// An ecosystem's knowledge of what its tools do on disk. Without any, every file counts by itself.
#[allow(
    unused_variables,
    reason = "a default ignores its arguments, whose names are documentation"
)]
pub trait ObservationSupport {
    /// What `folder`, which is no part of the repository, is to its tools.
    fn role_of(&self, folder: &Path) -> Option<FolderRole> {
        None
    }

    /// If `record` is one of its [`Packages::records`] and holds more than what is installed, a
    /// digest of just that.
    fn digest_record(&self, record: &Path) -> Option<Digest> {
        None
    }

    /// Whether looking in vain for `path` is only one of its `tools`' many tries, which `audit`
    /// need not list.
    fn is_one_of_many_tries(&self, path: &Path, tools: &[&str]) -> bool {
        false
    }

    /// Changes `environment` so that its runtime reports which calls are its own searches.
    /// `is_named` says whether the task's command or scripts mention a variable, and so might
    /// notice.
    fn invite_reports(&self, environment: &mut Environment, is_named: &dyn Fn(&str) -> bool) {}
}

/// What a folder is to an ecosystem's tools.
pub enum FolderRole {
    Packages(Packages),
    /// A compiler or a standard library, which this one file stands for.
    Runtime(PathBuf),
}

/// A folder of installed packages, which count by their manager's records and not file by file.
pub struct Packages {
    /// Files or folders whose stamps change with every installation.
    pub records: Vec<PathBuf>,
    /// What counts for a path below the folder.
    pub stand_in: Box<FindStandIn>,
}

type FindStandIn = dyn Fn(&Path, InstalledPath) -> StandIn;

impl Packages {
    /// Downloads that never change, of which a lock file says which are used.
    pub fn downloads() -> FolderRole {
        FolderRole::Packages(Self {
            records: Vec::new(),
            stand_in: Box::new(|_, _| StandIn::Records),
        })
    }
}

/// What is at a path among installed packages.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum InstalledPath {
    File {
        mtime_ns: i64,
    },
    Link,
    /// A folder, or nothing.
    Other,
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
