//! A folder that may hold a project.

use std::path::{Path, PathBuf};

use ignore::gitignore::GitignoreBuilder;

use crate::base::{Error, Result, sealed, text};
use crate::config::locate::shown;
use crate::config::{Look, Sources};

/// A folder below the root. It notes each file that detection looks at.
#[derive(Clone)]
pub struct Folder {
    root: PathBuf,
    /// From the root, and empty for the root itself.
    pub relative: String,
    sources: Sources,
}

impl Folder {
    /// `None` if `path` cannot be written in a pattern.
    pub fn new(root: &Path, path: &Path, sources: &Sources) -> Option<Self> {
        let relative = path.strip_prefix(root).ok()?.to_str()?;
        let is_special = |character: char| character.is_control() || "*?{}\\!".contains(character);
        (!relative.contains(is_special)).then(|| Self {
            root: root.to_owned(),
            relative: relative.to_owned(),
            sources: sources.clone(),
        })
    }

    pub fn is_root(&self) -> bool {
        self.relative.is_empty()
    }

    /// `name` as seen from the root.
    pub fn locate(&self, name: &str) -> String {
        if self.is_root() { name.to_owned() } else { format!("{}/{name}", self.relative) }
    }

    fn path(&self, name: &str, look: Look) -> PathBuf {
        let path = self.root.join(&self.relative).join(name);
        self.sources.add(&path, look);
        path
    }

    pub fn has(&self, name: &str) -> bool {
        self.path(name, Look::Existence).exists()
    }

    pub fn has_folder(&self, name: &str) -> bool {
        self.path(name, Look::Existence).is_dir()
    }

    pub fn first_of<'a>(&self, names: &[&'a str]) -> Option<&'a str> {
        names.iter().copied().find(|name| self.has(name))
    }

    /// The names in the subfolder `name`, in no order.
    pub fn names_in(&self, name: &str) -> impl Iterator<Item = String> + use<> {
        let entries = std::fs::read_dir(self.path(name, Look::Listing)).into_iter().flatten().flatten();
        entries.filter_map(|entry| entry.file_name().into_string().ok())
    }

    /// The text of a file that only hints at a check; empty if it cannot be read.
    pub fn text(&self, name: &str) -> String {
        sealed::read(&self.path(name, Look::Content)).map(|bytes| decoded(&bytes)).unwrap_or_default()
    }

    /// A file that says which checks there are. A broken one is an error, since skipping it would skip them.
    pub fn manifest<T>(&self, name: &str, parse: impl FnOnce(&str) -> Result<T, String>) -> Result<Option<T>> {
        let path = self.path(name, Look::Content);
        let parsed = match sealed::read(&path) {
            Ok(bytes) => parse(&decoded(&bytes)),
            Err(_) if !path.is_file() => return Ok(None),
            Err(error) => Err(error.to_string()),
        };
        parsed.map(Some).map_err(|why| {
            Error::config(format!("cannot detect the checks in {}: {why}", shown(&path)))
                .hint("fix the file, or name the checks in a firsttry.toml")
        })
    }

    /// Whether the repository's ignore files match `name`, which is a folder if it is empty or ends in `/`.
    pub fn ignores(&self, name: &str) -> bool {
        let path = self.root.join(&self.relative).join(name);
        let holders = path.ancestors().skip(1).take_while(|folder| folder.starts_with(&self.root));
        let files = holders.map(|folder| (folder, ".gitignore")).chain([(self.root.as_path(), ".git/info/exclude")]);
        let verdict = |(folder, file): (&Path, &str)| {
            self.sources.add(&folder.join(file), Look::Content);
            let rules = decoded(&sealed::read(&folder.join(file)).ok()?);
            verdict_of(&rules, path.strip_prefix(folder).ok()?, name.is_empty() || name.ends_with('/'))
        };
        files.into_iter().find_map(verdict).unwrap_or(false)
    }
}

fn decoded(bytes: &[u8]) -> String {
    text::decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes)).into_owned()
}

/// `None` if no rule speaks of `path`.
fn verdict_of(rules: &str, path: &Path, is_folder: bool) -> Option<bool> {
    // Compiling a whole ignore file would take longer than the rest of a zero-run.
    let may_match = |rule: &&str| {
        let mut literals = rule.split(['[', '\\']).next().unwrap_or_default().trim().split(['*', '?', '/', '!']);
        literals.all(|literal| path.to_string_lossy().contains(literal))
    };
    let mut builder = GitignoreBuilder::new("");
    for rule in rules.lines().filter(may_match) {
        // Git too skips a rule that it cannot read.
        let _ = builder.add_line(None, rule);
    }
    let matcher = builder.build().ok()?;
    let found = matcher.matched_path_or_any_parents(path, is_folder);
    (!found.is_none()).then(|| found.is_ignore())
}
