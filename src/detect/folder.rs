//! A folder that may hold a project.

use std::any::{Any, TypeId};
use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::ignore_rules::IgnoreRules;
use crate::base::{Error, FileKind, PathExt, RelPath, Result, sealed, text};
use crate::config::locate::shown;
use crate::config::{Look, Sources};

/// A folder below the root. It notes each file that detection looks at.
#[derive(Clone)]
pub struct Folder {
    tree: Rc<Tree>,
    /// From the root, and empty for the root itself.
    pub relative: String,
}

/// What the folders of one root share, so that nothing is listed, read or parsed twice.
struct Tree {
    root: PathBuf,
    sources: Sources,
    listings: RefCell<HashMap<String, Rc<KindsByName>>>,
    parsed: RefCell<HashMap<ParsedFile, Rc<dyn Any>>>,
}

type KindsByName = BTreeMap<String, FileKind>;
/// A file's path from the root, and the type that it was read as.
type ParsedFile = (String, TypeId);

impl Folder {
    /// `None` if `path` is not below `root`, or cannot be written in a pattern.
    pub fn new(root: &Path, path: &Path, sources: &Sources) -> Option<Self> {
        Self::root(root, sources).at(path.strip_prefix(root).ok()?.to_str()?)
    }

    pub fn root(root: &Path, sources: &Sources) -> Self {
        let (listings, parsed) = Default::default();
        let tree = Tree { root: root.to_owned(), sources: sources.clone(), listings, parsed };
        Self { tree: Rc::new(tree), relative: String::new() }
    }

    /// The folder at `relative` from the root. `None` if that cannot be written in a pattern.
    pub fn at(&self, relative: &str) -> Option<Self> {
        let is_special = |character: char| character.is_control() || "*?{}\\!".contains(character);
        (!relative.contains(is_special))
            .then(|| Self { tree: self.tree.clone(), relative: relative.to_owned() })
    }

    pub fn top(&self) -> Self {
        Self { tree: self.tree.clone(), relative: String::new() }
    }

    pub fn is_root(&self) -> bool {
        self.relative.is_empty()
    }

    pub fn sources(&self) -> &Sources {
        &self.tree.sources
    }

    pub fn absolute(&self) -> PathBuf {
        if self.is_root() { self.tree.root.clone() } else { self.tree.root.join(&self.relative) }
    }

    /// `name` as seen from the root.
    pub fn locate(&self, name: &str) -> String {
        if self.is_root() { name.to_owned() } else { format!("{}/{name}", self.relative) }
    }

    /// The same with `.` and `..` resolved. `None` if `path` leads out of the root.
    pub fn resolve(&self, path: &str) -> Option<String> {
        if path.starts_with('/') {
            return None;
        }
        let resolved = RelPath::parse(self.locate(path))?;
        String::from_utf8(resolved.as_bytes().to_vec()).ok()
    }

    fn path(&self, name: &str, look: Look) -> PathBuf {
        let path = self.tree.root.join(self.locate(name));
        self.tree.sources.add(&path, look);
        path
    }

    fn listing(&self) -> Rc<KindsByName> {
        if let Some(listing) = self.tree.listings.borrow().get(&self.relative) {
            return listing.clone();
        }
        let entries = self.absolute().listing().into_iter().flatten();
        let entries = entries.filter_map(|(name, kind)| Some((name.into_string().ok()?, kind)));
        let listing: Rc<KindsByName> = Rc::new(entries.collect());
        self.tree.listings.borrow_mut().insert(self.relative.clone(), listing.clone());
        listing
    }

    /// False if the listing shows that nothing is at `name`, which spares a system call for most
    /// names.
    fn may_have(&self, name: &str) -> bool {
        let first = name.split('/').next().unwrap_or_default();
        matches!(first, "" | "." | "..") || self.listing().contains_key(first)
    }

    pub fn has(&self, name: &str) -> bool {
        let path = self.path(name, Look::Existence);
        self.may_have(name) && path.is_present()
    }

    pub fn has_folder(&self, name: &str) -> bool {
        let path = self.path(name, Look::Existence);
        self.may_have(name) && path.leads_to_folder()
    }

