//! Compares what tasks were seen to use with what their keys cover.
//!
//! Observations protect a pass on Linux. The key alone protects it elsewhere, and says what a
//! remote task is sent.

mod gaps;
mod inputs_line;

use std::collections::BTreeSet;

pub use gaps::{Gap, Gaps};
pub use inputs_line::inputs_line;

use super::outcome::{Status, TaskResult};
use crate::base::{Error, Result};
use crate::config::{Config, Task, TaskIndex};
use crate::fact::Coverage;
use crate::graph::Selection;
use crate::key::KeyCoverage;
use crate::tree::Workspace;

/// What came of auditing one task.
pub struct Audit<'a> {
    pub task: &'a Task,
    pub result: &'a TaskResult,
    /// All of them only if the task passed, and was completely observed.
    pub gaps: Gaps,
}

impl Audit<'_> {
    /// Whether the task has `each`, and no file to run on.
    pub fn had_no_files(&self) -> bool {
        self.task.each.is_some()
            && self.result.status == Status::Passed
            && self.result.observations.is_blank()
    }

    pub fn is_clean(&self) -> bool {
        !self.had_no_files()
            && self.result.status == Status::Passed
            && self.result.observed == Coverage::Complete
            && self.gaps.is_empty()
    }
}

/// The tasks with a command that `requested` stand for.
pub fn tasks_of(config: &Config, requested: &[TaskIndex]) -> BTreeSet<TaskIndex> {
    let (mut pending, mut seen) = (requested.to_vec(), BTreeSet::new());
    while let Some(index) = pending.pop() {
        if seen.insert(index) && config.tasks[index].cmd.is_none() {
            pending.extend(config.tasks[index].predecessors());
        }
    }
    seen.retain(|&index| config.tasks[index].cmd.is_some());
    seen
}

/// Judges the `results` of a run in which the tasks `audited` were observed.
pub fn judge<'a>(
    config: &'a Config,
    audited: &BTreeSet<TaskIndex>,
    results: &'a [TaskResult],
    workspace: &Workspace,
) -> Result<Vec<Audit<'a>>> {
    let key_of = |index: TaskIndex| {
        results.iter().find(|result| result.id == config.tasks[index].id)?.computed.as_deref()
    };
    let mut audits = Vec::new();
    for result in results {
        let Some(&index) = audited.iter().find(|&&index| config.tasks[index].id == result.id)
        else {
            continue;
        };
        let (task, observations) = (&config.tasks[index], &result.observations);
        let mut gaps = Gaps::default();
        if let Some(key) = key_of(index).filter(|_| result.log.is_some()) {
            if result.observed == Coverage::No {
                let reason = result.unobserved_because.as_deref().unwrap_or_default();
                return Err(Error::environment(format!("cannot audit {}: {reason}", task.id)));
            }
            let mut coverage = KeyCoverage::of(key);
            for dep in deps_by_key(config, index).into_iter().filter_map(key_of) {
                coverage.add(dep);
            }
            gaps = gaps::find(task, key, &coverage, observations.uses(), workspace);
        }
        audits.push(Audit { task, result, gaps });
    }
    Ok(audits)
}

/// The tasks whose keys the task's own key holds, however far down.
fn deps_by_key(config: &Config, index: TaskIndex) -> BTreeSet<TaskIndex> {
    let (mut found, mut pending) = (BTreeSet::new(), vec![index]);
    while let Some(dependent) = pending.pop() {
        let deps = Selection::keyed_deps(&config.tasks, dependent).into_iter();
        pending
            .extend(deps.filter(|&dep| config.tasks[dep].outputs.is_empty() && found.insert(dep)));
    }
    found
}
