//! The folder and variables that a process would start with.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use super::{join, looks};

/// How git tells a hook its repository and index. A task that made its own scratch repository
/// would otherwise write to the real one.
pub const GIT_HOOK_VARIABLES: &[&str] = &[
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_COMMON_DIR",
    "GIT_CONFIG_PARAMETERS",
    "GIT_DIR",
    "GIT_GRAFT_FILE",
    "GIT_IMPLICIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_NAMESPACE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_PREFIX",
    "GIT_QUARANTINE_PATH",
    "GIT_SHALLOW_FILE",
    "GIT_WORK_TREE",
];

/// Whoever holds these can write passes, so the code being checked does not get them.
const SECRETS: &[&str] =
    &["FIRSTTRY_EXECUTION_TOKEN", "FIRSTTRY_REMOTE_SECRET", "FIRSTTRY_REMOTE_TOKEN"];

static INHERITED: LazyLock<BTreeMap<OsString, OsString>> = LazyLock::new(|| {
    let withheld =
        |name: &OsStr| GIT_HOOK_VARIABLES.iter().chain(SECRETS).any(|withheld| name == *withheld);
    let mut inherited: BTreeMap<_, _> =
        std::env::vars_os().filter(|(name, _)| !withheld(name)).collect();
    // Without the shared cache's, a firsttry that a task starts would be refused, or would believe
    // any writer.
    if SECRETS
        .iter()
        .any(|name| name.starts_with("FIRSTTRY_REMOTE_") && std::env::var_os(name).is_some())
    {
        inherited.insert("FIRSTTRY_REMOTE_URL".into(), "off".into());
    }
    inherited
});

/// The folder and the variables that a process starts with.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Environment {
    pub cwd: PathBuf,
    /// Set on top of what this process inherited. Copies share them until one sets another.
    overrides: Arc<BTreeMap<OsString, OsString>>,
}

impl Environment {
    pub fn new(cwd: impl Into<PathBuf>) -> Self {
        Self { cwd: cwd.into(), overrides: Arc::default() }
    }

    pub fn get(&self, name: &str) -> Option<&OsStr> {
        let name = OsStr::new(name);
        looks::note_variable(name);
        self.overrides.get(name).or_else(|| INHERITED.get(name)).map(OsString::as_os_str)
    }

    /// The variable as a path, if it is set and not empty.
    pub fn path(&self, name: &str) -> Option<PathBuf> {
        self.get(name).filter(|value| !value.is_empty()).map(|value| self.cwd.join(value))
    }

    pub fn set(&mut self, name: impl Into<OsString>, value: impl Into<OsString>) {
        Arc::make_mut(&mut self.overrides).insert(name.into(), value.into());
    }

    pub fn variables(&self) -> impl Iterator<Item = (&OsString, &OsString)> {
        self.variables_named(|_| true)
    }

    /// The variables whose names are wanted.
    pub fn variables_named(
        &self,
        is_wanted: impl Fn(&[u8]) -> bool,
    ) -> impl Iterator<Item = (&OsString, &OsString)> {
        let all = INHERITED
            .iter()
            .map(|pair| (pair, true))
            .chain(self.overrides.iter().map(|pair| (pair, false)));
        all.filter(move |((name, _), is_inherited)| {
            is_wanted(name.as_bytes()) && !(*is_inherited && self.overrides.contains_key(*name))
        })
        .map(|(variable, _)| variable)
        .inspect(|(name, _)| looks::note_variable(name))
    }

    /// The variables that are set on top of the inherited ones.
    pub fn overrides(&self) -> impl Iterator<Item = (&OsString, &OsString)> {
        self.overrides.iter()
    }

    /// Lets the variables that are not wanted go back to what was inherited.
    pub fn keep_overrides(&mut self, mut is_wanted: impl FnMut(&OsStr) -> bool) {
        if !self.overrides.keys().all(|name| is_wanted(name)) {
            let kept = self.overrides.iter().filter(|(name, _)| is_wanted(name));
            self.overrides =
                Arc::new(kept.map(|(name, value)| (name.clone(), value.clone())).collect());
        }
    }

    /// The folders of PATH, in order.
    pub fn search_path(&self) -> impl Iterator<Item = PathBuf> {
        self.path_entries().map(|folder| {
            if folder.is_absolute() { folder.to_owned() } else { join(&self.cwd, folder) }
        })
    }

    /// The same as they are written, which may be relative.
    pub fn path_entries(&self) -> impl Iterator<Item = &Path> {
        self.path_variable()
            .as_bytes()
            .split(|&byte| byte == b':')
            .map(|folder| Path::new(OsStr::from_bytes(folder)))
    }

    /// All that decides [`Self::search_path`]: PATH, and the folder if an entry is relative.
    pub fn search_place(&self) -> OsString {
        let mut place = self.path_variable().to_owned();
        if self.path_entries().any(Path::is_relative) {
            place.push("\0");
            place.push(&self.cwd);
        }
        place
    }

    pub fn put_first_on_path(&mut self, folder: &Path) {
        self.put_all_first_on_path(&[folder]);
    }

    /// The first of `folders` comes first of all.
    pub fn put_all_first_on_path(&mut self, folders: &[impl AsRef<OsStr>]) {
        if !folders.is_empty() {
            let entries: Vec<&OsStr> =
                folders.iter().map(AsRef::as_ref).chain([self.path_variable()]).collect();
            self.set("PATH", entries.join(OsStr::new(":")));
        }
    }

    /// `$XDG_CONFIG_HOME`, or its default.
    pub fn config_home(&self) -> Option<PathBuf> {
        self.path("XDG_CONFIG_HOME").or_else(|| Some(self.path("HOME")?.join(".config")))
    }

    fn path_variable(&self) -> &OsStr {
        self.get("PATH").unwrap_or(OsStr::new("/usr/local/bin:/usr/bin:/bin"))
    }
}
