//! TEMPORARY: the old entry points, until `cli` and `audit` have moved to `Plan`.
#![allow(clippy::pedantic, dead_code)]

use std::sync::{Arc, OnceLock};

use super::context::Context;
use super::keys::{DependencyState, Keys};
use super::lookup::{Hit, Miss};
use super::*;
use crate::key::{ComputedKey, Difference, Key, View};

pub struct Session<'a> {
    pub engine: &'a Engine<'a>,
    plan: Plan<'a>,
}

pub struct Surveyed<'a> {
    pub index: TaskIndex,
    pub task: &'a Task,
    pub lookup: Option<(Arc<ComputedKey>, Verdict<'a>)>,
}

pub struct Explanation {
    pub reason: String,
    pub differences: Vec<Difference>,
}

#[derive(Default)]
pub struct Trace {
    pub description: Option<Arc<ComputedKey>>,
    pub unused: (),
}

pub type Traces = [OnceLock<Trace>];

impl<'a> std::ops::Deref for Session<'a> {
    type Target = Context<'a>;
    fn deref(&self) -> &Context<'a> {
        &self.plan.context
    }
}

impl Engine<'_> {
    pub fn with_session<T>(
        &self,
        requested: &[TaskIndex],
        options: &Options,
        work: impl FnOnce(&Session) -> Result<T>,
    ) -> Result<T> {
        work(&Session { engine: self, plan: self.plan(requested, options) })
    }

    pub fn run(
        &self,
        requested: &[TaskIndex],
        options: &Options,
        admit: impl FnOnce(&Session) -> Result<()>,
    ) -> Result<Run> {
        let session = Session { engine: self, plan: self.plan(requested, options) };
        admit(&session)?;
        session.plan.run()
    }
}

impl super::views::Views<'_> {
    pub fn disturb(&self) -> u64 {
        self.invalidate()
    }
}

impl<'a> Session<'a> {
    pub fn asks_git(&self, task: &Task) -> bool {
        self.plan.asks_git(task)
    }

    pub fn fix(&self, task: &Task, fix: &Command, output: &mut dyn Write) -> Result<Exit> {
        self.plan.fix(task, fix, output)
    }

    pub fn survey(&self, _: impl FnMut(&Surveyed) -> bool) -> Result<Vec<Surveyed<'a>>> {
        let old =
            |it: TaskLookup<'a>| Surveyed { index: it.index, task: it.task, lookup: Some((it.computed, it.verdict)) };
        Ok(self.plan.look_up_all()?.into_iter().map(old).collect())
    }

    pub fn explain(&self, computed: &ComputedKey, miss: &Miss) -> Explanation {
        let miss = Miss { rejected: miss.rejected.clone(), unanswered: miss.unanswered.clone(), ..Miss::default() };
        let reason = explain::explain(self, computed, &Verdict::Miss(miss)).unwrap_or(MissReason::NoPass);
        Explanation { reason: reason.to_string(), differences: reason.differences().to_vec() }
    }

    pub(super) fn new_traces(&self) -> Vec<OnceLock<Trace>> {
        self.config.tasks.iter().map(|_| OnceLock::new()).collect()
    }

    fn keys(&self, traces: &Traces) -> Keys<'_, 'a> {
        let keys = Keys::new(self);
        for (index, trace) in traces.iter().enumerate() {
            if let Some(trace) = trace.get() {
                keys.finish(index, DependencyState { computed: trace.description.clone(), ..Default::default() });
            }
        }
        keys
    }

    pub(super) fn describe(&self, index: TaskIndex, traces: &Traces, view: &View) -> Result<ComputedKey> {
        self.keys(traces).compute(index, view)
    }

    pub(super) fn deps_by_key<'t>(&self, index: TaskIndex, traces: &'t Traces) -> Vec<(TaskIndex, &'t ComputedKey)> {
        let old = |(dep, _): (TaskIndex, _)| Some((dep, traces[dep].get()?.description.as_deref()?));
        self.keys(traces).deps_by_key(index).into_iter().filter_map(old).collect()
    }

    pub(super) fn decide(&self, task: &Task, computed: &ComputedKey, view: &View) -> Verdict<'a> {
        lookup::decide(&Keys::new(self), task, computed, view)
    }

    pub(super) fn take_hit(&self, task: &Task, hit: &Hit, computed: &ComputedKey) -> Result<(), String> {
        hit::take(self, task, hit, computed)
    }

    pub(super) fn hit_result(&self, task: &Task, hit: &Hit) -> TaskResult {
        hit::result(self, task, hit)
    }

    pub(super) fn revoke(&self, task: &Task, key: &Key) {
        record::revoke(self, task, key)
    }
}
