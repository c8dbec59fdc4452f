//! Hooks, staged and commit checkouts, and receipts.

mod checkout;
mod command;
mod comparison;
pub mod hook;
mod listing;
mod objects;
pub mod receipts;
mod request;
mod revision;
mod site;

pub use request::Request;
pub use revision::Revision;
pub use site::{Checked, Site};

use std::path::{Path, PathBuf};

use crate::base::{Error, Result};
use crate::tree::git::Repository;

/// The repository whose work tree holds `folder`.
pub fn repository_around(folder: &Path) -> Result<Repository> {
    Repository::around(folder)
        .ok_or_else(|| Error::new(format!("{} is not in the work tree of a git repository", folder.display())))
}

/// Makes an error that names what could not be done, and to which path.
fn cannot(verb: &'static str, path: &Path) -> impl Fn(std::io::Error) -> Error + use<> {
    let path = PathBuf::from(path);
    move |error| Error::new(format!("cannot {verb} {}: {error}", path.display()))
}
