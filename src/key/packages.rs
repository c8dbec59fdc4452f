//! The installed packages that a Python or Node tool can load.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::observer::Observer;
use super::{CommandOutput, Part, PartKind, toolchain};
use crate::base::{Digest, Environment, FileKind, FileStatus, Framed, sealed};

const PRINT_SITE_FOLDERS: &str = "import site\n\
    for folder in site.getsitepackages() + [site.getusersitepackages()] * bool(site.ENABLE_USER_SITE): print(folder)";

/// The packages of the interpreter `found`, which is `real` behind any shim.
pub fn add_python(
    found: &Path,
    real: &Path,
    mut question: Option<Framed>,
    environment: &Environment,
    observer: &mut Observer,
) {
    if let Some(question) = &mut question {
        real.ancestors().skip(1).take(2).for_each(|folder| observer.stamp_into(question, &folder.join("pyvenv.cfg")));
        for name in ["HOME", "PYTHONHOME", "PYTHONNOUSERSITE", "PYTHONUSERBASE"] {
            question.field(environment.get(name).unwrap_or_default().as_bytes());
        }
    }
    let Some(listing) =
        toolchain::ask(found, &["-c", PRINT_SITE_FOLDERS], question, environment, observer, CommandOutput::whole_text)
    else {
        return add_python_beside(real, observer);
    };
    let extra = std::env::split_paths(environment.get("PYTHONPATH").unwrap_or_default()).filter(|it| it.is_absolute());
    let extra = extra.filter(|folder| !folder.starts_with(observer.root()));
    add_sites(listing.lines().map(PathBuf::from).chain(extra).chain(sites_beside(real)).collect(), observer);
}

/// The packages of the environment that `program` is installed in, for a tool that is not a Python script.
pub fn add_python_beside(program: &Path, observer: &mut Observer) {
    add_sites(sites_beside(program).collect(), observer);
}

fn sites_beside(program: &Path) -> impl Iterator<Item = PathBuf> {
    let prefix = program
        .parent()
        .and_then(Path::parent)
        .filter(|prefix| !["/", "/usr"].iter().any(|it| *prefix == Path::new(it)));
    let versions = prefix.map(|prefix| entries(&prefix.join("lib"))).unwrap_or_default().into_iter();
    versions.filter(|(name, _)| name.starts_with("python")).map(|(_, folder)| folder.join("site-packages"))
}

fn add_sites(folders: BTreeSet<PathBuf>, observer: &mut Observer) {
    add("python", folders.into_iter().collect(), observer, |folders, observer| {
        let is_package = |(name, _): &(String, PathBuf)| {
            [".dist-info", ".egg-info", ".egg-link", ".egg"].iter().any(|it| name.ends_with(it))
        };
        let packages: Vec<(String, PathBuf)> =
            folders.iter().flat_map(|folder| entries(folder)).filter(is_package).collect();
        let mut question = Framed::new("python packages");
        packages.iter().for_each(|(_, folder)| observer.stamp_into(&mut question, &folder.join("RECORD")));
        remembered(question, observer, || packages.iter().map(|(name, folder)| python_package(name, folder)).collect())
    });
}

/// Its name and version, and a digest of its files that tells two builds of one version apart.
fn python_package(folder_name: &str, folder: &Path) -> String {
    let stem = folder_name.rsplit_once('.').map_or(folder_name, |(stem, _)| stem);
    let (name, version) = stem.split_once('-').unwrap_or((stem, "-"));
    let record = sealed::read(&folder.join("RECORD")).unwrap_or_default();
    let record = String::from_utf8_lossy(&record);
    // Scripts, bytecode, editable links and the installer's notes all hold the environment's path.
    let is_portable = |line: &&str| {
        let path = line.split(',').next().unwrap_or_default();
        !(path.starts_with(['.', '/'])
            || path.contains(".dist-info/")
            || path.contains("editable")
            || path.ends_with(".pyc")
            || path.ends_with(".pth"))
    };
    let files: BTreeSet<&str> = record.lines().filter(is_portable).collect();
    let files = Digest::of(files.into_iter().collect::<Vec<_>>().join("\n").as_bytes());
    format!("{} {version} #{}", name.to_lowercase(), files.prefix(16))
}

/// The packages that Node would find from `cwd`.
pub fn add_node(cwd: &Path, observer: &mut Observer) {
    let folders = cwd.ancestors().map(|folder| folder.join("node_modules")).filter(|folder| folder.is_dir());
    add("node", folders.collect(), observer, |folders, observer| {
        let mut packages = Vec::new();
        let mut question = Framed::new("node packages");
        let mut visited = BTreeSet::new();
        let mut pending: Vec<PathBuf> = folders.to_vec();
        while let Some(folder) = pending.pop() {
            // Workspace links lead back to folders already seen.
            if !FileStatus::of(&folder)
                .is_ok_and(|it| it.kind == FileKind::Folder && visited.insert((it.device, it.inode)))
            {
                continue;
            }
            let scope = folder.file_name().map(|it| it.to_string_lossy()).filter(|name| name.starts_with('@'));
            for (name, path) in entries(&folder) {
                if name == ".pnpm" {
                    // pnpm names each stored package's folder for its version.
                    let stored = entries(&path).into_iter().filter(|(name, _)| name.contains('@'));
                    packages.extend(stored.inspect(|(name, _)| _ = question.field(name)));
                } else if name.starts_with('@') {
                    pending.push(path);
                } else if !name.starts_with('.') {
                    observer.stamp_into(&mut question, &path.join("package.json"));
                    pending.push(path.join("node_modules"));
                    packages.push((scope.as_ref().map_or(name.clone(), |scope| format!("{scope}/{name}")), path));
                }
            }
        }
        remembered(question, observer, || packages.iter().map(|(name, folder)| node_package(name, folder)).collect())
    });
}

fn node_package(name: &str, folder: &Path) -> String {
    #[derive(serde::Deserialize)]
    struct Manifest {
        version: String,
    }
    let bytes = sealed::read(&folder.join("package.json")).unwrap_or_default();
    let manifest = serde_json::from_slice::<Manifest>(&bytes);
    format!("{name} {}", manifest.map_or("-".into(), |it| it.version))
}

/// Adds the packages in `folders`, which `list` gives one to a line, once for all tasks.
fn add(
    runtime: &str,
    folders: Vec<PathBuf>,
    observer: &mut Observer,
    list: impl FnOnce(&[PathBuf], &mut Observer) -> String,
) {
    let view = observer.view;
    let finding = view.packages.get(folders.clone(), || {
        let mut observer = Observer::new(view);
        let lines = list(&folders, &mut observer);
        if !lines.is_empty() {
            let part = Part::new(PartKind::Packages, format!("set of {runtime}"), Digest::of(lines.as_bytes()));
            observer.parts.push(Part { detail: Some(lines.into()), ..part });
        }
        observer.into_finding()
    });
    observer.adopt(finding);
}

fn remembered(question: Framed, observer: &Observer, lines: impl FnOnce() -> BTreeSet<String>) -> String {
    let work = || Ok::<_, Infallible>(lines().into_iter().collect::<Vec<_>>().join("\n"));
    let Ok(text) = observer.view.workspace.memo.remember(question.finish(), work);
    text
}

/// A folder's names and paths, sorted; none if it cannot be listed.
fn entries(folder: &Path) -> Vec<(String, PathBuf)> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut entries: Vec<_> =
        entries.map(|entry| (entry.file_name().to_string_lossy().into_owned(), entry.path())).collect();
    entries.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    entries
}
