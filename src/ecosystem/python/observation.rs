//! What Python and its tools keep on disk: environments, installed packages and caches.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::Python;
use super::interpreter::Interpreter;
use crate::base::text::wildcard_matches;
use crate::base::{Digest, FieldHasher, sealed};
use crate::ecosystem::entries;
use crate::ecosystem::observation::{FolderRole, Habits, ObservationSupport, OnlyWalks, Packages, StandIn};

#[rustfmt::skip]
const CACHES: &[&str] = &[
    "__pycache__", ".pytest_cache", "pytest-cache-files-*", "pytest-of-*", ".mypy_cache", ".ruff_cache", ".hypothesis",
    ".coverage", ".coverage.*", ".pytype", ".pyre", ".dmypy.json", ".benchmarks", ".import_linter_cache",
];
const SOUGHT_BY_RUFF: &[&str] = &["*.py", "*.pyi", "*.pyw", "*.ipynb", "*.md", "*.toml", ".*ignore", "*/", ".*/"];
/// What the interpreter, pytest and mypy look for wherever a module or an environment might be.
const LANDMARKS: &[&str] =
    &["__init__.*", "py.typed", "*-stubs", "*.pyc", "*._pth", "pyvenv.cfg", "pybuilddir.txt", "conda-meta", "<*>"];

impl ObservationSupport for Python {
    fn cache_names(&self) -> &'static [&'static str] {
        CACHES
    }

    fn role_of(&self, folder: &Path) -> Option<FolderRole> {
        if is_site(folder) {
            return Some(FolderRole::Packages(Packages {
                records: vec![folder.to_owned()],
                unrecorded: |_| Vec::new(),
                stand_in: in_site,
            }));
        } else if folder.ends_with(".ipython/profile_default") {
            // Every start of IPython adds to the history there.
            return Some(FolderRole::Cache);
        } else if is_versioned_library(folder) {
            return Some(folder.join("os.py")).filter(|landmark| landmark.exists()).map(FolderRole::Runtime);
        }
        folder.join("pyvenv.cfg").exists().then(|| {
            let versions = entries(&folder.join("lib")).into_iter();
            let records = versions.map(|(_, version)| version.join("site-packages")).collect();
            FolderRole::Packages(Packages { records, unrecorded: |_| Vec::new(), stand_in: in_environment })
        })
    }

    fn digest_record(&self, record: &Path) -> Option<Digest> {
        is_site(record).then(|| {
            let mut hasher = FieldHasher::new("site-packages");
            for (name, path) in entries(record).iter().filter(|(name, _)| name != "__pycache__") {
                hasher.field(name);
                if name.ends_with(".dist-info") {
                    hasher.field(installed_files(path));
                }
            }
            hasher.finish()
        })
    }

    fn is_one_of_many_tries(&self, path: &Path, tools: &[&str]) -> bool {
        let is_landmark = |name: &OsStr| LANDMARKS.iter().any(|pattern| wildcard_matches(pattern, name.as_bytes()));
        let is_source = path.extension().is_some_and(|extension| extension == "py" || extension == "pyi");
        // ruff sorts imports by whether the project has a module or a folder of that name.
        path.iter().rev().take(2).any(is_landmark)
            || (is_source && ["pytest", "mypy", "ruff"].iter().any(|tool| tools.contains(tool)))
            || (path.extension().is_none() && tools.contains(&"ruff"))
    }

    fn habits_of(&self, name: &str, script: &str) -> Option<Box<dyn Habits>> {
        if name == "ruff" {
            return Some(Box::new(OnlyWalks(SOUGHT_BY_RUFF)));
        }
        (name.starts_with("python") || name.starts_with("pypy")).then(|| Box::new(Interpreter::new(script)) as _)
    }
}

pub(super) fn is_site(folder: &Path) -> bool {
    folder.ends_with("site-packages") || folder.ends_with("dist-packages")
}

pub(super) fn is_versioned_library(folder: &Path) -> bool {
    folder
        .file_name()
        .is_some_and(|name| [b"python3".as_slice(), b"pypy3"].iter().any(|it| name.as_bytes().starts_with(it)))
}

/// The lines of a package's `RECORD` that are the same wherever it is installed.
fn installed_files(metadata: &Path) -> String {
    let record = sealed::read(&metadata.join("RECORD")).unwrap_or_default();
    let record = String::from_utf8_lossy(&record);
    let holds_a_path = |line: &str| {
        line.starts_with(['.', '/']) || [".dist-info/", "editable", ".pyc,", ".pth,"].iter().any(|it| line.contains(it))
    };
    record.lines().filter(|line| !holds_a_path(line)).collect::<BTreeSet<_>>().into_iter().collect()
}

/// Links, and the files that point an editable install at its source, lead out of the package and count by themselves.
fn in_site(path: &Path, is_link: bool) -> StandIn {
    let name = path.as_os_str().to_string_lossy();
    let leads_elsewhere =
        is_link || name.ends_with(".pth") || name.ends_with(".egg-link") || name.starts_with("__editable__");
    if leads_elsewhere && !name.contains('/') { StandIn::Itself } else { StandIn::Records }
}

fn in_environment(path: &Path, is_link: bool) -> StandIn {
    let names: Vec<_> = path.iter().map(OsStrExt::as_bytes).collect();
    match names[..] {
        [b"lib", _, b"site-packages", _, ..] => in_site(&path.iter().skip(3).collect::<PathBuf>(), is_link),
        [b"bin", _] if is_link => StandIn::Itself,
        [b"bin", b"ruff"] => StandIn::Standalone,
        [b"bin", _] => StandIn::Command,
        [] | [_] | [b"bin" | b"lib" | b"include", ..] => StandIn::Records,
        _ => StandIn::Itself,
    }
}
