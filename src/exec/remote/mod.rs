//! Runs a task on a Remote Execution API service.

// Without the feature there is no executor to read a job or to answer it.
#![cfg_attr(not(feature = "remote-execution"), allow(dead_code))]

#[cfg(feature = "remote-execution")]
mod reapi;

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use super::Exit;
use crate::base::{Environment, Error, RelPath, Result};
use crate::config::execution::Execution;
use crate::config::{Config, Task};
use crate::key::{Key, Part};
use crate::store::LocalCache;
use crate::tree::Workspace;

/// One task, with all that a worker needs to run it.
pub struct Job<'a> {
    pub task: &'a Task,
    pub key: &'a Key,
    pub workspace: &'a Workspace,
    /// Every file and link below the root that the key holds, also through the keys of `deps`.
    pub files: BTreeSet<RelPath>,
    /// The absolute paths that the key holds by what they lead to. Some lie above the root.
    pub followed: BTreeSet<PathBuf>,
    /// What the task would have here. Only the variables in its key may travel.
    pub environment: Environment,
    pub cache: Option<&'a LocalCache>,
    /// Asked every few milliseconds.
    pub is_cancelled: &'a (dyn Fn() -> bool + Sync),
}

/// How a task ended on a worker.
pub struct RemoteRun {
    pub exit: Exit,
    /// How long the command itself took, if the service says.
    pub took: Option<Duration>,
    /// A file on disk that `outputs` matches and the task did not make.
    pub leftover: Option<RelPath>,
}

/// Why a task has to run on this machine after all.
#[derive(Clone, Debug)]
pub enum Fallback {
    /// Something about this task; others may still go.
    Task(String),
    Service(String),
}

/// A service that runs tasks on other machines.
pub trait Executor: Send + Sync {
    /// What stands for the toolchain half of a remote task's key.
    fn platform(&self) -> &[Part];

    /// Runs the job and puts its outputs in place.
    fn run(&self, job: &Job, log: &mut dyn Write) -> Result<RemoteRun, Fallback>;
}

/// The service that the config names. No request is made yet.
pub fn connect(config: &Config) -> Result<Box<dyn Executor>> {
    client(config.execution.as_ref(), &config.settings.path)
}

#[cfg(feature = "remote-execution")]
fn client(execution: Option<&Execution>, search_path: &[String]) -> Result<Box<dyn Executor>> {
    let execution = execution.ok_or_else(|| {
        Error::config("`--remote` needs an `[execution]` section in the config")
            .hint("add a line [execution], then a line url = \"grpcs://build.example.com\"")
    })?;
    Ok(Box::new(reapi::Client::new(execution, search_path)?))
}

#[cfg(not(feature = "remote-execution"))]
fn client(_: Option<&Execution>, _: &[String]) -> Result<Box<dyn Executor>> {
    Err(Error::environment("this firsttry was built without remote execution")
        .hint("install the wheel, or build with `--features remote-execution`; without `--remote`, tasks run here"))
}
