//! The world at one moment. Whatever several tasks ask of it is looked up once.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::Part;
use super::builder::SharedParts;
use super::search_path::SearchPath;
use crate::base::{Environment, OnceMap, RelPath, looks};
use crate::config::{Command, TaskId};
use crate::ecosystem::{CommandOutput, CommandRunner, Program, Statuses};
use crate::tree::{Snapshot, Workspace};

/// One scan of the repository, and the answers that the keys computed from it share.
pub struct View<'a> {
    pub workspace: &'a Workspace,
    pub snapshot: Snapshot,
    /// Whether observations hold, by their id.
    pub observed: OnceMap<u128, Result<(), String>>,
    pub(super) runner: &'a dyn CommandRunner,
    pub statuses: Statuses,
    pub(super) tools: OnceMap<Program, SharedParts>,
    /// By a value of PATH, its folders that exist.
    pub(super) search_paths: OnceMap<OsString, Arc<SearchPath>>,
    pub(super) packages: OnceMap<(&'static str, Vec<PathBuf>), SharedParts>,
    pub(super) config_files: OnceMap<&'static str, Arc<[(RelPath, RelPath)]>>,
    pub(super) package_lists: OnceMap<(&'static str, PathBuf), SharedParts>,
    pub(super) outputs: OnceMap<TaskId, Snapshot>,
    pub(super) lock_files: OnceMap<&'static str, Arc<[RelPath]>>,
    pub(super) config_above: OnceMap<&'static str, SharedParts>,
    pub(super) source_files: OnceMap<(&'static str, PathBuf), Option<Arc<[RelPath]>>>,
    pub(super) git_changes: OnceLock<Option<Part>>,
    answers: OnceMap<(Command, Environment), Result<CommandOutput, String>>,
}

impl<'a> View<'a> {
    pub fn new(workspace: &'a Workspace, runner: &'a dyn CommandRunner) -> Self {
        Self {
            workspace,
            snapshot: workspace.scan(),
            observed: OnceMap::default(),
            runner,
            statuses: Statuses::default(),
            tools: OnceMap::default(),
            search_paths: OnceMap::default(),
            packages: OnceMap::default(),
            config_files: OnceMap::default(),
            package_lists: OnceMap::default(),
            outputs: OnceMap::default(),
            lock_files: OnceMap::default(),
            config_above: OnceMap::default(),
            source_files: OnceMap::default(),
            git_changes: OnceLock::new(),
            answers: OnceMap::default(),
        }
    }

    /// Runs a probe or a `version` command, once however many tasks share it.
    pub(super) fn answer(
        &self,
        command: &Command,
        environment: &Environment,
        limit: Duration,
    ) -> Result<CommandOutput, String> {
        looks::give_up("it ran a probe or a `version` command");
        let question = (command.clone(), environment.clone());
        self.answers.get(question, || self.runner.ask(&command.argv(), environment, limit))
    }
}
