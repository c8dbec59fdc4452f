//! TEMPORARY: what `audit` needs of the engine, until it runs on a `Plan`.
#![allow(clippy::pedantic, dead_code)]

use std::sync::{Arc, OnceLock};

use super::context::Context;
use super::keys::{DependencyState, Keys};
use super::lookup::Hit;
use super::*;
use crate::key::{ComputedKey, Key, View};

pub struct Session<'a> {
    pub engine: &'a Engine<'a>,
    plan: Plan<'a>,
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
}

impl super::views::Views<'_> {
    pub fn disturb(&self) -> u64 {
        self.invalidate()
    }
}

impl<'a> Session<'a> {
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
        lookup::decide(&Keys::new(self), self.config.task_named(task.id.as_str()).unwrap_or(0), computed, view)
    }

    pub(super) fn take_hit(&self, task: &Task, hit: &Hit, computed: &ComputedKey) -> Result<(), String> {
        hit::take(self, task, hit, computed)
    }

    pub(super) fn hit_result(&self, task: &Task, hit: &Hit) -> TaskResult {
        TaskResult {
            code: Some(0),
            cache: CacheUse::Hit,
            ran_at_ms: Some(hit.pass.ran_at_ms),
            ..TaskResult::new(task, Status::Passed, None)
        }
    }

    pub(super) fn revoke(&self, task: &Task, key: &Key) {
        record::revoke(self, task, key)
    }
}
