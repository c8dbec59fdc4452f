//! What became of a run and of each task in it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::options::Mode;
use crate::base::Digest;
use crate::config::{NotChecked, Task, TaskId};
use crate::exec::{Exit, Log};
use crate::fact::{Coverage, Observations};
use crate::key::ComputedKey;

/// How a task ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Passed,
    Failed,
    Timeout,
    Skipped,
    Cancelled,
    Unverified,
}

/// What the cache did for a task.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum CacheUse {
    Hit,
    Miss,
    Off,
}

/// What became of one task.
#[derive(Serialize, Deserialize)]
pub struct TaskResult {
    pub id: TaskId,
    /// `None` for a task that only groups others.
    pub cmd: Option<String>,
    pub status: Status,
    pub code: Option<i32>,
    pub cache: CacheUse,
    /// How many times it was started in this run.
    pub attempts: u32,
    /// How long its process ran.
    pub duration: Duration,
    /// How long it took to make its key and look it up.
    #[serde(skip)]
    pub lookup: Duration,
    pub key: Option<Digest>,
    /// The whole key, if the scheduler looked it up.
    #[serde(skip)]
    pub computed: Option<Arc<ComputedKey>>,
    /// What its run or its pass was seen to use. After a failure, only `audit` and `watch` get more
    /// than the coverage.
    #[serde(skip)]
    pub observations: Observations,
    pub observed: Coverage,
    /// Why `observed` is not complete.
    pub unobserved_because: Option<String>,
    /// Under `watch`: the paths outside the repository that it was seen to use.
    #[serde(skip)]
    pub observed_paths: Vec<PathBuf>,
    /// Why it was not a hit, or why a pass was carried over.
    pub reason: Option<String>,
    /// When the process that gave this result started, in milliseconds since 1970.
    pub ran_at_ms: Option<u64>,
    pub saved: Duration,
    pub log: Option<Log>,
    /// Whatever else the user should know: why a pass was not stored, how to install a missing
    /// tool.
    pub notes: Vec<String>,
    /// The tools recorded with a pass that was accepted under `--any-toolchain`.
    pub recorded_tools: Vec<String>,
    /// Not passing does not count against the run: `allow_fail`, or a skip that was asked for.
    pub is_excused: bool,
}

impl TaskResult {
    pub(super) fn new(task: &Task, status: Status, reason: Option<String>) -> Self {
        Self {
            id: task.id.clone(),
            cmd: task.cmd.as_ref().map(ToString::to_string),
            status,
            code: None,
            cache: CacheUse::Off,
            attempts: 0,
            duration: Duration::ZERO,
            lookup: Duration::ZERO,
            key: None,
            computed: None,
            observations: Observations::default(),
            observed: Coverage::No,
            unobserved_because: None,
            observed_paths: Vec::new(),
            reason,
            ran_at_ms: None,
            saved: Duration::ZERO,
            log: None,
            notes: Vec::new(),
            recorded_tools: Vec::new(),
            is_excused: task.allow_fail
                && matches!(status, Status::Failed | Status::Timeout | Status::Unverified),
        }
    }

    /// The result of a task that the user asked to skip.
    pub(super) fn skipped(task: &Task) -> Self {
        Self {
            is_excused: true,
            ..Self::new(task, Status::Skipped, Some("FIRSTTRY_SKIP names it".into()))
        }
    }

    /// The result of a task whose processes ended with `exit`.
    pub(super) fn of_exit(task: &Task, exit: Exit, reason: String) -> Self {
        let (status, code) = match exit {
            Exit::Code(0) => (Status::Passed, Some(0)),
            Exit::Code(code) => (Status::Failed, Some(code)),
            Exit::TimedOut => (Status::Timeout, Some(124)),
            Exit::Cancelled => (Status::Cancelled, None),
        };
        Self { code, ..Self::new(task, status, Some(reason)) }
    }

    pub(super) fn set_observations(&mut self, observations: Observations) {
        (self.observed, self.unobserved_because) =
            (observations.coverage(), observations.reason().map(String::from));
        self.observations = observations;
    }

    /// Whether the run can be green with this result, and its dependents go on.
    pub fn is_acceptable(&self) -> bool {
        self.status == Status::Passed || self.is_excused
    }

    pub fn is_flaky(&self) -> bool {
        self.status == Status::Passed && self.attempts > 1
    }

    pub fn has_failed(&self) -> bool {
        matches!(self.status, Status::Failed | Status::Timeout)
    }
}

/// What became of a whole run.
#[derive(Serialize, Deserialize)]
#[allow(clippy::struct_field_names, reason = "a zero-run is a term of its own")]
pub struct Run {
    pub mode: Mode,
    pub is_zero_run: bool,
    pub fingerprint: Digest,
    pub duration: Duration,
    /// In dependency order.
    pub tasks: Vec<TaskResult>,
    /// What looks like a check and has no task that a bare `run` selects.
    #[serde(skip)]
    pub not_checked: Vec<NotChecked>,
    /// Whether the run stands for the whole project, since no other tasks were named.
    pub is_default_selection: bool,
}

impl Run {
    pub fn is_green(&self) -> bool {
        self.tasks.iter().all(TaskResult::is_acceptable)
    }
}
