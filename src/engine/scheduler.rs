//! Runs the selection on a pool of threads: each task as soon as its own predecessors have passed.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, OnceLock};
use std::thread::{Builder, Scope};
use std::time::Duration;

use super::context::Context;
use super::events::Event;
use super::keys::{DependencyState, Keys};
use super::lookup::{PARALLEL_LOOKUPS, check_again, look_up};
use super::mtimes::Mtimes;
use super::outcome::{CacheUse, Run, Status, TaskResult};
use super::queue::{OnDrop, Slot, WhenIdle, Work, WorkQueue};
use super::record;
use super::task_run::TaskRun;
use crate::base::{Error, Result, interrupt, lock};
use crate::config::TaskIndex;
use crate::graph::Schedule;
use crate::key;
use crate::store::Usage;

/// Each holds a task's lock open, and the usual limit on open files is as low as 256.
const MAX_EXTRA_WORKERS: usize = 96;
/// Two tasks that each change what the other reads would go on for ever.
const MAX_ROUNDS: usize = 3;

/// What the worker threads share.
struct Scheduler<'s, 'a> {
    keys: Keys<'s, 'a>,
    queue: WorkQueue<'s>,
    usage: &'s Usage,
    mtimes: Mtimes,
    extra_workers: AtomicUsize,
    results: Mutex<BTreeMap<TaskIndex, TaskResult>>,
    error: OnceLock<Error>,
}

/// A task that has had its turn.
type Finished = (TaskResult, DependencyState);

pub fn run(context: &Context) -> Result<Run> {
    for task in context.selected_tasks() {
        key::check_slices(task, &context.views.latest().view)?;
    }
    let usage =
        context.store.local.as_ref().map(crate::store::LocalCache::usage).unwrap_or_default();
    let mut finished = run_round(context, &usage, BTreeMap::new())?;
    for _ in 1..MAX_ROUNDS {
        if !drop_outdated_hits(context, &mut finished) {
            break;
        }
        finished = run_round(context, &usage, finished)?;
    }
    let order = context.selection.order.iter();
    let results: Vec<TaskResult> =
        order.filter_map(|index| Some(finished.remove(index)?.0)).collect();
    record::store_run(context, &results);
    Ok(context.conclude(results))
}

/// Gives a turn to each selected task that is not among the `finished`.
fn run_round(
    context: &Context,
    usage: &Usage,
    finished: BTreeMap<TaskIndex, Finished>,
) -> Result<BTreeMap<TaskIndex, Finished>> {
    let (tasks, options) = (&context.config.tasks, context.options);
    let pending =
        || context.selection.order.iter().copied().filter(|index| !finished.contains_key(index));
    context.emit(Event::Scheduled(&pending().map(|index| &tasks[index]).collect::<Vec<_>>()));

    let schedule = Schedule::new(tasks, &context.selection, |task| usage.usual_ms(&task.id));
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    let jobs = options.jobs.or(context.config.settings.jobs).unwrap_or_else(cores).clamp(1, 1024);
    let looks_ahead = !options.no_cache && context.store.has_remote();
    let to_look_ahead =
        pending().filter(|&index| looks_ahead && tasks[index].cmd.is_some()).collect();
    let workers = (jobs + if looks_ahead { PARALLEL_LOOKUPS } else { 0 }).min(pending().count());
    let scheduler = Scheduler {
        keys: Keys::new(context),
        queue: WorkQueue::new(schedule, jobs, to_look_ahead),
        usage,
        mtimes: Mtimes::default(),
        extra_workers: AtomicUsize::new(0),
        results: Mutex::default(),
        error: OnceLock::new(),
    };
    for (index, (result, state)) in finished {
        scheduler.keys.states[index].get_or_init(|| state);
        lock(&scheduler.results).insert(index, result);
    }
    std::thread::scope(|scope| {
        for _ in 1..workers {
            // With fewer threads the run is slower, and no less right.
            let _ = Builder::new().spawn_scoped(scope, || scheduler.work(scope, WhenIdle::Wait));
        }
        scheduler.work(scope, WhenIdle::Wait);
    });

    let Scheduler { keys: Keys { mut states, .. }, results, error, .. } = scheduler;
    let results = std::mem::take(&mut *lock(&results)).into_iter();
    let finished =
        results.map(|(index, result)| (index, (result, states[index].take().unwrap_or_default())));
    error.into_inner().map_or_else(|| Ok(finished.collect()), Err)
}

