//! Hands out tasks and job slots to the worker threads.

use std::collections::HashSet;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::base::lock;
use crate::config::TaskIndex;
use crate::graph::Schedule;

/// The schedule and the job slots, shared by the worker threads.
pub struct WorkQueue<'a> {
    state: Mutex<State<'a>>,
    changed: Condvar,
    pub jobs: usize,
}

/// What the queue keeps under its lock.
struct State<'a> {
    schedule: Schedule<'a>,
    free_slots: usize,
    idle_workers: usize,
    /// A worker has panicked, so some task will never finish.
    is_closed: bool,
    /// The tasks that are still to be looked up ahead of their turn.
    to_look_ahead: HashSet<TaskIndex>,
}

/// The right to run one process, given back when dropped.
pub struct Slot<'b, 'a>(&'b WorkQueue<'a>);

/// One piece of work for a worker.
pub enum Work<'b, 'a> {
    Run(TaskIndex, Slot<'b, 'a>),
    /// The task is ready but has no slot yet; a slow cache can be asked meanwhile.
    LookAhead(TaskIndex),
}

/// What a worker does when there is no work just now.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WhenIdle {
    Wait,
    Leave,
}

impl<'a> WorkQueue<'a> {
    pub fn new(schedule: Schedule<'a>, jobs: usize, to_look_ahead: HashSet<TaskIndex>) -> Self {
        Self {
            state: Mutex::new(State {
                schedule,
                free_slots: jobs,
                idle_workers: 0,
                is_closed: false,
                to_look_ahead,
            }),
            changed: Condvar::new(),
            jobs,
        }
    }

    /// Something to do; `None` once every task is done.
    pub fn next(&self, when_idle: WhenIdle) -> Option<Work<'_, 'a>> {
        let mut state = lock(&self.state);
        while !state.schedule.is_finished() && !state.is_closed {
            if state.free_slots > 0
                && let Some(task) = state.schedule.start()
            {
                state.free_slots -= 1;
                return Some(Work::Run(task, Slot(self)));
            }
            if let Some(task) = state.next_to_look_ahead() {
                state.to_look_ahead.remove(&task);
                return Some(Work::LookAhead(task));
            }
            if when_idle == WhenIdle::Leave {
                break;
            }
            state.idle_workers += 1;
            state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
            state.idle_workers -= 1;
        }
        None
    }

    /// Whether a task could start but for a thread to start it.
    pub fn lacks_a_worker(&self) -> bool {
        let state = lock(&self.state);
        state.idle_workers == 0 && state.free_slots > 0 && state.schedule.peek().is_some()
    }

    pub fn holds_up_the_most_urgent(&self, task: TaskIndex) -> bool {
        lock(&self.state).schedule.holds_up_the_most_urgent(task)
    }

    /// Returns the tasks that can now never start.
    pub fn finish(&self, task: TaskIndex, successors_go_on: bool) -> Vec<TaskIndex> {
        let skipped = lock(&self.state).schedule.finish(task, successors_go_on);
        self.changed.notify_all();
        skipped
    }

    /// Waits for a slot that no ready task wants, for as long as `is_wanted`. Whoever makes that
    /// false must then drop a slot or call [`Self::wake`].
    pub fn spare_slot(&self, is_wanted: impl Fn() -> bool) -> Option<Slot<'_, 'a>> {
        let mut state = lock(&self.state);
        while is_wanted() && !state.is_closed {
            if state.free_slots > 0 && state.schedule.peek().is_none() {
                state.free_slots -= 1;
                return Some(Slot(self));
            }
            state = self
                .changed
                .wait_timeout(state, Duration::from_millis(50))
                .unwrap_or_else(PoisonError::into_inner)
                .0;
        }
        None
    }

    /// Hands out no more work, and lets the waiting workers go.
    pub fn close(&self) {
        lock(&self.state).is_closed = true;
        self.changed.notify_all();
    }

    pub fn wake(&self) {
        drop(lock(&self.state));
        self.changed.notify_all();
    }

    /// Waits up to `limit` for a moment when no process runs and none is about to.
    pub fn wait_for_lull(&self, limit: Duration) {
        let until = Instant::now() + limit;
        let mut state = lock(&self.state);
        while state.free_slots < self.jobs || state.schedule.peek().is_some() {
            let Some(left) = until.checked_duration_since(Instant::now()) else { return };
            state =
                self.changed.wait_timeout(state, left).unwrap_or_else(PoisonError::into_inner).0;
        }
    }
}

impl State<'_> {
    fn next_to_look_ahead(&self) -> Option<TaskIndex> {
        if self.to_look_ahead.is_empty() {
            return None;
        }
        self.schedule.ready().find(|task| self.to_look_ahead.contains(task))
    }
}

impl Drop for Slot<'_, '_> {
    fn drop(&mut self) {
        lock(&self.0.state).free_slots += 1;
        self.0.changed.notify_all();
    }
}

/// A function that is called at the end of its scope, also when a panic ends it.
pub struct OnDrop<F: FnMut()>(pub F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}
