//! The files that a config was made from.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::base::lock;

/// Every path that loading or detection looked at. It tells whether another tree would give the
/// same config. Clones share one record.
#[derive(Clone, Debug, Default)]
pub struct Sources(Arc<Mutex<BTreeSet<(PathBuf, Look)>>>);

/// What was learnt from a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Look {
    Content,
    Existence,
    Listing,
    /// Whether a file of this path's name lies at any depth below this path's folder.
    NameBelow,
}

impl Sources {
    pub fn add(&self, path: &Path, look: Look) {
        lock(&self.0).insert((path.to_owned(), look));
    }

    /// Whether other content in the absolute `file` could give another config.
    pub fn depend_on_content(&self, file: &Path) -> bool {
        lock(&self.0).contains(&(file.to_owned(), Look::Content))
    }

    /// Whether adding or removing the absolute `file` could give another config.
    pub fn depend_on_existence(&self, file: &Path) -> bool {
        let is_affected = |(path, look): &(PathBuf, Look)| match look {
            Look::Content | Look::Existence => file.starts_with(path),
            Look::NameBelow => {
                file.file_name() == path.file_name()
                    && path.parent().is_some_and(|folder| file.starts_with(folder))
            }
            Look::Listing => file.ancestors().skip(1).take(2).any(|folder| folder == path),
        };
        lock(&self.0).iter().any(is_affected)
    }
}
