//! A project and the service that it sends its tasks to.

use std::ops::Deref;

use crate::remote_execution::buildbox::Buildbox;
use crate::remote_execution::relay::{Call, Relay, Reply};
use crate::support::{Outcome, Project};

pub const TURNED_OFF: &str = "remote execution is off for this run";

pub struct Farm {
    pub relay: Option<Relay>,
    pub worker: Buildbox,
    pub url: String,
    project: Project,
}

impl Farm {
    /// With `src/a.txt`, and the task that [`Farm::task`] writes.
    pub fn new(keys: &str) -> Self {
        Self::with_flags(keys, &[])
    }

    pub fn with_flags(keys: &str, flags: &[&str]) -> Self {
        let project = Project::with_config("");
        let worker = Buildbox::start(&project, flags);
        let farm =
            Self { relay: None, url: format!("grpc://127.0.0.1:{}", worker.port), worker, project };
        farm.task(keys);
        farm
    }

    /// The same, with `answer` standing between firsttry and the service.
    pub fn relayed(keys: &str, answer: impl Fn(&Call) -> Reply + Send + Sync + 'static) -> Self {
        let mut farm = Self::new(keys);
        let relay = Relay::start(farm.worker.port, None, answer);
        (farm.url, farm.relay) = (format!("grpc://127.0.0.1:{}", relay.port), Some(relay));
        farm.task(keys);
        farm
    }

    /// One remote task, `check`, that reads `src` and runs `mark check` unless `keys` says
    /// otherwise.
    pub fn task(&self, keys: &str) -> &Self {
        let own: String = keys.lines().take_while(|line| !line.starts_with('[')).collect();
        let defaults = [("cmd =", "cmd = 'mark check'\n"), ("inputs =", "inputs = ['src']\n")];
        let defaults: String =
            defaults.iter().filter(|(key, _)| !own.contains(key)).map(|(_, line)| *line).collect();
        self.config(&format!(
            "[execution]\nurl = '{}'\n[tasks.check]\nremote = true\n{defaults}{keys}\n",
            self.url
        ));
        self
    }

    /// Runs with `--remote`, and expects exactly these marks from the worker.
    #[track_caller]
    pub fn remotely(&self, flags: &str, marks: &[&str]) -> Outcome {
        self.worker_made(self.run(&format!("--remote {flags}")), marks)
    }

    #[track_caller]
    pub fn worker_made(&self, outcome: Outcome, marks: &[&str]) -> Outcome {
        let made = self.worker.take_marks();
        outcome.expect(
            |_| made == marks,
            format_args!("the marks {marks:?} from the worker, not {made:?}"),
        )
    }

    /// `check` runs on the worker, and passes without a warning.
    #[track_caller]
    pub fn passes(&self) -> Outcome {
        self.remotely("", &["check"]).green().ran_nothing().warns(0)
    }

    /// `check` ends up running here, after one warning that holds `reason`.
    #[track_caller]
    pub fn falls_back(&self, reason: &str) -> Outcome {
        let outcome = self.run("--remote --no-cache").miss().warns(1).says(reason);
        self.worker.take_marks();
        outcome
    }

    /// The calls relayed since the last time this was asked.
    pub fn take_calls(&self) -> Vec<Call> {
        self.relay.as_ref().unwrap().take_calls()
    }
}

impl Deref for Farm {
    type Target = Project;

    fn deref(&self) -> &Project {
        &self.project
    }
}

/// What a task printed, by the report.
#[track_caller]
pub fn log_of(project: &Project, outcome: &Outcome, task: &str) -> String {
    project.read(outcome.task(task)["log"].as_str().unwrap())
}
