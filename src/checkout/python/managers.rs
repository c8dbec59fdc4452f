//! The environments that Poetry, Pipenv and Hatch keep outside the project.
//!
//! Each names an environment after a hash of the project's path. So the environment is copied under
//! the name that the checkout's path gives, and a variable tells the manager where to look.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use base64::Engine;
use sha2::{Digest, Sha256};

use crate::base::shape::{Shape, children};
use crate::base::{Environment, sealed};
use crate::checkout::support::CheckoutPlan;

/// A tool that keeps environments in a folder of its own.
struct EnvironmentManager {
    /// The variable that names that folder.
    variable: &'static str,
    /// Where the folder may be without it.
    default_folders: fn(&Environment) -> Vec<PathBuf>,
    /// The file of the project whose path is hashed; empty for the project's folder.
    hashed_file: &'static str,
    /// The ways from the folder to the names that hold the hash. `*` is any name.
    ways: &'static [&'static [&'static str]],
}

const MANAGERS: [EnvironmentManager; 3] = [
    EnvironmentManager {
        variable: "POETRY_VIRTUALENVS_PATH",
        default_folders: poetry_folders,
        hashed_file: "",
        ways: &[&[]],
    },
    EnvironmentManager {
        variable: "WORKON_HOME",
        default_folders: |environment| data_folders(environment, "virtualenvs"),
        hashed_file: "Pipfile",
        ways: &[&[]],
    },
    EnvironmentManager {
        variable: "HATCH_DATA_DIR",
        default_folders: |environment| data_folders(environment, "hatch"),
        hashed_file: "",
        ways: &[&["env", "virtual", "*"], &["env", ".metadata"]],
    },
];

/// Poetry's record of the Python version in use for each project.
const POETRY_CHOICES: &str = "envs.toml";

pub fn copy_environments(plan: &mut CheckoutPlan, projects: &[PathBuf]) {
    for manager in &MANAGERS {
        let hashes = |project: &PathBuf| {
            let path = if manager.hashed_file.is_empty() {
                project.clone()
            } else {
                project.join(manager.hashed_file)
            };
            Some((hash(&path), hash(&plan.redirect.path(&path)?)))
        };
        let hashes: Vec<(String, String)> = projects.iter().filter_map(hashes).collect();
        let renamed = |text: &str| {
            hashes.iter().fold(text.to_owned(), |text, (old, new)| text.replace(old, new))
        };
        let private = plan.folder.join(manager.variable.to_lowercase());
        let stores = match plan.inherited.path(manager.variable) {
            Some(chosen) => vec![chosen],
            None => (manager.default_folders)(&plan.inherited),
        };
        for store in stores {
            for name in manager.ways.iter().flat_map(|way| names_at(&store, way)) {
                let name = name.to_string_lossy();
                if renamed(&name) != name
                    && plan.copy_to(&store.join(&*name), private.join(renamed(&name))).is_some()
                {
                    plan.variables.insert(manager.variable.into(), private.clone().into());
                }
            }
            if plan.variables.contains_key(std::ffi::OsStr::new(manager.variable)) {
                if let Ok(choices) = sealed::read(&store.join(POETRY_CHOICES)) {
                    let choices = renamed(&String::from_utf8_lossy(&choices));
                    plan.generated
                        .push((private.join(POETRY_CHOICES), Shape::File(choices.into(), 0o644)));
                }
                break;
            }
        }
    }
}

fn hash(path: &Path) -> String {
    base64::prelude::BASE64_URL_SAFE.encode(&Sha256::digest(path.as_os_str().as_bytes())[..6])
}

/// Everything in the folders at the end of `way`, as paths from `store`.
fn names_at(store: &Path, way: &[&str]) -> Vec<PathBuf> {
    let mut found = vec![PathBuf::new()];
    for step in way.iter().chain(&["*"]) {
        let below = |folder: &PathBuf| {
            let names = children(&store.join(folder)).unwrap_or_default().into_keys();
            names
                .filter(|name| *step == "*" || name == step)
                .map(|name| folder.join(name))
                .collect::<Vec<_>>()
        };
        found = found.iter().flat_map(below).collect();
    }
    found
}

/// The folders called `name` that hold a program's data, on Linux and on macOS.
fn data_folders(environment: &Environment, name: &str) -> Vec<PathBuf> {
    user_folders(
        environment,
        "XDG_DATA_HOME",
        [".local/share", "Library/Application Support"],
        name,
    )
}

fn user_folders(
    environment: &Environment,
    variable: &str,
    defaults: [&str; 2],
    name: &str,
) -> Vec<PathBuf> {
    let defaults = environment
        .path("HOME")
        .into_iter()
        .flat_map(|home| defaults.map(|folder| home.join(folder)));
    environment.path(variable).into_iter().chain(defaults).map(|folder| folder.join(name)).collect()
}

fn poetry_folders(environment: &Environment) -> Vec<PathBuf> {
    let homes = user_folders(
        environment,
        "XDG_CONFIG_HOME",
        [".config", "Library/Application Support"],
        "pypoetry",
    );
    let files = environment
        .path("POETRY_CONFIG_DIR")
        .into_iter()
        .chain(homes)
        .map(|folder| folder.join("config.toml"));
    let mut folders = Vec::new();
    let mut caches: Vec<PathBuf> = environment.path("POETRY_CACHE_DIR").into_iter().collect();
    let read = |file: PathBuf| toml::from_slice::<toml::Table>(&sealed::read(&file).ok()?).ok();
    for settings in [environment.cwd.join("poetry.toml")].into_iter().chain(files).filter_map(read)
    {
        let path = |value: Option<&toml::Value>| match value?.as_str()?.strip_prefix("~/") {
            Some(rest) => Some(environment.path("HOME")?.join(rest)),
            None => Some(environment.cwd.join(value?.as_str()?)),
        };
        folders.extend(path(settings.get("virtualenvs").and_then(|table| table.get("path"))));
        caches.extend(path(settings.get("cache-dir")));
    }
    caches.extend(user_folders(
        environment,
        "XDG_CACHE_HOME",
        [".cache", "Library/Caches"],
        "pypoetry",
    ));
    caches.extend(data_folders(environment, "pypoetry"));
    folders.extend(caches.iter().map(|cache| cache.join("virtualenvs")));
    folders
}
