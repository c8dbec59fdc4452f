//! Tells the searches of `import`, pytest and mypy from the listings that the checked code makes.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::observation::{is_site, is_versioned_library};
use crate::base::text::wildcard_matches;
use crate::ecosystem::observation::{Habits, Look, Meaning};

/// What `import` and pytest look for in a folder. pytest takes `test*.txt` for doctests.
const SOUGHT: &[&str] = &["*.py", "*.pyc", "*.so", "test*.txt", "*/", ".*/"];
const SOUGHT_BY_MYPY: &[&str] = &["*.py", "*.pyi", "py.typed", "*/"];
/// An import asks about a new folder of its path three times, and then opens it.
const LOOKS_BEFORE_IMPORT: u8 = 4;
/// It asks about a module twice, and then opens its bytecode.
const LOOKS_BEFORE_LOADING: u8 = 2;
/// To list a folder again, or to look in it for installed packages, it asks once and opens it.
const LOOKS_BEFORE_REFRESH: u8 = 2;
/// pytest asks of every name in a folder whether it holds one of these, and so is an environment.
const ENVIRONMENT_MARKS: &[&str] = &["pyvenv.cfg", "conda-meta/history", "bin", "Scripts"];
/// A process that searches more folders than this has its further listings taken as they are.
const MOST_FOLDERS: usize = 10_000;

/// A listing that began as an import's first one of a folder does.
///
/// A test's `exists()`, `is_dir()` and `glob()` make the same calls, so only those that follow can tell.
struct PossibleImport {
    folder: PathBuf,
    /// No code of the project's is likely to have made it.
    is_likely: bool,
    /// The module's file that it has asked about since, and how often.
    module: Option<(PathBuf, u8)>,
}

/// What one more call says of a [`PossibleImport`].
enum Evidence {
    Proven,
    Open,
    Refuted,
}

impl PossibleImport {
    fn weigh(&mut self, look: Look, path: &Path) -> Evidence {
        let name = path.file_name().unwrap_or_default().as_bytes();
        let is_at_depth = |depth: usize| path.ancestors().nth(depth) == Some(&self.folder);
        // Such a name holds the interpreter's own tag, as in `a.cpython-311-x86_64-linux-gnu.so`.
        let is_extension = |module: &str| wildcard_matches(&format!("{module}.*-*.so"), name);
        match (look, &mut self.module) {
            // In a package it first tries a compiled `__init__`.
            (Look::Examine, None) if is_at_depth(2) && is_extension("__init__") => Evidence::Proven,
            (Look::Examine, None) if is_at_depth(1) && (name.ends_with(b".py") || is_extension("*")) => {
                self.module = Some((path.to_owned(), 1));
                Evidence::Open
            }
            // pytest also sees to `__pycache__` before it loads a test.
            (Look::Examine, Some((module, looks))) if path.starts_with(&self.folder) => {
                *looks = looks.saturating_add((module == path).into());
                Evidence::Open
            }
            (Look::Read, Some((module, looks))) if *looks >= LOOKS_BEFORE_LOADING && is_bytecode_of(module, name) => {
                Evidence::Proven
            }
            (Look::Read, Some((module, _))) if module == path && is_extension("*") => Evidence::Proven,
            _ => Evidence::Refuted,
        }
    }
}

/// Whether `name` is that of cached bytecode for `module`, such as `a.cpython-311.pyc` for `a.py`.
fn is_bytecode_of(module: &Path, name: &[u8]) -> bool {
    let tag = module.file_stem().and_then(|stem| name.strip_prefix(stem.as_bytes()));
    tag.is_some_and(|tag| wildcard_matches(".*.pyc", tag))
}