    pub fn first_of<'a>(&self, names: &[&'a str]) -> Option<&'a str> {
        names.iter().copied().find(|name| self.has(name))
    }

    /// The names in the subfolder `name`, sorted.
    pub fn names_in(&self, name: &str) -> impl Iterator<Item = String> + use<> {
        self.path(name, Look::Listing);
        let folder =
            self.resolve(name).filter(|_| self.may_have(name)).and_then(|path| self.at(&path));
        let names: Vec<String> =
            folder.map(|folder| folder.listing().keys().cloned().collect()).unwrap_or_default();
        names.into_iter()
    }

    /// The folders in this one, without links. The look is not noted: see [`Self::note_search`].
    pub fn subfolders(&self) -> Vec<Self> {
        let listing = self.listing();
        let folders = listing.iter().filter(|(_, kind)| **kind == FileKind::Folder);
        folders.filter_map(|(name, _)| self.at(&self.locate(name))).collect()
    }

    /// Whether a file is called `name`. The look is not noted: see [`Self::note_search`].
    pub fn lists(&self, name: &str) -> bool {
        self.listing().contains_key(name)
    }

    /// Notes that a file called `name` was searched for at any depth. Other new files then cannot
    /// change the config.
    pub fn note_search(&self, name: &str) {
        self.path(name, Look::NameBelow);
    }

    /// The text of a file that only hints at a check; empty if it cannot be read.
    pub fn text(&self, name: &str) -> Rc<String> {
        self.cached(name, || {
            let path = self.path(name, Look::Content);
            let bytes = if self.may_have(name) { sealed::read(&path).ok() } else { None };
            bytes.map(|bytes| decoded(&bytes)).unwrap_or_default()
        })
    }

    /// What `parse` makes of the text of a file. Each type stands for one way to read it.
    pub fn parsed<T: 'static>(&self, name: &str, parse: impl FnOnce(&str) -> T) -> Rc<T> {
        self.cached(name, || parse(&self.text(name)))
    }

    fn cached<T: 'static>(&self, name: &str, make: impl FnOnce() -> T) -> Rc<T> {
        let key = (self.locate(name), TypeId::of::<T>());
        if let Some(value) =
            self.tree.parsed.borrow().get(&key).and_then(|value| value.clone().downcast().ok())
        {
            return value;
        }
        let value = Rc::new(make());
        self.tree.parsed.borrow_mut().insert(key, value.clone());
        value
    }

    /// A file that says which checks there are. A broken one is an error, since skipping it would
    /// skip them.
    pub fn manifest<T: 'static>(
        &self,
        name: &str,
        parse: fn(&str) -> Result<T, String>,
    ) -> Result<Option<Rc<T>>> {
        let read = || {
            let path = self.path(name, Look::Content);
            if !self.may_have(name) {
                return Ok(None);
            }
            let parsed = match sealed::read(&path) {
                Ok(bytes) => parse(&decoded(&bytes)),
                Err(_) if !path.leads_to_file() => return Ok(None),
                Err(error) => Err(error.to_string()),
            };
            parsed.map(|value| Some(Rc::new(value))).map_err(|why| {
                Error::config(format!("cannot detect the checks in {}: {why}", shown(&path)))
                    .hint("fix the file, or name the checks in a firsttry.toml")
            })
        };
        Result::clone(&self.cached(name, read))
    }

    /// Whether the repository's ignore files match `name`, which is a folder if it is empty or ends
    /// in `/`.
    pub fn ignores(&self, name: &str) -> bool {
        let (path, top) = (self.locate(name), self.top());
        let path = Path::new(path.trim_end_matches('/'));
        let holders = path.ancestors().skip(1).map(|folder| (folder, ".gitignore"));
        let verdict = |(folder, file): (&Path, &str)| {
            let rules = top.parsed(folder.join(file).to_str()?, IgnoreRules::parse);
            rules.verdict(
                path.strip_prefix(folder).ok()?.to_str()?,
                name.is_empty() || name.ends_with('/'),
            )
        };
        let mut files = holders.chain([(Path::new(""), ".git/info/exclude")]);
        !path.as_os_str().is_empty() && files.find_map(verdict).unwrap_or(false)
    }
}

/// `path` as seen from `folder`, if it is that folder or lies below it. Both are taken from one
/// place.
pub fn below<'a>(path: &'a str, folder: &str) -> Option<&'a str> {
    match path.strip_prefix(folder)? {
        rest if folder.is_empty() || rest.is_empty() => Some(rest),
        rest => rest.strip_prefix('/'),
    }
}

fn decoded(bytes: &[u8]) -> String {
    text::decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes)).into_owned()
}
