//! What the tasks of one run share.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::events::{Event, Listener};
use super::options::Options;
use super::outcome::{Run, TaskResult};
use super::views::{Epoch, Views};
use crate::base::{Digest, Environment, OnceMap, PathExt, RelPath, Result, interrupt, lock};
use crate::config::{Config, Task, TaskIndex};
use crate::ecosystem::pip;
use crate::exec::remote::Executor;
use crate::exec::{LogWriter, nesting_depth};
use crate::fact::{Observations, Subject};
use crate::graph::{Selection, Shard};
use crate::key::{self, ComputedKey, Key, View};
use crate::store::{Blob, Pass, Store, TaskLock};
use crate::tree::manifest::{self, Change};
use crate::tree::{Snapshot, Workspace};

/// The repository files that differ between a stored manifest and a snapshot.
pub type FileChanges = Arc<BTreeMap<RelPath, Change>>;

/// The state of one run that every step of it needs. It makes no decision itself.
pub struct Context<'a> {
    pub config: &'a Config,
    pub workspace: &'a Workspace,
    pub store: &'a Store,
    pub options: &'a Options,
    pub selection: Selection,
    /// The task that the run is about, if it was asked for just one.
    pub main_task: Option<TaskIndex>,
    pub views: Views<'a>,
    /// By a snapshot's fingerprint: its manifest, which is stored once for all tasks.
    pub stored_manifests: OnceMap<Digest, Option<Blob>>,
    /// By a manifest's digest and a snapshot's fingerprint.
    compared_manifests: OnceMap<(Digest, Digest), Option<FileChanges>>,
    /// The execution service has failed, and is off for the rest of the run.
    pub executor_is_off: AtomicBool,
    /// The tasks marked `remote` that the service could not run.
    pub taken_back: Mutex<BTreeSet<TaskIndex>>,
    /// Whether the run is for the tasks that a bare `run` selects.
    is_default_selection: bool,
    /// By the folder of a `pip` environment.
    installed: OnceMap<PathBuf, Result<Epoch>>,
    listener: &'a dyn Listener,
    /// The `each` tasks of which this shard has only some files.
    split: Vec<TaskIndex>,
    is_cancelled: AtomicBool,
}

impl<'a> Context<'a> {
    pub fn new(
        config: &'a Config,
        workspace: &'a Workspace,
        store: &'a Store,
        listener: &'a dyn Listener,
        requested: &[TaskIndex],
        options: &'a Options,
    ) -> Self {
        let share = options.shard.map(|shard| shard.share(&config.tasks, requested));
        let selection =
            Selection::new(&config.tasks, share.as_ref().map_or(requested, |share| &share.tasks));
        let slices = selection.order.iter().flat_map(|&task| &config.tasks[task].inputs.slices);
        workspace.refuse_larger_than(
            key::MAX_SLICED_SIZE,
            slices.map(|slice| slice.files.clone()).collect(),
        );
        let only_command = |tasks: &[TaskIndex]| {
            let mut commands = tasks.iter().filter(|&&task| config.tasks[task].cmd.is_some());
            commands.next().copied().filter(|_| commands.next().is_none())
        };
        let main_task = only_command(if requested.len() == 1 { requested } else { &[] })
            .or_else(|| only_command(&selection.order));
        Self {
            config,
            workspace,
            store,
            options,
            selection,
            main_task,
            views: Views::new(workspace),
            stored_manifests: OnceMap::default(),
            compared_manifests: OnceMap::default(),
            executor_is_off: AtomicBool::new(false),
            taken_back: Mutex::default(),
            is_default_selection: config.requested(&[]).is_ok_and(|default| default == requested),
            installed: OnceMap::default(),
            listener,
            split: share.map(|share| share.split).unwrap_or_default(),
            is_cancelled: AtomicBool::new(false),
        }
    }

