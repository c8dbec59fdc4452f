//! What the tasks of one run share, and how each one's key is made from it.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::explain::Manifests;
use super::views::{Epoch, Views};
use super::{Engine, Event, Mode, Run, TaskResult};
use crate::base::{Digest, Environment, Result, interrupt};
use crate::config::{PatternSet, Task, TaskIndex};
use crate::exec::remote::Executor;
use crate::exec::{LogWriter, nesting_depth};
use crate::graph::{Selection, Shard};
use crate::key::{self, Dependency, Description, Halves, Key, View};
use crate::store::{Pass, TaskLock};

#[derive(Default)]
pub struct Options {
    pub mode: Mode,
    pub any_toolchain: bool,
    pub skip_zero_run: bool,
    /// Look nothing up. Passes are still stored.
    pub no_cache: bool,
    /// Overrides the config's.
    pub jobs: Option<usize>,
    pub fail_fast: bool,
    /// Give tasks a terminal to write to.
    pub on_terminal: bool,
    pub shard: Option<Shard>,
    /// Tasks to pass over without passing them.
    pub skip: Vec<TaskIndex>,
    /// Set on top of each task's own variables, outside its key.
    pub unkeyed_env: Vec<(String, std::ffi::OsString)>,
    /// Where tasks marked `remote` run.
    pub executor: Option<Box<dyn Executor>>,
    /// Raised from outside whenever files change, to cancel the running tasks that this outdates.
    pub changes: Option<Arc<AtomicU64>>,
}

/// What a task that has been dealt with leaves for its dependents.
#[derive(Default)]
pub struct Trace {
    pub description: Option<Arc<Description>>,
    /// Its outputs according to its pass, when they need not be on disk.
    pub stored_outputs: Option<Digest>,
    /// Why a dependent cannot be cached on the strength of it.
    pub taint: Option<String>,
    /// Dependents need a view at least this new.
    pub epoch: Epoch,
}

pub type Traces = [OnceLock<Trace>];

pub struct Session<'a> {
    pub engine: &'a Engine<'a>,
    pub options: &'a Options,
    pub selection: Selection,
    /// The `each` tasks of which this shard has only some files.
    split: Vec<TaskIndex>,
    pub(super) views: Views<'a>,
    pub(super) manifests: Manifests,
    is_cancelled: AtomicBool,
    /// The execution service has failed, and is off for the rest of the run.
    pub(super) executor_is_off: AtomicBool,
    /// By task: it is marked `remote`, but the service could not run it.
    pub(super) runs_here: Vec<AtomicBool>,
}

impl<'a> Session<'a> {
    pub(super) fn new(engine: &'a Engine<'a>, requested: &[TaskIndex], options: &'a Options) -> Self {
        let share = options.shard.map(|shard| shard.share(&engine.config.tasks, requested));
        let selection = Selection::new(&engine.config.tasks, share.as_ref().map_or(requested, |share| &share.tasks));
        let sliced = selection.order.iter().flat_map(|&task| &engine.config.tasks[task].inputs.slices);
        engine.workspace.refuse_larger_than(key::MAX_SLICED_SIZE, sliced.map(|slice| slice.files.clone()).collect());
        Self {
            engine,
            options,
            selection,
            split: share.map(|share| share.split).unwrap_or_default(),
            views: Views::new(&engine.workspace),
            manifests: Manifests::default(),
            is_cancelled: AtomicBool::new(false),
            executor_is_off: AtomicBool::new(false),
            runs_here: engine.config.tasks.iter().map(|_| AtomicBool::new(false)).collect(),
        }
    }

