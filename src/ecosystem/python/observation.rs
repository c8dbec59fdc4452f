//! What Python and its tools keep on disk: environments, installed packages and caches.

use std::cell::LazyCell;
use std::collections::{BTreeSet, HashSet};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::Python;
use crate::base::text::wildcard_matches;
use crate::base::{Digest, Environment, FieldHasher, PathExt, sealed};
use crate::ecosystem::entries;
use crate::ecosystem::observation::{
    FolderRole, InstalledPath, ObservationSupport, Packages, StandIn,
};

/// What the interpreter, pytest and mypy look for wherever a module or an environment might be.
const LANDMARKS: &[&str] = &[
    "__init__.*",
    "py.typed",
    "*-stubs",
    "*.pyc",
    "*._pth",
    "pyvenv.cfg",
    "pybuilddir.txt",
    "conda-meta",
    "<*>",
];

impl ObservationSupport for Python {
    fn role_of(&self, folder: &Path) -> Option<FolderRole> {
        let records = if is_site(folder) {
            vec![folder.to_owned()]
        } else if is_versioned_library(folder) {
            return Some(folder.join("os.py"))
                .filter(|landmark| landmark.is_present())
                .map(FolderRole::Runtime);
        } else if folder.join("pyvenv.cfg").is_present() {
            entries(&folder.join("lib"))
                .into_iter()
                .map(|(_, version)| version.join("site-packages"))
                .collect()
        } else {
            return None;
        };
        let (sites, stand_in) =
            (records.clone(), if is_site(folder) { in_site } else { in_environment });
        let recorded = LazyCell::new(move || recorded_files(&sites));
        let stand_in = Box::new(move |path: &Path, kind| {
            stand_in(path, kind, &|file| recorded.contains(file))
        });
        Some(FolderRole::Packages(Packages { records, stand_in }))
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
        let is_landmark = |name: &OsStr| {
            LANDMARKS.iter().any(|pattern| wildcard_matches(pattern, name.as_bytes()))
        };
        let is_source =
            path.extension().is_some_and(|extension| extension == "py" || extension == "pyi");
        // ruff sorts imports by whether the project has a module or a folder of that name.
        path.iter().rev().take(2).any(is_landmark)
            || (is_source && ["pytest", "mypy", "ruff"].iter().any(|tool| tools.contains(tool)))
            || (path.extension().is_none() && tools.contains(&"ruff"))
    }

    fn invite_reports(&self, environment: &mut Environment, is_named: &dyn Fn(&str) -> bool) {
        super::interpreter::invite_reports(environment, is_named);
    }
}

fn is_site(folder: &Path) -> bool {
    folder.ends_with("site-packages") || folder.ends_with("dist-packages")
}

fn is_versioned_library(folder: &Path) -> bool {
    folder.file_name().is_some_and(|name| {
        [b"python3".as_slice(), b"pypy3"].iter().any(|start| name.as_bytes().starts_with(start))
    })
}

/// The lines of a package's `RECORD` that are the same wherever it is installed.
fn installed_files(metadata: &Path) -> String {
    let record = sealed::read(&metadata.join("RECORD")).unwrap_or_default();
    let record = String::from_utf8_lossy(&record);
    let holds_a_path = |line: &str| {
        line.starts_with(['.', '/'])
            || [".dist-info/", "editable", ".pyc,", ".pth,"].iter().any(|sign| line.contains(sign))
    };
    record.lines().filter(|line| !holds_a_path(line)).collect::<BTreeSet<_>>().into_iter().collect()
}

/// The files that the packages in `sites` say are theirs.
fn recorded_files(sites: &[PathBuf]) -> HashSet<Vec<u8>> {
    let mut files = HashSet::new();
    for (_, metadata) in
        sites.iter().flat_map(|site| entries(site)).filter(|(name, _)| name.ends_with(".dist-info"))
    {
        let record = sealed::read(&metadata.join("RECORD")).unwrap_or_default();
        let paths = record
            .split(|&byte| byte == b'\n')
            .filter_map(|line| line.split(|&byte| byte == b',').next());
        files.extend(paths.map(<[u8]>::to_vec));
    }
    files
}

/// Links, and the files that point an editable install at its source, lead out of the package and
/// count by themselves. So does a file that no package has recorded.
fn in_site(path: &Path, kind: InstalledPath, is_recorded: &dyn Fn(&[u8]) -> bool) -> StandIn {
    let name = path.as_os_str().to_string_lossy();
    let leads_elsewhere = kind == InstalledPath::Link
        || name.ends_with(".pth")
        || name.ends_with(".egg-link")
        || name.starts_with("__editable__");
    let is_stray =
        || matches!(kind, InstalledPath::File { .. }) && !is_recorded(path.as_os_str().as_bytes());
    if (leads_elsewhere && !name.contains('/')) || is_stray() {
        StandIn::Itself
    } else {
        StandIn::Records
    }
}

fn in_environment(
    path: &Path,
    kind: InstalledPath,
    is_recorded: &dyn Fn(&[u8]) -> bool,
) -> StandIn {
    let names: Vec<_> = path.iter().map(OsStrExt::as_bytes).collect();
    match names[..] {
        [b"lib", _, b"site-packages", _, ..] => {
            in_site(&path.iter().skip(3).collect::<PathBuf>(), kind, is_recorded)
        }
        [b"bin", _] if kind == InstalledPath::Link => StandIn::Itself,
        [b"bin", b"ruff"] => StandIn::Standalone,
        [b"bin", _] => StandIn::Command,
        [] | [_] | [b"bin" | b"lib" | b"include", ..] => StandIn::Records,
        _ => StandIn::Itself,
    }
}