/// What one thread of a Python process has done so far.
#[derive(Default)]
pub(super) struct Interpreter {
    is_pytest: bool,
    is_mypy: bool,
    /// It may run code from `-c` or its input, which begins with no call that shows it.
    may_run_inline_code: bool,
    /// It has loaded a module that is not installed, so a listing may be the project's own.
    runs_project_code: bool,
    /// pytest has begun to collect tests.
    is_collecting: bool,
    /// It has listed a folder outside its libraries. The first is that of the script, for an import.
    has_listed: bool,
    last_examined: PathBuf,
    times_examined: u8,
    /// The last call may have been an import's at the installed packages, or at a folder after them on its path.
    is_past_packages: bool,
    /// Such a call came just before those about `last_examined`.
    came_from_packages: bool,
    /// The folder that the last call listed, unless that was known for a search.
    just_listed: Option<PathBuf>,
    possible_import: Option<PossibleImport>,
    /// The name that pytest has just asked to be an environment, and will now ask to be a folder.
    candidate: Option<PathBuf>,
    /// The folders of its import path.
    import_folders: BTreeSet<PathBuf>,
    /// The folders in which pytest looked for a `conftest.py` before it began to collect.
    anchors: BTreeSet<PathBuf>,
    /// The folders that pytest has collected from.
    walked: BTreeSet<PathBuf>,
}

impl Habits for Interpreter {
    fn interpret(&mut self, look: Look, path: &Path) -> Meaning {
        let (just_listed, candidate) = (self.just_listed.take(), self.candidate.take());
        let times_examined = if path.as_os_str() == self.last_examined.as_os_str() { self.times_examined } else { 0 };
        self.times_examined = if look == Look::Examine { times_examined.saturating_add(1) } else { 0 };
        let was_past_packages = std::mem::replace(&mut self.is_past_packages, is_site(path));
        if times_examined == 0 {
            self.came_from_packages = was_past_packages;
            self.last_examined.clear();
            self.last_examined.push(path);
        }
        if let Some(folder) =
            just_listed.as_ref().filter(|it| look == Look::Examine && self.goes_on_importing(it, path))
        {
            self.possible_import = None;
            self.note_import_folder(folder);
            return Meaning::AfterWalk(folder.clone(), SOUGHT);
        }
        let imported_from = self.weigh_possible_import(look, path);
        let meaning = match look {
            Look::List => self.interpret_listing(path, times_examined),
            Look::Examine if self.is_pytest => self.interpret_collection(path, just_listed, candidate.as_deref()),
            Look::Examine | Look::ExamineLink => Meaning::AsItIs,
            Look::Read => {
                let text = path.as_os_str().as_bytes();
                self.is_mypy |= memchr::memmem::find(text, b"-packages/mypy/").is_some()
                    && !self.runs_project_code
                    && !self.is_pytest;
                // mypy reads the project's sources, and runs only a plugin among them.
                if !self.is_mypy && (text.ends_with(b".py") || text.ends_with(b".pyc")) {
                    self.is_pytest |= memchr::memmem::find(text, b"/_pytest/").is_some();
                    self.runs_project_code |= !is_in_library(path);
                }
                Meaning::AsItIs
            }
        };
        // One listing is excused once, whoever claims it.
        if matches!(meaning, Meaning::AfterWalk(..)) {
            self.possible_import = None;
        }
        imported_from.map_or(meaning, |folder| Meaning::FoundByWalk(folder, SOUGHT))
    }

    fn inherit(&self) -> Box<dyn Habits> {
        Box::new(Self { runs_project_code: true, has_listed: true, ..Self::default() })
    }
}

impl Interpreter {
    pub(super) fn new(first_argument: &str) -> Self {
        let names_code = first_argument == "-m" || first_argument.starts_with(|first| first != '-');
        Self { may_run_inline_code: !names_code, ..Self::default() }
    }

    fn interpret_listing(&mut self, folder: &Path, times_examined: u8) -> Meaning {
        if is_in_library(folder) {
            return Meaning::AsItIs;
        }
        if self.is_mypy {
            return Meaning::Walk(SOUGHT_BY_MYPY);
        }
        let is_first = !std::mem::replace(&mut self.has_listed, true);
        let is_starting_pytest = self.is_pytest && !self.runs_project_code && !self.is_collecting;
        let begins_as_import = times_examined >= LOOKS_BEFORE_IMPORT && !self.import_folders.contains(folder);
        // Editable installs come last on the path, so an import that fails makes no further call.
        self.is_past_packages =
            begins_as_import && self.came_from_packages && !self.runs_project_code && !self.may_run_inline_code;
        if self.is_past_packages || (is_starting_pytest && times_examined >= LOOKS_BEFORE_REFRESH) {
            if begins_as_import {
                self.note_import_folder(folder);
            }
            return Meaning::Walk(SOUGHT);
        }
        self.just_listed = Some(folder.to_owned());
        let is_likely = is_first || !self.runs_project_code;
        self.possible_import =
            begins_as_import.then(|| PossibleImport { folder: folder.to_owned(), is_likely, module: None });
        Meaning::AsItIs
    }

