//! The keys of a run's tasks, each of which builds on its dependencies'.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use tracing::debug_span;

use super::context::Context;
use super::views::Epoch;
use crate::base::{Digest, FieldHasher, Result};
use crate::config::{Task, TaskIndex};
use crate::fact::{Observations, Subject};
use crate::graph::Selection;
use crate::key::{self, ComputedKey, Dependency, ToolchainSource, View};
use crate::store::{DependencyRuns, Query, Source};

/// What a finished task leaves for the keys of its dependents.
#[derive(Default)]
pub struct DependencyState {
    pub computed: Option<Arc<ComputedKey>>,
    /// Its outputs according to its pass, when they need not be on disk.
    pub stored_outputs: Option<Digest>,
    /// When the pass that it now has began.
    pub ran_at_ms: Option<u64>,
    /// The [`Keys::lineage`] of the task itself.
    pub lineage: Option<Digest>,
    /// Why its dependents cannot be cached.
    pub taint: Option<String>,
    /// Dependents need a view at least this new.
    pub epoch: Epoch,
}

impl DependencyState {
    pub fn skipped(task: &Task, epoch: Epoch) -> Self {
        Self {
            taint: Some(format!("its dependency {} was skipped", task.id)),
            epoch,
            ..Self::default()
        }
    }
}

/// Where a pass's outputs are compared.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OutputsIn {
    Disk,
    /// Only those that are part of the repository, which is not the one on disk.
    Snapshot,
}

/// Computes keys for one walk through the selection. A task's dependencies must finish before it is
/// asked about.
pub struct Keys<'c, 'a> {
    pub context: &'c Context<'a>,
    pub outputs_in: OutputsIn,
    /// By task, once it has finished.
    pub states: Vec<OnceLock<DependencyState>>,
}

impl<'c, 'a> Keys<'c, 'a> {
    pub fn new(context: &'c Context<'a>) -> Self {
        Self {
            context,
            outputs_in: OutputsIn::Disk,
            states: context.config.tasks.iter().map(|_| OnceLock::new()).collect(),
        }
    }

    /// Only the first call for a task counts.
    pub fn finish(&self, index: TaskIndex, state: DependencyState) {
        // Without a pass of its own, as for a group, nothing asks for its lineage.
        self.states[index].get_or_init(|| DependencyState {
            lineage: state.ran_at_ms.and_then(|_| self.lineage(index)),
            ..state
        });
    }

    /// Stands for the runs of all the tasks that come before this one, which may have left files
    /// for it. A dependency with outputs is left out, as those are in the key. `None` if one of the
    /// others has no pass.
    pub fn lineage(&self, index: TaskIndex) -> Option<Digest> {
        let tasks = &self.context.config.tasks;
        let (mut before, deps) =
            (Selection::commands_before(tasks, index), Selection::keyed_deps(tasks, index));
        before.retain(|other| tasks[*other].outputs.is_empty() || !deps.contains(other));
        if before.is_empty() {
            return Some(Digest::default());
        }
        let mut hasher = FieldHasher::new("lineage");
        for other in before {
            let state = self.states[other].get()?;
            hasher.field(tasks[other].id.as_str()).number(state.ran_at_ms?).field(state.lineage?);
            // The pass of an `each` task is dated by its oldest file, whatever has run since.
            if tasks[other].each.is_some() {
                hasher.field(state.computed.as_ref()?.key.source);
            }
        }
        Some(hasher.finish())
    }

    /// The oldest view that has seen all that the task's predecessors did.
    pub fn epoch_before(&self, index: TaskIndex) -> Epoch {
        let states =
            self.context.task(index).predecessors().filter_map(|other| self.states[other].get());
        states.map(|state| state.epoch).max().unwrap_or(0)
    }

    pub fn compute(&self, index: TaskIndex, view: &View) -> Result<ComputedKey> {
        let (context, task) = (self.context, self.context.task(index));
        let _step = debug_span!("key", task = %task.id).entered();
        let (mut deps, mut taint) = (Vec::new(), None);
        for (dep, state) in self.direct_deps(index) {
            let dep = context.task(dep);
            taint = taint.or_else(|| state.taint.clone());
            match &state.computed {
                _ if !dep.outputs.is_empty() => {
                    deps.push(Dependency::Outputs(dep, state.stored_outputs));
                }
                Some(computed) if computed.problem.is_none() => {
                    deps.push(Dependency::Key(&computed.key));
                }
                _ => {
                    taint = taint
                        .or_else(|| Some(format!("its dependency {} cannot be cached", dep.id)));
                }
            }
        }
        let toolchain = match context.executor_for(index) {
            _ if context.options.any_toolchain => ToolchainSource::Given(&[]),
            Some(executor) => ToolchainSource::Given(executor.platform()),
            None if !crate::trace::is_expected(task, view.workspace) => ToolchainSource::Unobserved,
            None => ToolchainSource::Local,
        };
        let mut computed =
            key::compute_key(task, &context.config.environment(task), &deps, toolchain, view)?;
        computed.problem = computed.problem.or(taint);
        Ok(computed)
    }