    pub fn task(&self, index: TaskIndex) -> &'a Task {
        &self.config.tasks[index]
    }

    pub fn selected_tasks(&self) -> Vec<&'a Task> {
        self.selection.order.iter().map(|&index| self.task(index)).collect()
    }

    pub fn emit(&self, event: Event) {
        self.listener.hear(event);
    }

    pub fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Relaxed) || interrupt::received().is_some()
    }

    /// Waits while another run is doing `task`.
    pub fn lock(&self, task: &Task) -> Option<TaskLock> {
        // The run above this one may hold the very lock, and is waiting for us.
        if self.store.local.is_none() || nesting_depth() > 0 {
            return None;
        }
        let on_wait = || self.emit(Event::Waiting(task));
        Some(TaskLock::acquire(&self.workspace.layout, &task.id, on_wait, || self.is_cancelled()))
    }

    /// Nothing is written into a state folder that is not trusted.
    pub fn new_log(&self, task: &Task) -> LogWriter {
        let file = self.workspace.layout.logs_dir().join(format!("{}.log", task.id.file_name()));
        LogWriter::create(self.store.local.is_some().then_some(file))
    }

    /// The variables and folder that `task`'s process gets.
    pub fn process_environment(&self, task: &Task) -> Environment {
        let mut environment = self.config.environment(task);
        for (name, value) in &self.options.unkeyed_env {
            environment.set(name, value);
        }
        environment
    }

    /// Gives `ask` all that observations of `task` are made and checked against.
    pub fn with_subject<T>(
        &self,
        task: &Task,
        key: &ComputedKey,
        view: &View,
        ask: impl FnOnce(Subject) -> T,
    ) -> T {
        ask(Subject { task, key, environment: &self.config.environment(task), view })
    }

    /// Nothing unless the run is part of `watch`.
    pub fn watched_paths(
        &self,
        task: &Task,
        key: &ComputedKey,
        observations: &Observations,
    ) -> Vec<PathBuf> {
        if self.options.changes.is_none() {
            return Vec::new();
        }
        self.with_subject(task, key, &self.views.latest().view, |subject| {
            observations.watched_paths(subject)
        })
    }

    /// The repository files that differ between `pass` and `snapshot`, if the pass's manifest is
    /// there to say.
    pub fn file_changes(&self, pass: &Pass, snapshot: &Snapshot) -> Option<FileChanges> {
        let (local, blob) = (self.store.local.as_ref()?, pass.manifest?);
        let compare = || manifest::changes(&local.blobs.read(blob).ok()?, snapshot).map(Arc::new);
        self.compared_manifests.get((blob.digest, snapshot.fingerprint()), compare)
    }

    /// Why a task that was not completely observed may have passed here and yet fail in the working
    /// tree.
    pub fn lacks_build_folder(&self) -> Option<String> {
        let folder = self.options.unbuilt_folders.iter().find(|folder| !folder.is_present())?;
        let name = folder.strip_prefix(self.workspace.root()).unwrap_or(folder).display();
        Some(format!("the working tree has {name}, which the private checkout lacks"))
    }

    /// Installs the packages in `task`'s `pip`, once for all tasks. They are in any view of the
    /// returned epoch.
    pub fn install_packages(&self, task: &Task) -> Result<Epoch> {
        let Some(pip) = self.config.pip_environment(task) else { return Ok(0) };
        self.installed.get(pip.folder.clone(), || {
            let has_installed = Cell::new(false);
            pip::install(&pip, &|notice| {
                has_installed.set(true);
                self.emit(Event::Notice(notice));
            })?;
            Ok(if has_installed.get() { self.views.invalidate() } else { 0 })
        })
    }

    pub fn conclude(&self, tasks: Vec<TaskResult>) -> Run {
        Run {
            mode: self.options.mode,
            is_zero_run: false,
            fingerprint: self.views.latest().view.snapshot.fingerprint(),
            duration: Duration::ZERO,
            tasks,
            not_checked: self.config.not_checked.clone(),
            is_default_selection: self.is_default_selection,
        }
    }

    /// This run's shard, if it has only some of `task`'s files.
    pub fn shard_of(&self, task: &Task) -> Option<Shard> {
        self.options
            .shard
            .filter(|_| self.split.iter().any(|&split| self.task(split).id == task.id))
    }

    /// A pass for the work that this run does on `task`: all of it, or one shard's files.
    pub fn new_pass(&self, task: &Task, key: &Key, ran_at_ms: u64, duration_ms: u64) -> Pass {
        let shard = self.shard_of(task);
        let key = shard.map_or_else(|| key.clone(), |shard| key.for_shard(shard.number));
        Pass {
            shard_count: shard.map(|shard| shard.count),
            ..Pass::bare(key, ran_at_ms, duration_ms)
        }
    }

    /// The execution service, if the task is to run there.
    pub fn executor_for(&self, index: TaskIndex) -> Option<&'a dyn Executor> {
        self.options
            .executor
            .as_deref()
            .filter(|_| self.task(index).remote && !lock(&self.taken_back).contains(&index))
    }
}
