//! Looks up every selected task without starting any: the zero-run, `--verify-only`, `--dry-run`,
//! `why` and `attest`.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use super::decide::{Miss, Origin};
use super::scheduler::LOOK_AHEAD;
use super::session::{Trace, Traces};
use super::{CacheUse, Run, Session, Status, TaskResult, Verdict};
use crate::base::{Result, interrupt};
use crate::config::{Task, TaskIndex};
use crate::graph::Selection;
use crate::key::{Description, View};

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
            let next = self.survey_one(index, &traces, &view)?;
            if !go_on(&next) {
                break;
            }
            surveyed.push(next);
        }
        interrupt::check().map(|()| surveyed)
    }

    /// All the selected tasks, several at a time so that a shared cache's round trips overlap.
    fn survey_in_parallel(&self) -> Result<Vec<Surveyed<'a>>> {
        let (traces, view, order) = (self.new_traces(), self.views.current().view, &self.selection.order);
        let surveyed: Vec<OnceLock<Result<Surveyed>>> = order.iter().map(|_| OnceLock::new()).collect();
        let next = AtomicUsize::new(0);
        let work = || {
            // Tasks are taken in order, so each dependency is done or in another thread's hands.
            while let position = next.fetch_add(1, Relaxed)
                && let Some(&index) = order.get(position)
            {
                Selection::keyed_deps(&self.engine.config.tasks, index).iter().for_each(|&dep| _ = traces[dep].wait());
                surveyed[position].get_or_init(|| self.survey_one(index, &traces, &view));
                // Also after an error, or dependents would wait for ever.
                traces[index].get_or_init(Trace::default);
            }
        };
        std::thread::scope(|scope| {
            (1..order.len().min(LOOK_AHEAD)).for_each(|_| _ = std::thread::Builder::new().spawn_scoped(scope, work));
            work();
        });
        interrupt::check().and_then(|()| surveyed.into_iter().filter_map(OnceLock::into_inner).collect())
    }

    fn survey_one(&self, index: TaskIndex, traces: &Traces, view: &View) -> Result<Surveyed<'a>> {
        let (task, started) = (self.task(index), Instant::now());
        let mut lookup = None;
        if task.cmd.is_some() {
            let description = Arc::new(self.describe(index, traces, view)?);
            let verdict = self.decide(task, &description, view);
            let mut trace = Trace { description: Some(description.clone()), ..Trace::default() };
            match &verdict {
                Verdict::Hit(hit) => trace.stored_outputs = Some(hit.pass.outputs_digest),
                _ if task.outputs.is_empty() => {}
                Verdict::Miss(Miss { unanswered: Some(why), .. }) => {
                    trace.taint = Some(format!("it needs the outputs of {} ({why})", task.id));
                }
                _ => trace.taint = Some(format!("it needs the outputs of {}, which has to run first", task.id)),
            }
            let _ = traces[index].set(trace);
            lookup = Some((description, verdict));
        }
        Ok(Surveyed { index, task, lookup, took: started.elapsed() })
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
        let surveyed = if self.engine.store.has_remote() { self.survey_in_parallel() } else { self.survey(|_| true) };
        Ok(self.conclude(self.results(surveyed?), false))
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