    fn direct_deps(&self, index: TaskIndex) -> impl Iterator<Item = (TaskIndex, &DependencyState)> {
        let deps = Selection::keyed_deps(&self.context.config.tasks, index);
        deps.into_iter().filter_map(|dep| Some((dep, self.states[dep].get()?)))
    }

    /// The passes that the task's direct dependencies without outputs now have.
    pub fn dependency_runs(&self, index: TaskIndex) -> DependencyRuns {
        let deps = self.direct_deps(index).map(|(dep, state)| (self.context.task(dep), state));
        deps.filter(|(dep, _)| dep.outputs.is_empty())
            .filter_map(|(dep, state)| Some((dep.id.clone(), state.ran_at_ms?)))
            .collect()
    }

    /// Fails if something has changed that a dependency was seen to use in one of `runs`. Its key
    /// would not say so.
    fn check_dependency_runs(
        &self,
        index: TaskIndex,
        runs: &DependencyRuns,
        view: &View,
    ) -> Result<(), String> {
        let context = self.context;
        let Some(local) = context.store.trusted_local().filter(|_| !runs.is_empty()) else {
            return Ok(());
        };
        let (mut seen, mut pending) = (BTreeSet::new(), vec![(index, runs.clone())]);
        while let Some((dependent, runs)) = pending.pop() {
            for (dep, state) in self.direct_deps(dependent) {
                let (task, any_toolchain) = (context.task(dep), context.options.any_toolchain);
                let (Some(&ran_at_ms), Some(computed)) = (runs.get(&task.id), &state.computed)
                else {
                    continue;
                };
                // The pass that it has now was checked in its own turn.
                if state.ran_at_ms == Some(ran_at_ms) || !seen.insert((dep, ran_at_ms)) {
                    continue;
                }
                let passes =
                    local.find(Query { key: &computed.key, any_toolchain }).unwrap_or_default();
                if let Some(pass) = passes.into_iter().find(|pass| pass.ran_at_ms == ran_at_ms) {
                    context
                        .with_subject(task, computed, view, |subject| {
                            pass.observations.check(subject, any_toolchain)
                        })
                        .map_err(|change| format!("for its dependency {}, {change}", task.id))?;
                    pending.push((dep, pass.dependency_runs));
                }
            }
        }
        Ok(())
    }

    /// Fails if something has changed that the task, or a dependency of it, was seen to use.
    pub fn check_observations(
        &self,
        index: TaskIndex,
        computed: &ComputedKey,
        observations: &Observations,
        runs: &DependencyRuns,
        view: &View,
    ) -> Result<(), String> {
        let context = self.context;
        let _step = debug_span!("facts", task = %context.task(index).id).entered();
        if !observations.is_default() {
            let check =
                |subject: Subject| observations.check(subject, context.options.any_toolchain);
            context.with_subject(context.task(index), computed, view, check)?;
        }
        self.check_dependency_runs(index, runs, view)
    }

    /// The tasks whose keys the task's own key holds, however far down.
    pub fn deps_by_key(&self, index: TaskIndex) -> Vec<(TaskIndex, &ComputedKey)> {
        let (mut found, mut seen, mut pending) = (Vec::new(), BTreeSet::new(), vec![index]);
        while let Some(dependent) = pending.pop() {
            for (dep, state) in self.direct_deps(dependent) {
                if let Some(computed) = state.computed.as_deref()
                    && self.context.task(dep).outputs.is_empty()
                    && seen.insert(dep)
                {
                    pending.push(dep);
                    found.push((dep, computed));
                }
            }
        }
        found
    }

    /// The first change since `before` in anything that the task's key rests on.
    pub fn changed_since(
        &self,
        index: TaskIndex,
        before: &ComputedKey,
        view: &View,
    ) -> Result<Option<String>> {
        if !before.rests_only_on(&view.snapshot)
            && let Some(change) =
                before.first_change(&self.compute(index, view)?, view.workspace.root(), &[])
        {
            return Ok(Some(change));
        }
        self.changed_in_deps(index, view)
    }

    /// The first change in the keys of [`Self::deps_by_key`], other than to the task's own outputs.
    pub fn changed_in_deps(&self, index: TaskIndex, view: &View) -> Result<Option<String>> {
        let own_outputs = [&self.context.task(index).outputs];
        for (dep, before) in self.deps_by_key(index) {
            if !before.rests_only_on(&view.snapshot)
                && let Some(change) = before.first_change(
                    &self.compute(dep, view)?,
                    view.workspace.root(),
                    &own_outputs,
                )
            {
                return Ok(Some(change));
            }
        }
        Ok(None)
    }
}
