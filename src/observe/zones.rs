//! Which of the paths that are not the repository's lie in a cache, or belong to something installed.

use std::collections::{HashMap, HashSet};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::base::text::wildcard_matches;
use crate::ecosystem;
use crate::ecosystem::observation::{FolderRole, Packages};

/// Never inputs, unless they are part of the repository: records of version control, and editors' litter.
#[rustfmt::skip]
const LITTER: &[&str] = &[
    ".git", ".hg", ".svn", ".jj", ".firsttry", ".firsttry-tmp*", ".DS_Store", "Thumbs.db", ".idea", "*~",
    ".*.swp", ".*.swo", ".#*", "#*#", "ld.so.cache", ".ccache", ".gradle",
];
/// A folder that holds one of these is a build tool's own.
const BUILD_MARKERS: &[&str] = &["CACHEDIR.TAG", "CMakeCache.txt", ".ninja_log"];

/// What the paths in a folder count as.
#[derive(Clone)]
pub enum Zone {
    /// Each counts by itself.
    Plain,
    /// None counts.
    Cache,
    /// Only what is installed further down counts, and products that the task does not keep up to date.
    SharedCache,
    Packages(Rc<PackageFolder>),
    /// This file stands for them all.
    Runtime(Rc<PathBuf>),
}

/// A folder of installed packages.
pub struct PackageFolder {
    pub path: PathBuf,
    pub packages: Packages,
    /// What [`Packages::unrecorded`] found there.
    pub unrecorded: Vec<PathBuf>,
}

/// Finds the zones of folders, and remembers them.
pub struct Zones<'a> {
    /// Whether a folder is part of the repository or above it, and so is never a cache.
    is_exempt: &'a dyn Fn(&Path) -> bool,
    /// The folders that the task wrote in, at any depth.
    written: HashSet<&'a Path>,
    root: &'a Path,
    known: HashMap<PathBuf, Zone>,
}

impl<'a> Zones<'a> {
    pub fn new(root: &'a Path, changed: impl Iterator<Item = &'a Path>, is_exempt: &'a dyn Fn(&Path) -> bool) -> Self {
        let written = changed.flat_map(|path| path.ancestors().skip(1)).collect();
        Self { is_exempt, written, root, known: HashMap::new() }
    }

    pub fn was_written_in(&self, folder: &Path) -> bool {
        self.written.contains(folder)
    }

    pub fn inside(&mut self, folder: &Path) -> Zone {
        if let Some(zone) = self.known.get(folder) {
            return zone.clone();
        }
        let zone = match folder.parent().filter(|_| !(self.is_exempt)(folder)).map(|parent| self.inside(parent)) {
            None => Zone::Plain,
            Some(around @ (Zone::Cache | Zone::Packages(_))) => around,
            Some(around) => self.begun_by(folder).unwrap_or(around),
        };
        self.known.insert(folder.to_owned(), zone.clone());
        zone
    }

    fn begun_by(&self, folder: &Path) -> Option<Zone> {
        let name = folder.file_name()?.as_bytes();
        if is_litter(name) || folder == Path::new("/var/cache") {
            return Some(Zone::Cache);
        }
        match ecosystem::ALL.iter().find_map(|ecosystem| ecosystem.role_of(folder)) {
            Some(FolderRole::Cache) => return Some(Zone::Cache),
            Some(FolderRole::Packages(packages)) => {
                let (path, unrecorded) = (folder.to_owned(), (packages.unrecorded)(folder));
                return Some(Zone::Packages(Rc::new(PackageFolder { path, packages, unrecorded })));
            }
            Some(FolderRole::Runtime(record)) => return Some(Zone::Runtime(Rc::new(record))),
            None => {}
        }
        // A task that only runs a program out of a build folder depends on it like on any other.
        let is_own = self.written.contains(folder);
        let is_marked = || BUILD_MARKERS.iter().any(|marker| folder.join(marker).exists());
        let is_cache = if name == b".cache" { is_own || !folder.starts_with(self.root) } else { is_own && is_marked() };
        is_cache.then_some(Zone::SharedCache)
    }
}

/// Whether a file or folder of this name is a tool's cache, or litter.
pub fn is_litter(name: &[u8]) -> bool {
    let name = name.strip_suffix(b"/").unwrap_or(name);
    let mut patterns = ecosystem::ALL.iter().flat_map(|ecosystem| ecosystem.cache_names()).chain(LITTER);
    patterns.any(|pattern| {
        let first = pattern.as_bytes().first();
        (first == Some(&b'*') || first == name.first()) && wildcard_matches(pattern, name)
    })
}
