//! Paths that tasks touch all the time, and that do not belong in `inputs`.

use std::collections::HashMap;
use std::path::Path;

use crate::base::RelPath;
use crate::base::text::wildcard_matches;

/// Never inputs, wherever they are.
const BOOKKEEPING: &[&str] = &[".git", ".hg", ".svn", ".jj", ".firsttry", "__pycache__"];

/// Caches, and installed packages, which enter a key by their versions. They do count if they are
/// part of the repository.
const LITTER: &[&str] = &[
    "node_modules",
    ".venv",
    ".tox",
    ".nox",
    "*.egg-info",
    ".hypothesis",
    ".cache",
    ".*_cache",
    ".eslintcache",
    ".stylelintcache",
    "*.tsbuildinfo",
    ".coverage",
    ".coverage.*",
];

/// A folder that holds one of these says of itself that it is a cache or an environment.
const MARKERS: &[&str] = &["CACHEDIR.TAG", "pyvenv.cfg", "conda-meta"];

/// Tools look for these in each folder that they pass, on a walk or on the way up.
const SOUGHT_EVERYWHERE: &[&str] =
    &[".gitignore", ".gitattributes", ".ignore", ".rgignore", ".fdignore", ".cargo", "RCS", "SCCS"];

pub fn is_litter(path: &RelPath, is_in_repository: bool) -> bool {
    path.names().any(|name| is_among(BOOKKEEPING, name) || !is_in_repository && is_among(LITTER, name))
}

pub fn is_sought_everywhere(path: &RelPath) -> bool {
    is_among(SOUGHT_EVERYWHERE, path.name()) || is_among(MARKERS, path.name())
}

fn is_among(patterns: &[&str], name: &[u8]) -> bool {
    patterns.iter().any(|pattern| wildcard_matches(pattern, name))
}

/// Remembers which folders below the root hold a marker.
#[derive(Default)]
pub struct MarkedFolders(HashMap<RelPath, bool>);

impl MarkedFolders {
    pub fn hold(&mut self, path: &RelPath, root: &Path) -> bool {
        let is_marked = |folder: &RelPath| MARKERS.iter().any(|marker| folder.under(root).join(marker).exists());
        let mut folders = std::iter::successors(Some(path.clone()), RelPath::parent).filter(|it| !it.is_root());
        folders.any(|folder| *self.0.entry(folder).or_insert_with_key(is_marked))
    }
}
