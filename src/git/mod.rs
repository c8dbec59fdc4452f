//! One way to run git, and to read its files.

mod command;
mod index;
pub mod objects;
mod repository;

use std::path::Path;

pub use command::{Git, finish};
pub use repository::{Repository, command, query};

use crate::base::{Error, Result};

/// The repository whose work tree holds `folder`.
pub fn repository_around(folder: &Path) -> Result<Repository> {
    Repository::around(folder).ok_or_else(|| {
        Error::git(format!("{} is not in the work tree of a git repository", folder.display()))
    })
}
