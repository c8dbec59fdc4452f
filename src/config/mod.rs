//! Text to validated tasks.

mod command;
mod cycle;
pub mod execution;
mod folder_glob;
mod hooks;
mod inputs;
mod key_path;
pub mod locate;
mod members;
mod origin;
mod other_words;
mod pattern;
mod pip;
mod reader;
pub mod remote_cache;
pub mod schema;
mod sections;
mod sources;
mod task;
mod task_names;

use std::path::{Path, PathBuf};
use std::time::Duration;

pub use command::{Command, Placeholder};
pub use folder_glob::folders_matching;
pub use inputs::{Inputs, Slice, SliceRule, detected_mark};
pub use key_path::{KeyPath, KeyStep};
pub use members::{Member, Members, ReadMembers};
pub use origin::Origin;
pub use pattern::{Coverage, PatternSet};
pub use pip::PipEnvironment;
pub use sources::{Look, Sources};
pub use task::{Task, TaskId};

use crate::base::{Environment, Error, Result, join};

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
    pub not_checked: Vec<NotChecked>,
    pub settings: Settings,
    pub cache: CacheLimits,
    pub remote_cache: Option<remote_cache::RemoteCache>,
    pub execution: Option<execution::Execution>,
    pub hooks: hooks::HookTasks,
    /// Stand in for inherited variables that name the working tree, when a private checkout is
    /// checked.
    pub redirected: Vec<(std::ffi::OsString, std::ffi::OsString)>,
    /// In the order they were written. `deps` and `after` form no cycle.
    pub tasks: Vec<Task>,
    pub names: task_names::TaskNames,
}

/// Something that looks like a check, and that a bare run does not cover.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub struct NotChecked {
    pub name: String,
    pub reason: String,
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
        Self {
            jobs: None,
            path: vec![".venv/bin".into(), "node_modules/.bin".into()],
            default: None,
        }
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
    /// Reads the text of a `firsttry.toml` in `root`, which errors call `name`.
    pub fn from_text(
        name: &str,
        text: &str,
        root: &Path,
        sources: &Sources,
        members: ReadMembers,
    ) -> Result<Self> {
        Ok(sections::parse(&reader::Source { name, text }, root, sources, members)?
            .unwrap_or_default())
    }

    /// The one task that `name` selects.
    pub fn task_named(&self, name: &str) -> Result<TaskIndex> {
        let tasks = self.names.select(name)?;
        if tasks.len() > 1 {
            let error = Error::usage(format!("`{name}` selects {} tasks", tasks.len()));
            return Err(
                error.hint(format!("name one of them, such as `{}`", self.tasks[tasks[0]].id))
            );
        }
        Ok(tasks[0])
    }

    /// Whether `word` selects any task.
    pub fn names_tasks(&self, word: &str) -> bool {
        self.names.select(word).is_ok()
    }

    /// The tasks that `names` ask for: with none, the default ones.
    pub fn requested(&self, names: &[String]) -> Result<Vec<TaskIndex>> {
        if names.is_empty() {
            return Ok(self
                .settings
                .default
                .clone()
                .unwrap_or_else(|| (0..self.tasks.len()).collect()));
        }
        Ok(names.iter().map(|name| self.names.select(name)).collect::<Result<Vec<_>>>()?.concat())
    }

    /// The folder and variables that `task` runs with.
    pub fn environment(&self, task: &Task) -> Environment {
        let mut environment = self.environment_without_pip(task);
        if let Some(pip) = self.pip_environment(task) {
            environment.put_first_on_path(&pip.bin());
        }
        environment
    }

    /// Where the packages in `task`'s `pip` live, if it has any.
    pub fn pip_environment(&self, task: &Task) -> Option<PipEnvironment> {
        (!task.pip.is_empty())
            .then(|| PipEnvironment::new(&task.pip, &self.environment_without_pip(task)))
    }

    fn environment_without_pip(&self, task: &Task) -> Environment {
        let mut environment = Environment::new(task.cwd.under(&self.root));
        for (name, value) in &self.redirected {
            environment.set(name, value);
        }
        for (name, value) in &task.env {
            environment.set(name, value);
        }
        // A member's own programs come before the workspace's.
        let starts = task.is_of_member.then_some(&environment.cwd).into_iter().chain([&self.root]);
        let folders: Vec<_> = starts
            .flat_map(|start| self.settings.path.iter().map(|folder| join(start, folder)))
            .collect();
        environment.put_all_first_on_path(&folders);
        environment
    }
}
