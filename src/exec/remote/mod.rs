//! Runs a task on a Remote Execution API service.

use std::io::Write;
use std::path::Path;
use std::time::Instant;

use super::Exit;
use crate::base::{Environment, Error, RelPath, Result};
use crate::config::{Config, Task};
use crate::key::{Key, Part};

pub struct Job<'a> {
    pub task: &'a Task,
    pub key: &'a Key,
    pub root: &'a Path,
    /// Every file and link below `root` that the key holds, sorted.
    pub files: &'a [RelPath],
    /// What the task would have here. Only the variables in its key may travel.
    pub environment: &'a Environment,
    pub deadline: Option<Instant>,
    /// Asked every few milliseconds.
    pub is_cancelled: &'a (dyn Fn() -> bool + Sync),
}

pub trait Executor: Send + Sync {
    /// What stands for the toolchain half of a remote task's key.
    fn platform(&self) -> &[Part];

    /// Runs the job and puts its outputs in place. The error says why the service could not.
    fn run(&self, job: &Job, log: &mut dyn Write) -> Result<Exit, String>;
}

/// The service that the config names. No request is made yet.
pub fn connect(_config: &Config) -> Result<Box<dyn Executor>> {
    Err(Error::new("this firsttry was built without remote execution"))
}
