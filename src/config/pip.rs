//! Where a task's `pip` packages live.

use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use crate::base::{Digest, Environment, PathExt};

/// The virtual environment that holds one list of `pip` packages for one interpreter.
///
/// It lies outside the repository, so tasks, clones and private checkouts with the same list share
/// it.
pub struct PipEnvironment {
    pub requirements: Vec<String>,
    /// The real path of the task's `python3`, if it has one.
    pub python: Option<PathBuf>,
    pub folder: PathBuf,
    /// The task's folder and variables, which the installer runs with.
    pub task_environment: Environment,
}

impl PipEnvironment {
    pub fn new(requirements: &[String], task_environment: &Environment) -> Self {
        let python = task_environment
            .search_path()
            .map(|folder| folder.join("python3"))
            .find(|path| path.leads_to_file());
        let python = python.and_then(|path| path.real_path().ok());
        let mut identity = requirements.join("\n").into_bytes();
        identity.push(0);
        identity.extend(python.iter().flat_map(|path| path.as_os_str().as_bytes()));
        let folder = Self::home().join(Digest::of(&identity).prefix(24));
        Self {
            requirements: requirements.to_vec(),
            python,
            folder,
            task_environment: task_environment.clone(),
        }
    }

    /// The folder that holds all such environments. A task's own `env` does not move it.
    pub fn home() -> PathBuf {
        let inherited = Environment::new("");
        let absolute = |name| inherited.path(name).filter(|path| path.is_absolute());
        let cache = absolute("XDG_CACHE_HOME").or_else(|| Some(absolute("HOME")?.join(".cache")));
        // Nobody can make this folder, so installing fails with its name instead of using a place
        // that others can write.
        cache.unwrap_or_else(|| "/dev/null/HOME-is-unset".into()).join("firsttry/pip")
    }

    pub fn bin(&self) -> PathBuf {
        self.folder.join("bin")
    }
}
