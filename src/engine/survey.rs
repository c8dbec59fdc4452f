//! Looks up every selected task without starting any: the zero-run, `--verify-only`, `--dry-run`,
//! `why` and `attest`.

use std::sync::Arc;
use std::time::Instant;

use super::decide::Origin;
use super::session::Trace;
use super::{CacheUse, Run, Session, Status, TaskResult, Verdict};
use crate::base::{Result, interrupt};
use crate::config::{Task, TaskIndex};
use crate::key::Description;

pub struct Surveyed<'a> {
    pub index: TaskIndex,
    pub task: &'a Task,
    /// `None` for a task that only groups others.
    pub lookup: Option<(Arc<Description>, Verdict<'a>)>,
    took: std::time::Duration,
}

impl<'a> Session<'a> {
    /// The selected tasks in order, up to the first that `go_on` rejects.
    pub fn survey(&self, mut go_on: impl FnMut(&Surveyed) -> bool) -> Result<Vec<Surveyed<'a>>> {
        let (traces, view) = (self.new_traces(), self.views.current().view);
        let mut surveyed = Vec::with_capacity(self.selection.order.len());
        for &index in &self.selection.order {
            let (task, started) = (self.task(index), Instant::now());
            let mut lookup = None;
            if task.cmd.is_some() {
                let description = Arc::new(self.describe(index, &traces, &view)?);
                let verdict = self.decide(task, &description, &view);
                let mut trace = Trace { description: Some(description.clone()), ..Trace::default() };
                match &verdict {
                    Verdict::Hit(hit) => trace.stored_outputs = Some(hit.pass.outputs_digest),
                    _ if task.outputs.is_empty() => {}
                    _ => trace.taint = Some(format!("it needs the outputs of {}, which has to run first", task.id)),
                }
                let _ = traces[index].set(trace);
                lookup = Some((description, verdict));
            }
            let next = Surveyed { index, task, lookup, took: started.elapsed() };
            if !go_on(&next) {
                break;
            }
            surveyed.push(next);
        }
        interrupt::check().map(|()| surveyed)
    }

    /// The last green run's report, if nothing that it rested on has changed.
    pub(super) fn zero_run(&self) -> Result<Option<Run>> {
        let options = self.options;
        let is_wanted =
            !options.skip_zero_run && !options.no_cache && options.skip.is_empty() && options.shard.is_none();
        let Some(local) = self.engine.store.believed_local().filter(|_| is_wanted) else { return Ok(None) };
        let Some(last) =
            local.last_green().filter(|last| last.fingerprint == self.views.latest().view.snapshot.fingerprint())
        else {
            return Ok(None);
        };
        let surveyed = self.survey(|surveyed| match &surveyed.lookup {
            None => true,
            Some((description, Verdict::Hit(hit))) => {
                let is_as_it_was = matches!(hit.origin, Origin::Local) && hit.to_restore.is_empty();
                is_as_it_was && last.keys.get(&surveyed.task.id) == Some(&description.key.digest())
            }
            Some(_) => false,
        })?;
        if surveyed.len() < self.selection.order.len() {
            return Ok(None);
        }
        let run = self.conclude(self.results(surveyed), true);
        // A read-only cache that answers has not failed anyone.
        let _ = local.record_usage(super::record::usage(&run.tasks));
        Ok(Some(run))
    }

    pub(super) fn verify(&self) -> Result<Run> {
        Ok(self.conclude(self.results(self.survey(|_| true)?), false))
    }

    fn results(&self, surveyed: Vec<Surveyed>) -> Vec<TaskResult> {
        let mut is_acceptable = vec![true; self.engine.config.tasks.len()];
        let result = |Surveyed { index, task, lookup, took }| {
            let mut result = match lookup {
                Some((description, verdict)) => self.looked_up(task, &description, &verdict),
                None => match task.predecessors().find(|&it| !is_acceptable[it]) {
                    Some(other) => TaskResult::new(
                        task,
                        Status::Unverified,
                        Some(format!("{} has no valid pass", self.task(other).id)),
                    ),
                    None => TaskResult::new(task, Status::Passed, None),
                },
            };
            result.lookup = took;
            is_acceptable[index] = result.is_acceptable();
            result
        };
        surveyed.into_iter().map(result).collect()
    }

    fn looked_up(&self, task: &Task, description: &Description, verdict: &Verdict) -> TaskResult {
        let unverified = |cache: CacheUse, reason: String| TaskResult {
            cache,
            key: Some(description.key.digest()).filter(|_| !self.options.any_toolchain),
            ..TaskResult::new(task, Status::Unverified, Some(reason))
        };
        match verdict {
            Verdict::Hit(hit) => self.hit_result(task, hit),
            Verdict::Miss(miss) => unverified(CacheUse::Miss, self.explain(description, miss).reason),
            Verdict::Off(reason) => unverified(CacheUse::Off, reason.clone()),
        }
    }
}
