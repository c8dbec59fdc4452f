//! Folders that a runtime loads the project's code from, as far as can be told without observing
//! it.

use std::path::{Path, PathBuf};

use crate::base::PathExt;

/// A folder of code: a linked, editable or path dependency, or a place that modules are imported
/// from.
#[derive(Clone)]
pub struct SourceFolder {
    /// Without links or `..`.
    pub path: PathBuf,
    pub layout: &'static SourceLayout,
}

/// Which files below a [`SourceFolder`] its runtime may load.
pub struct SourceLayout {
    /// Tells the layouts apart.
    pub name: &'static str,
    /// The endings of their names. With none, every file counts.
    pub endings: &'static [&'static str],
    /// Whether a subfolder that git does not track may hold any. The flag says that the whole
    /// source folder lies outside the repository.
    pub enters: fn(&Path, bool) -> bool,
}

impl SourceFolder {
    /// `None` if there is no such folder.
    pub fn at(path: &Path, layout: &'static SourceLayout) -> Option<Self> {
        path.real_path()
            .ok()
            .filter(|path| path.leads_to_folder())
            .map(|path| Self { path, layout })
    }
}
