//! Text to validated tasks.

mod command;
mod cycle;
pub mod execution;
mod hooks;
mod inputs;
mod key_path;
pub mod locate;
mod pattern;
mod reader;
pub mod remote_cache;
pub mod schema;
mod sections;
mod sources;
mod task;

use std::path::PathBuf;
use std::time::Duration;

pub use command::{Command, Placeholder};
pub use inputs::{Inputs, Slice, SliceRule};
pub use key_path::{KeyPath, KeyStep};
pub use locate::load_from;
pub use pattern::{Coverage, PatternSet};
pub use sources::{Look, Sources};
pub use task::{Task, TaskId};

use crate::base::{Environment, Error, Result};

/// How deep a config or a sliced file may nest.
pub const MAX_NESTING: usize = 128;

/// A task's position in [`Config::tasks`].
pub type TaskIndex = usize;

/// A validated config, written or detected.
#[derive(Debug, Default)]
pub struct Config {
    /// The absolute, canonical folder that all paths are relative to.
    pub root: PathBuf,
    /// `None` when the tasks were detected.
    pub file: Option<PathBuf>,
    pub sources: Sources,
    /// Why a check that detection found is not among the tasks.
    pub left_out: Vec<String>,
    pub settings: Settings,
    pub cache: CacheLimits,
    pub remote_cache: Option<remote_cache::RemoteCache>,
    pub execution: Option<execution::Execution>,
    pub hooks: hooks::Hooks,
    /// Stand in for inherited variables that name the working tree, when a private checkout is checked.
    pub redirected: Vec<(std::ffi::OsString, std::ffi::OsString)>,
    /// In the order they were written. `deps` and `after` form no cycle.
    pub tasks: Vec<Task>,
}

/// The `[settings]` table.
#[derive(Debug)]
pub struct Settings {
    pub jobs: Option<usize>,
    /// Folders put before PATH.
    pub path: Vec<String>,
    /// What a bare `run` selects; `None` is every task.
    pub default: Option<Vec<TaskIndex>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { jobs: None, path: vec![".venv/bin".into(), "node_modules/.bin".into()], default: None }
    }
}

/// The `[cache]` table: when passes are evicted or expire.
#[derive(Clone, Copy, Debug)]
#[expect(clippy::struct_field_names, reason = "they are named as the config's keys")]
pub struct CacheLimits {
    pub max_size: u64,
    pub max_entries: u64,
    pub max_age: Option<Duration>,
}

impl Default for CacheLimits {
    fn default() -> Self {
        Self { max_size: 1 << 30, max_entries: 10_000, max_age: None }
    }
}

impl Config {
    /// Reads the text of a `firsttry.toml`, which errors call `name`.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        Ok(sections::parse(name, text, false)?.unwrap_or_default())
    }

    pub fn task_named(&self, name: &str) -> Result<TaskIndex> {
        let ids = || self.tasks.iter().map(|task| task.id.as_str());
        ids().position(|id| id == name).ok_or_else(|| unknown_task(name, ids()))
    }

    /// The tasks that `names` ask for: with none, the default ones.
    pub fn requested(&self, names: &[String]) -> Result<Vec<TaskIndex>> {
        if names.is_empty() {
            return Ok(self.settings.default.clone().unwrap_or_else(|| (0..self.tasks.len()).collect()));
        }
        names.iter().map(|name| self.task_named(name)).collect()
    }

    /// The folder and variables that `task` runs with.
    pub fn environment(&self, task: &Task) -> Environment {
        let mut environment = Environment::new(task.cwd.under(&self.root));
        for (name, value) in &self.redirected {
            environment.set(name, value);
        }
        for (name, value) in &task.env {
            environment.set(name, value);
        }
        for folder in self.settings.path.iter().rev() {
            environment.put_first_on_path(&self.root.join(folder));
        }
        environment
    }
}

fn unknown_task<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Error {
    Error::config(format!("unknown task `{name}`")).suggest(name, known)
}