    /// The folder whose listing this call proves to have been an import's.
    fn weigh_possible_import(&mut self, look: Look, path: &Path) -> Option<PathBuf> {
        let mut import = self.possible_import.take()?;
        match import.weigh(look, path) {
            Evidence::Proven => {
                self.note_import_folder(&import.folder);
                return Some(import.folder);
            }
            Evidence::Open => self.possible_import = Some(import),
            Evidence::Refuted => {}
        }
        None
    }

    fn note_import_folder(&mut self, folder: &Path) {
        if self.import_folders.len() < MOST_FOLDERS {
            self.import_folders.insert(folder.to_owned());
        }
    }

    /// An import that finds nothing in the folder that it has listed goes straight on to the libraries, which come
    /// next on its path.
    fn goes_on_importing(&self, listed: &Path, next: &Path) -> bool {
        let is_launchers_folder = next.ends_with("bin") && next.with_file_name("pyvenv.cfg").exists();
        let is_library = is_launchers_folder || is_site(next) || (is_versioned_library(next) && is_in_library(next));
        let is_likely = self.possible_import.as_ref().is_some_and(|import| import.is_likely);
        is_library && (is_likely || self.import_folders.contains(listed))
    }

    /// pytest lists a folder, and then asks of each name whether it is an environment and whether it is a folder.
    fn interpret_collection(&mut self, path: &Path, just_listed: Option<PathBuf>, candidate: Option<&Path>) -> Meaning {
        let mark = ENVIRONMENT_MARKS
            .iter()
            .find(|mark| path.as_os_str().as_bytes().ends_with(mark.as_bytes()) && path.ends_with(mark));
        let Some(entry) = mark.and_then(|mark| path.ancestors().nth(mark.split('/').count())) else {
            // Before it collects, it looks for `conftest.py` in the folders whose names begin with `test`.
            let is_test_name = || path.file_name().is_some_and(|name| name.as_bytes().starts_with(b"test"));
            if !self.is_collecting && path.ends_with("conftest.py") && self.anchors.len() < MOST_FOLDERS {
                self.anchors.extend(path.parent().map(Path::to_owned));
            }
            let is_anchor = |folder: &PathBuf| !self.is_collecting && self.anchors.contains(folder);
            return match just_listed
                .filter(|folder| is_anchor(folder) && path.parent() == Some(folder) && is_test_name())
            {
                Some(folder) => Meaning::AfterWalk(folder, SOUGHT),
                None if candidate == Some(path) => Meaning::Nothing,
                None => Meaning::AsItIs,
            };
        };
        let just_listed = just_listed.filter(|folder| entry.parent() == Some(folder));
        // The marks of older versions are common names, which a test may ask about too.
        if path.ends_with("bin") || path.ends_with("Scripts") {
            let is_walked = entry.parent().is_some_and(|folder| self.walked.contains(folder));
            if just_listed.is_none() && !is_walked {
                return Meaning::AsItIs;
            }
        }
        (self.is_collecting, self.candidate) = (true, Some(entry.to_owned()));
        let Some(folder) = just_listed else { return Meaning::Nothing };
        if self.walked.len() < MOST_FOLDERS {
            self.walked.insert(folder.clone());
        }
        Meaning::AfterWalk(folder, SOUGHT)
    }
}

fn is_in_library(path: &Path) -> bool {
    let text = path.as_os_str().as_bytes();
    ["/lib/python3", "/lib64/python3", "/lib/pypy3", "/site-packages"]
        .iter()
        .any(|it| memchr::memmem::find(text, it.as_bytes()).is_some())
}
