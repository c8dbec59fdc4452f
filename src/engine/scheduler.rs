//! Runs the selection: each task as soon as its own predecessors have passed.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, OnceLock};
use std::thread::Scope;

use super::board::{Board, Work};
use super::session::Trace;
use super::{Event, Run, Session, Status, TaskResult};
use crate::base::{Error, Result, interrupt, lock};
use crate::config::{Task, TaskIndex};
use crate::graph::Schedule;
use crate::key;
use crate::store::Usage;

/// Lookups in a shared cache that may be under way beside the running tasks.
pub(super) const LOOK_AHEAD: usize = 12;
/// Each holds a task's lock open, and the usual limit on open files is as low as 256.
const MAX_STAND_INS: usize = 96;

pub struct Scheduler<'s, 'a> {
    pub session: &'s Session<'a>,
    pub board: Board<'s>,
    pub traces: Vec<OnceLock<Trace>>,
    pub usage: Usage,
    /// The epoch at which a process last ended.
    pub last_exit: AtomicU64,
    stand_ins: AtomicUsize,
    results: Mutex<Vec<Option<TaskResult>>>,
    error: OnceLock<Error>,
}

impl Session<'_> {
    pub(super) fn execute(&self) -> Result<Run> {
        let (tasks, order) = (&self.engine.config.tasks, &self.selection.order);
        let selected: Vec<&Task> = order.iter().map(|&index| &tasks[index]).collect();
        let view = self.views.latest().view;
        selected.iter().try_for_each(|task| key::check_slices(task, &view))?;
        self.emit(Event::Scheduled(&selected));

        let usage = self.engine.store.local.as_ref().map(|local| local.usage()).unwrap_or_default();
        let schedule =
            Schedule::new(tasks, &self.selection, |task| usage.tasks.get(task.id.as_str()).map_or(0, |it| it.usual_ms));
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let jobs = self.options.jobs.or(self.engine.config.settings.jobs).unwrap_or_else(cores).clamp(1, 1024);
        let looks_ahead = !self.options.no_cache && self.engine.store.has_remote();
        let scheduler = Scheduler {
            session: self,
            board: Board::new(
                schedule,
                jobs,
                if looks_ahead { tasks.iter().map(|it| it.cmd.is_some()).collect() } else { Vec::new() },
            ),
            traces: self.new_traces(),
            usage,
            last_exit: AtomicU64::new(0),
            stand_ins: AtomicUsize::new(0),
            results: Mutex::new(tasks.iter().map(|_| None).collect()),
            error: OnceLock::new(),
        };
        let workers = (jobs + if looks_ahead { LOOK_AHEAD } else { 0 }).min(order.len());
        std::thread::scope(|scope| {
            for _ in 1..workers {
                // With fewer threads the run is slower, and no less right.
                let _ = std::thread::Builder::new().spawn_scoped(scope, || scheduler.work(scope, false));
            }
            scheduler.work(scope, false);
        });

        scheduler.error.into_inner().map_or(Ok(()), Err)?;
        let mut results = lock(&scheduler.results);
        let results: Vec<TaskResult> = order.iter().filter_map(|&index| results[index].take()).collect();
        self.record_run(&results);
        Ok(self.conclude(results, false))
    }
}

impl Scheduler<'_, '_> {
    /// A stand-in works while others wait for their passes to be checked, and leaves when it finds nothing to do.
    fn work<'t>(&'t self, scope: &'t Scope<'t, '_>, is_stand_in: bool) {
        while let Some(work) = self.board.next(is_stand_in) {
            match work {
                Work::LookAhead(index) => drop(self.look_up(index, self.epoch_before(index))),
                Work::Perform(index, slot) => {
                    let mut slot = Some(slot);
                    let mut give_up_slot = || {
                        slot.take();
                        self.call_stand_in(scope);
                    };
                    let (result, trace) = self.perform(index, &mut give_up_slot).unwrap_or_else(|error| {
                        if interrupt::received().is_none() {
                            let _ = self.error.set(error);
                        }
                        self.session.cancel();
                        (TaskResult::new(self.session.task(index), Status::Cancelled, None), Trace::default())
                    });
                    let _ = self.traces[index].set(trace);
                    self.finish(index, result);
                }
            }
        }
    }

    /// Many short tasks can so run during one scan, and share the next.
    fn call_stand_in<'t>(&'t self, scope: &'t Scope<'t, '_>) {
        let hire = |count: usize| (count < MAX_STAND_INS).then_some(count + 1);
        if self.board.lacks_a_worker() && self.stand_ins.fetch_update(SeqCst, SeqCst, hire).is_ok() {
            let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
                self.work(scope, true);
                self.stand_ins.fetch_sub(1, SeqCst);
            });
        }
    }

    fn finish(&self, index: TaskIndex, result: TaskResult) {
        let (goes_on, was_cancelled) = (result.is_acceptable(), result.status == Status::Cancelled);
        self.publish(index, result);
        for skipped in self.board.finish(index, goes_on) {
            let status = if was_cancelled { Status::Cancelled } else { Status::Skipped };
            let reason = format!("{} did not pass", self.session.task(index).id);
            self.publish(skipped, TaskResult::new(self.session.task(skipped), status, Some(reason)));
        }
    }

    fn publish(&self, index: TaskIndex, mut result: TaskResult) {
        self.session.emit(Event::Finished(&result));
        if result.status == Status::Passed {
            result.log.iter_mut().for_each(crate::exec::Log::release);
        }
        lock(&self.results)[index] = Some(result);
    }
}