/// Takes out each hit that rests on something which a later task has changed, with all that waited
/// for it. Returns whether there was one.
fn drop_outdated_hits(context: &Context, finished: &mut BTreeMap<TaskIndex, Finished>) -> bool {
    // `watch` starts the next run by itself.
    let is_final = context.options.changes.is_some()
        || finished.values().any(|(result, _)| !result.is_acceptable());
    if is_final || context.is_cancelled() {
        return false;
    }
    let (moment, count) = (context.views.current(), finished.len());
    for &index in &context.selection.order {
        let task = context.task(index);
        if task.predecessors().any(|other| !finished.contains_key(&other)) {
            finished.remove(&index);
        } else if let Some((TaskResult { cache: CacheUse::Hit, computed: Some(key), observations, .. }, _)) =
            finished.get(&index)
            && moment.epoch > 0
            // After an edit to the repository, the run still speaks of the files that it began
            // with.
            && key.snapshot.fingerprint() == moment.view.snapshot.fingerprint()
            && let Err(change) = check_again(context, task, key, observations, &moment.view)
        {
            let advice = "if a task makes that, name the task in `deps`";
            context.emit(Event::Warning(&format!(
                "{}: later in this run, {change}; {advice}",
                task.id
            )));
            finished.remove(&index);
        }
    }
    finished.len() < count
}

impl Scheduler<'_, '_> {
    fn work<'t>(&'t self, scope: &'t Scope<'t, '_>, when_idle: WhenIdle) {
        let _stop_on_panic = OnDrop(|| {
            if std::thread::panicking() {
                self.keys.context.cancel();
                self.queue.close();
            }
        });
        while let Some(work) = self.queue.next(when_idle) {
            match work {
                Work::Run(index, _) if lock(&self.results).contains_key(&index) => {
                    _ = self.queue.finish(index, true);
                }
                Work::Run(index, slot) => self.run_task(scope, index, slot),
                Work::LookAhead(index) => {
                    // The shared cache remembers its answer for the task's own turn.
                    let _ = look_up(
                        &self.keys,
                        index,
                        self.keys.context.views.since(self.keys.epoch_before(index)),
                    );
                }
            }
        }
    }

    fn run_task<'t>(&'t self, scope: &'t Scope<'t, '_>, index: TaskIndex, slot: Slot) {
        let (context, task, mut slot) =
            (self.keys.context, self.keys.context.task(index), Some(slot));
        let usual = Some(Duration::from_millis(self.usage.usual_ms(&task.id)))
            .filter(|usual| !usual.is_zero());
        let ran =
            TaskRun { keys: &self.keys, queue: &self.queue, mtimes: &self.mtimes, index, usual }
                .run(&mut || {
                    slot.take();
                    self.add_worker(scope);
                });
        let (result, state) = ran.unwrap_or_else(|error| {
            if interrupt::received().is_none() {
                let _ = self.error.set(error);
            }
            context.cancel();
            (TaskResult::new(task, Status::Cancelled, None), DependencyState::default())
        });
        self.keys.finish(index, state);

        let successors_go_on = result.is_acceptable();
        let status =
            if result.status == Status::Cancelled { Status::Cancelled } else { Status::Skipped };
        self.publish(index, result);
        for blocked in self.queue.finish(index, successors_go_on) {
            let reason = format!("{} did not pass", task.id);
            self.publish(blocked, TaskResult::new(context.task(blocked), status, Some(reason)));
        }
    }

    /// Fills a slot whose worker is still checking a pass. Many short tasks can so run during one
    /// scan, and share the next.
    fn add_worker<'t>(&'t self, scope: &'t Scope<'t, '_>) {
        let one_more = |count: usize| (count < MAX_EXTRA_WORKERS).then_some(count + 1);
        if self.queue.lacks_a_worker()
            && self.extra_workers.fetch_update(SeqCst, SeqCst, one_more).is_ok()
        {
            let _ = Builder::new().spawn_scoped(scope, move || {
                self.work(scope, WhenIdle::Leave);
                self.extra_workers.fetch_sub(1, SeqCst);
            });
        }
    }

    fn publish(&self, index: TaskIndex, mut result: TaskResult) {
        self.keys.context.emit(Event::Finished(&result));
        if let (Status::Passed, Some(log)) = (result.status, &mut result.log) {
            log.release();
        }
        lock(&self.results).insert(index, result);
    }
}
