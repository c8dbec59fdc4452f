//! The world at one moment. Whatever several tasks ask of it is looked up once.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::Part;
use super::evidence::Witness;
use super::programs::Program;
use crate::base::{Digest, Environment, OnceMap, RelPath};
use crate::config::Command;
use crate::tree::{Snapshot, Workspace};

/// Runs a command for what it prints.
pub trait CommandRunner: Sync {
    /// The error says how the command failed.
    fn ask(&self, argv: &[OsString], environment: &Environment, limit: Duration) -> Result<CommandOutput, String>;
}

#[derive(Clone, Debug)]
pub struct CommandOutput {
    /// Of all it printed on stdout, or if that is nothing, on stderr.
    pub digest: Digest,
    /// The beginning of the same.
    pub text: String,
    /// Whether `text` is all of it, byte for byte.
    pub is_whole: bool,
}

impl CommandOutput {
    /// The trimmed text, unless some of it was not kept.
    pub(super) fn whole_text(&self) -> Option<String> {
        self.is_whole.then(|| self.text.trim().to_owned())
    }
}

/// Parts of a key that several tasks may share, with the stamps they rest on.
#[derive(Clone, Default)]
pub(super) struct Finding {
    pub parts: Vec<Part>,
    pub witnesses: Vec<Arc<[Witness]>>,
    /// Why no key can be made.
    pub problem: Option<String>,
}

pub struct View<'a> {
    pub workspace: &'a Workspace,
    pub snapshot: Snapshot,
    pub(super) asker: &'a dyn CommandRunner,
    pub(super) tools: OnceMap<Program, Finding>,
    /// By a name and where it was sought. A script starts one program under many sets of variables.
    pub(super) on_path: OnceMap<(String, OsString), Option<PathBuf>>,
    pub(super) packages: OnceMap<Vec<PathBuf>, Finding>,
    pub(super) config_files: OnceMap<&'static str, Arc<[RelPath]>>,
    pub(super) git_changes: OnceLock<Option<Part>>,
    answers: OnceMap<(Command, Environment), Result<CommandOutput, String>>,
}

impl<'a> View<'a> {
    pub fn new(workspace: &'a Workspace, asker: &'a dyn CommandRunner) -> Self {
        Self {
            workspace,
            snapshot: workspace.scan(),
            asker,
            tools: OnceMap::default(),
            on_path: OnceMap::default(),
            packages: OnceMap::default(),
            config_files: OnceMap::default(),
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
        let question = (command.clone(), environment.clone());
        self.answers.get(question, || self.asker.ask(&command.argv(), environment, limit))
    }
}