    pub fn task(&self, index: TaskIndex) -> &'a Task {
        &self.engine.config.tasks[index]
    }

    pub(super) fn emit(&self, event: Event) {
        self.engine.listener.hear(event);
    }

    /// Waits while another run is doing `task`.
    pub(super) fn lock(&self, task: &Task) -> Option<TaskLock> {
        let mut has_said = false;
        // The run above this one may hold the very lock, and is waiting for us.
        let may_wait = self.engine.store.local.is_some() && nesting_depth() == 0;
        may_wait.then(|| {
            TaskLock::acquire(&self.engine.workspace.layout, &task.id, || {
                if !std::mem::replace(&mut has_said, true) {
                    self.emit(Event::Waiting(task));
                }
                !self.is_cancelled()
            })
        })
    }

    /// Nothing is written into a state folder that is not trusted.
    pub(super) fn new_log(&self, task: &Task) -> LogWriter {
        let file = self.engine.workspace.layout.logs_dir().join(format!("{}.log", task.id.file_name()));
        LogWriter::create(self.engine.store.local.is_some().then_some(file))
    }

    pub(super) fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
    }

    pub(super) fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Relaxed) || interrupt::received().is_some()
    }

    /// This run's shard, if it has only some of `task`'s files.
    pub(super) fn shard_of(&self, task: &Task) -> Option<Shard> {
        self.options.shard.filter(|_| self.split.iter().any(|&split| self.task(split).id == task.id))
    }

    /// A pass for the work that this run does on `task`: all of it, or one shard's files.
    pub(super) fn new_pass(&self, task: &Task, key: &Key, ran_at_ms: u64, duration_ms: u64) -> Pass {
        match self.shard_of(task) {
            Some(shard) => Pass {
                shard_count: Some(shard.count),
                ..Pass::bare(key.for_shard(shard.number), ran_at_ms, duration_ms)
            },
            None => Pass::bare(key.clone(), ran_at_ms, duration_ms),
        }
    }

    pub(super) fn executor_for(&self, index: TaskIndex) -> Option<&'a dyn Executor> {
        self.options.executor.as_deref().filter(|_| self.task(index).remote && !self.runs_here[index].load(Relaxed))
    }

    pub(super) fn new_traces(&self) -> Vec<OnceLock<Trace>> {
        self.engine.config.tasks.iter().map(|_| OnceLock::new()).collect()
    }

    /// The variables and folder that `task`'s process gets.
    pub fn process_environment(&self, task: &Task) -> Environment {
        let mut environment = self.engine.config.environment(task);
        self.options.unkeyed_env.iter().for_each(|(name, value)| environment.set(name, value));
        environment
    }

    /// Whether `task`'s command, or a script that it runs, reads git's records.
    pub fn asks_git(&self, task: &Task) -> bool {
        key::asks_git(task, &self.engine.config.environment(task), &self.views.latest().view)
    }

    /// The `deps` in a task's key, each with its trace. All have been dealt with by the time it is.
    fn traced_deps<'t>(&self, index: TaskIndex, traces: &'t Traces) -> impl Iterator<Item = (TaskIndex, &'t Trace)> {
        Selection::keyed_deps(&self.engine.config.tasks, index)
            .into_iter()
            .filter_map(|dep| Some((dep, traces[dep].get()?)))
    }

    pub(super) fn describe(&self, index: TaskIndex, traces: &Traces, view: &View) -> Result<Description> {
        let task = self.task(index);
        let mut deps = Vec::new();
        let mut taint = None;
        for (dep, trace) in self.traced_deps(index, traces) {
            let dep = self.task(dep);
            taint = taint.or_else(|| trace.taint.clone());
            match &trace.description {
                _ if !dep.outputs.is_empty() => deps.push(Dependency::Outputs(dep, trace.stored_outputs)),
                Some(description) if description.problem.is_none() => deps.push(Dependency::Key(&description.key)),
                _ => taint = taint.or_else(|| Some(format!("its dependency {} cannot be cached", dep.id))),
            }
        }
        let halves = match self.executor_for(index) {
            _ if self.options.any_toolchain => Halves::Given(&[]),
            Some(executor) => Halves::Given(executor.platform()),
            None => Halves::Local,
        };
        let mut description = key::describe(task, &self.engine.config.environment(task), &deps, halves, view)?;
        description.problem = description.problem.or(taint);
        Ok(description)
    }

    /// The tasks whose keys the task's own key holds, however far down.
    pub(super) fn deps_by_key<'t>(&self, index: TaskIndex, traces: &'t Traces) -> Vec<(TaskIndex, &'t Description)> {
        let (mut found, mut seen, mut pending) = (Vec::new(), BTreeSet::new(), vec![index]);
        while let Some(dependent) = pending.pop() {
            for (dep, trace) in self.traced_deps(dependent, traces) {
                if let Some(description) = trace.description.as_deref()
                    && self.task(dep).outputs.is_empty()
                    && seen.insert(dep)
                {
                    pending.push(dep);
                    found.push((dep, description));
                }
            }
        }
        found
    }

    /// What has changed by `view` in the keys of [`Self::deps_by_key`].
    pub(super) fn moved_in_deps(&self, index: TaskIndex, traces: &Traces, view: &View) -> Result<Option<String>> {
        let own_outputs: [&PatternSet; 1] = [&self.task(index).outputs];
        for (dep, before) in self.deps_by_key(index, traces) {
            if !before.rests_only_on(&view.snapshot)
                && let Some(moved) =
                    before.first_moved(&self.describe(dep, traces, view)?, view.workspace.root(), &own_outputs)
            {
                return Ok(Some(moved));
            }
        }
        Ok(None)
    }

    /// What has changed since `before` in anything that the task's key rests on.
    pub(super) fn moved(
        &self,
        index: TaskIndex,
        before: &Description,
        traces: &Traces,
        view: &View,
    ) -> Result<Option<String>> {
        let own = match before.rests_only_on(&view.snapshot) {
            true => None,
            false => before.first_moved(&self.describe(index, traces, view)?, view.workspace.root(), &[]),
        };
        own.map_or_else(|| self.moved_in_deps(index, traces, view), |moved| Ok(Some(moved)))
    }

    pub(super) fn conclude(&self, tasks: Vec<TaskResult>, is_zero_run: bool) -> Run {
        let fingerprint = self.views.latest().view.snapshot.fingerprint();
        Run { mode: self.options.mode, is_zero_run, fingerprint, duration: Duration::ZERO, tasks }
    }
}
