//! Tells the searches of `import`, pytest and mypy from the listings that the checked code makes.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::observation::{is_site, is_versioned_library};
use crate::ecosystem::entries;
use crate::ecosystem::observation::{Habits, Look, Meaning};

/// What `import` and pytest look for in a folder. pytest takes `test*.txt` for doctests.
const SOUGHT: &[&str] = &["*.py", "*.pyc", "*.so", "test*.txt", "*/", ".*/"];
const SOUGHT_BY_MYPY: &[&str] = &["*.py", "*.pyi", "py.typed", "*/"];
/// An import asks about a new folder of its path three times, and then opens it.
const LOOKS_BEFORE_IMPORT: u8 = 4;
/// To list it again, or to look in it for installed packages, it asks once and opens it.
const LOOKS_BEFORE_REFRESH: u8 = 2;
/// pytest asks of every name in a folder whether it holds one of these, and so is an environment.
const ENVIRONMENT_MARKS: &[&str] = &["pyvenv.cfg", "conda-meta/history", "bin", "Scripts"];
/// A process that searches more folders than this has its further listings taken as they are.
const MOST_FOLDERS: usize = 10_000;

/// Whether an import asks about `path` when it has found a module or a package in `folder`.
fn is_module_in(folder: &Path, path: &Path) -> bool {
    let is_package = path.file_name().is_some_and(|name| name.as_bytes().starts_with(b"__init__."));
    path.ancestors().nth(if is_package { 2 } else { 1 }) == Some(folder)
        && path.extension().is_some_and(|extension| ["py", "pyc", "so"].iter().any(|it| extension == *it))
}

/// What one thread of a Python process has done so far.
#[derive(Default)]
pub(super) struct Interpreter {
    is_pytest: bool,
    is_mypy: bool,
    /// It has loaded a module that is not installed, so a listing may be the project's own.
    runs_project_code: bool,
    /// pytest has begun to collect tests.
    is_collecting: bool,
    /// It has listed a folder outside its libraries. The first is that of the script, for an import.
    has_listed: bool,
    last_examined: PathBuf,
    times_examined: u8,
    /// The folder that the last call listed, unless that was known for a search.
    just_listed: Option<PathBuf>,
    /// That listing began as an import's first one does.
    may_be_new_import: bool,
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
        if times_examined == 0 {
            self.last_examined.clear();
            self.last_examined.push(path);
        }
        if let Some(folder) = just_listed.as_ref().filter(|_| look == Look::Examine) {
            let is_found = self.may_be_new_import && is_module_in(folder, path);
            if is_found || self.goes_on_importing(folder, path) {
                if self.import_folders.len() < MOST_FOLDERS {
                    self.import_folders.insert(folder.clone());
                }
                return if is_found { Meaning::FoundByWalk } else { Meaning::AfterWalk }(folder.clone(), SOUGHT);
            }
        }
        match look {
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
        }
    }

    fn inherit(&self) -> Box<dyn Habits> {
        Box::new(Self { runs_project_code: true, has_listed: true, ..Self::default() })
    }
}

impl Interpreter {
    fn interpret_listing(&mut self, folder: &Path, times_examined: u8) -> Meaning {
        if is_in_library(folder) {
            return Meaning::AsItIs;
        }
        if self.is_mypy {
            return Meaning::Walk(SOUGHT_BY_MYPY);
        }
        let is_first = !std::mem::replace(&mut self.has_listed, true);
        let holds_modules = || entries(folder).iter().any(|(name, _)| name.ends_with(".py"));
        let is_starting_pytest = self.is_pytest && !self.runs_project_code && !self.is_collecting;
        let is_known = self.import_folders.contains(folder);
        let begins_as_import = !is_known && times_examined >= LOOKS_BEFORE_IMPORT;
        // A test's `exists()`, `is_dir()` and `glob()` make the same calls, so there the next one has to decide.
        let is_import = begins_as_import && (is_first || (!self.runs_project_code && holds_modules()));
        if is_import && self.import_folders.len() < MOST_FOLDERS {
            self.import_folders.insert(folder.to_owned());
        } else if !(is_starting_pytest && times_examined >= LOOKS_BEFORE_REFRESH) {
            self.just_listed = Some(folder.to_owned());
            self.may_be_new_import = begins_as_import;
            return Meaning::AsItIs;
        }
        Meaning::Walk(SOUGHT)
    }

    /// Listing a folder of the import path again, or one with no modules, looks just like a `glob`. But an import goes
    /// straight on to the libraries, which come next on that path.
    fn goes_on_importing(&self, listed: &Path, next: &Path) -> bool {
        let is_launchers_folder = next.ends_with("bin") && next.with_file_name("pyvenv.cfg").exists();
        let is_library = is_launchers_folder || is_site(next) || (is_versioned_library(next) && is_in_library(next));
        is_library && ((self.may_be_new_import && !self.runs_project_code) || self.import_folders.contains(listed))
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
