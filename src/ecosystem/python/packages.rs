//! Python's environments, and the packages installed in them.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::base::{Digest, Environment, FieldHasher, sealed};
use crate::ecosystem::{CommandOutput, Inspector, InstalledProgram, entries};

const PRINT_SITE_FOLDERS: &str = "import site\n\
    for folder in site.getsitepackages() + [site.getusersitepackages()] * bool(site.ENABLE_USER_SITE): print(folder)";

/// The folders that the interpreter `python` imports installed packages from.
pub fn sites_of_interpreter(python: &InstalledProgram, disk: &mut Inspector) -> Vec<PathBuf> {
    let (environment, mut question) = (python.environment, python.question.clone());
    if let Some(question) = &mut question {
        for folder in python.real.ancestors().skip(1).take(2) {
            disk.stamp_into(question, &folder.join("pyvenv.cfg"));
        }
        for name in ["HOME", "PYTHONHOME", "PYTHONNOUSERSITE", "PYTHONUSERBASE"] {
            question.field(environment.get(name).unwrap_or_default().as_bytes());
        }
    }
    let mut sites: BTreeSet<PathBuf> = sites_beside(python.real).collect();
    let arguments = ["-c", PRINT_SITE_FOLDERS];
    if let Some(listing) =
        disk.ask(python.found, &arguments, question, environment, CommandOutput::whole_text)
    {
        let extra = std::env::split_paths(environment.get("PYTHONPATH").unwrap_or_default());
        sites.extend(
            extra.filter(|folder| folder.is_absolute() && !folder.starts_with(disk.root())),
        );
        sites.extend(listing.lines().map(PathBuf::from));
    }
    sites.into_iter().collect()
}

/// The same for the environment that `program` is installed in, without asking any interpreter.
pub fn sites_beside(program: &Path) -> impl Iterator<Item = PathBuf> {
    let prefix = program
        .parent()
        .and_then(Path::parent)
        .filter(|prefix| !["/", "/usr"].iter().any(|system| *prefix == Path::new(system)));
    let versions =
        prefix.map(|prefix| entries(&prefix.join("lib"))).unwrap_or_default().into_iter();
    versions
        .filter(|(name, _)| name.starts_with("python"))
        .map(|(_, folder)| folder.join("site-packages"))
}

pub fn list(site: &Path, disk: &mut Inspector) -> String {
    let is_package = |name: &str| {
        [".dist-info", ".egg-info", ".egg-link", ".egg"].iter().any(|end| name.ends_with(end))
    };
    let packages: Vec<_> = entries(site).into_iter().filter(|(name, _)| is_package(name)).collect();
    let mut question = FieldHasher::new("python packages");
    for (_, folder) in &packages {
        disk.stamp_into(&mut question, &folder.join("RECORD"));
    }
    disk.remember_lines(&question, || {
        packages.iter().map(|(name, folder)| package(name, folder)).collect()
    })
}

/// Its name and version, and a digest of its files that tells two builds of one version apart.
fn package(folder_name: &str, folder: &Path) -> String {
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

/// The `bin` of the virtual environment that `arguments` make `launcher` print.
pub fn asked_venv(
    launcher: &Path,
    arguments: &[&str],
    environment: &Environment,
    disk: &mut Inspector,
) -> Vec<PathBuf> {
    #[rustfmt::skip]
    const AT_HOME: [&str; 7] = [".cache/pypoetry/virtualenvs", ".cache/pypoetry/virtualenvs/envs.toml",
        ".config/pypoetry/config.toml", ".local/share/virtualenvs", "Library/Caches/pypoetry/virtualenvs",
        "Library/Caches/pypoetry/virtualenvs/envs.toml", "Library/Application Support/pypoetry/config.toml"];
    const IN_PROJECT: [&str; 6] = [
        ".venv/pyvenv.cfg",
        "poetry.toml",
        "hatch.toml",
        "pyproject.toml",
        "Pipfile",
        ".python-version",
    ];
    let mut question = FieldHasher::new("virtual environment");
    question.field(environment.cwd.as_os_str().as_bytes());
    for name in ["PATH", "VIRTUAL_ENV", "CONDA_PREFIX", "WORKON_HOME", "POETRY_VIRTUALENVS_PATH"] {
        question.field(environment.get(name).unwrap_or_default().as_bytes());
    }
    let home = environment.path("HOME").unwrap_or_default();
    let in_project =
        environment.cwd.ancestors().flat_map(|folder| IN_PROJECT.map(|name| folder.join(name)));
    for path in in_project.chain(AT_HOME.map(|name| home.join(name))).chain([launcher.to_owned()]) {
        disk.stamp_into(&mut question, &path);
    }
    let venv =
        disk.ask(launcher, arguments, Some(question), environment, CommandOutput::whole_text);
    venv.unwrap_or_default().lines().map(|venv| Path::new(venv).join("bin")).collect()
}

pub fn hatch_venvs(hatch: &Path, environment: &Environment, disk: &mut Inspector) -> Vec<PathBuf> {
    let name = environment.get("HATCH_ENV").map_or("default".into(), |name| name.to_string_lossy());
    asked_venv(hatch, &["env", "find", &name], environment, disk)
}
