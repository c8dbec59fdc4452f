//! Tells what Python and its tools do to find modules from what a program does on purpose.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::call::Use;
use crate::base::Environment;
use crate::base::text::wildcard_matches;

/// An import asks about a new folder of its path three times, and then opens it.
const CHECKS_BEFORE_IMPORT: u8 = 4;
/// To list it again, or to look in it for installed packages, it asks once and opens it.
const CHECKS_BEFORE_REFRESH: u8 = 2;

/// What the interpreter, pytest and mypy look for wherever a module or an environment might be.
const LANDMARKS: &[&str] =
    &["__init__.*", "py.typed", "*-stubs", "*.pyc", "*._pth", "pyvenv.cfg", "pybuilddir.txt", "conda-meta", "<*>"];

/// What one thread's calls so far say about it.
#[derive(Clone, Default)]
pub struct Habits {
    is_python: bool,
    is_pytest: bool,
    is_mypy: bool,
    is_ruff: bool,
    last_checked: PathBuf,
    times_checked: u8,
}

impl Habits {
    /// Those of a process that has just executed `program`.
    pub fn of(program: &Path) -> Self {
        Self { is_ruff: program.ends_with("ruff"), ..Self::default() }
    }

    pub fn observe(&mut self, usage: Use, path: &Path) {
        // The first thing that any Python does is to look for this file.
        self.is_python |= path.ends_with("pyvenv.cfg");
        self.is_pytest |= self.is_python && path.ends_with("_pytest/__init__.py");
        self.is_mypy |= self.is_python && is_in(path, "mypy");
        match usage {
            Use::List => {}
            Use::Check if path == self.last_checked => self.times_checked = self.times_checked.saturating_add(1),
            _ => (self.last_checked, self.times_checked) = (path.to_owned(), u8::from(usage == Use::Check)),
        }
    }

    /// Whether it has loaded pytest or mypy, which list every folder on the way to what they are given.
    pub fn is_checker(&self) -> bool {
        self.is_pytest || self.is_mypy
    }

    /// What `usage` of `path` amounts to, if anything.
    pub fn meaning_of(&self, usage: Use, path: &Path) -> Option<Use> {
        match usage {
            // It asks of every folder that it passes whether that is a package, and reads those it needs.
            Use::Check if self.is_pytest && path.ends_with("__init__.py") => None,
            // It reads its cache in place of a source that looks unchanged.
            Use::Check if self.is_mypy && !self.is_pytest && is_source(path) => Some(Use::Read),
            _ => Some(usage),
        }
    }

    /// Whether the listing just made is the first that an import makes of a folder.
    pub fn is_importing(&self) -> bool {
        self.is_python && self.times_checked >= CHECKS_BEFORE_IMPORT
    }

    /// Whether it could be a later one.
    pub fn may_be_importing(&self) -> bool {
        self.is_python && self.times_checked >= CHECKS_BEFORE_REFRESH
    }

    /// Whether looking in vain for `path` is part of the search for modules.
    pub fn is_searching_for(&self, path: &Path) -> bool {
        let is_landmark = |name: &OsStr| LANDMARKS.iter().any(|it| wildcard_matches(it, name.as_bytes()));
        self.is_python && path.iter().rev().take(2).any(is_landmark)
            || self.is_checker() && is_source(path)
            // ruff sorts imports by whether the project has a module or a folder of that name.
            || self.is_ruff && (is_source(path) || path.extension().is_none())
    }
}

/// Keeps caches from hiding which sources are used.
pub fn expose(environment: &mut Environment) {
    environment.set("RUFF_NO_CACHE", "true");
    // Only in `__pycache__` can a compiled module be told from its name.
    if environment.get("PYTHONPYCACHEPREFIX").is_some() {
        environment.set("PYTHONPYCACHEPREFIX", "");
    }
}

pub fn is_source(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "py" || extension == "pyi")
}

/// The source that a file in `__pycache__` is read in place of.
pub fn source_of(compiled: &Path) -> Option<PathBuf> {
    let module = compiled.file_prefix().filter(|_| is_in(compiled, "__pycache__"))?;
    Some(compiled.parent()?.with_file_name(module).with_extension("py"))
}

fn is_in(path: &Path, folder: &str) -> bool {
    path.parent().is_some_and(|parent| parent.ends_with(folder))
}
