//! Which task may start next.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};

use super::{Selection, may_share_outputs};
use crate::config::{Task, TaskIndex};

/// Where a task is in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum TaskState {
    /// This many predecessors have yet to pass; at least one.
    Waiting(usize),
    /// Every predecessor has passed.
    Ready,
    /// Handed out by [`Schedule::start`]; it holds its resources.
    Started,
    /// Finished, skipped or never selected.
    Done,
}

/// The state of every selected task, and which of them is the most urgent.
pub struct Schedule<'a> {
    tasks: &'a [Task],
    selection: &'a Selection,
    states: Vec<TaskState>,
    /// By task: the remembered time of the longest chain that begins with it.
    chains: Vec<u64>,
    ready: BTreeSet<(Reverse<u64>, TaskIndex)>,
    held: HashSet<&'a str>,
    started: BTreeSet<TaskIndex>,
    unfinished: usize,
}

impl<'a> Schedule<'a> {
    /// `usual_ms` is how long a task took when it last ran.
    pub fn new(
        tasks: &'a [Task],
        selection: &'a Selection,
        usual_ms: impl Fn(&Task) -> u64,
    ) -> Self {
        let mut schedule = Self {
            tasks,
            selection,
            states: vec![TaskState::Done; tasks.len()],
            chains: vec![0; tasks.len()],
            ready: BTreeSet::new(),
            held: HashSet::new(),
            started: BTreeSet::new(),
            unfinished: selection.order.len(),
        };
        for &task in selection.order.iter().rev() {
            let after = selection.successors[task].iter().map(|&next| schedule.chains[next]).max();
            schedule.chains[task] =
                usual_ms(&tasks[task]).max(1).saturating_add(after.unwrap_or(0));
            schedule.wait_for(task, tasks[task].predecessors().count());
        }
        schedule
    }

    fn wait_for(&mut self, task: TaskIndex, predecessors: usize) {
        self.states[task] =
            if predecessors == 0 { TaskState::Ready } else { TaskState::Waiting(predecessors) };
        if predecessors == 0 {
            self.ready.insert((Reverse(self.chains[task]), task));
        }
    }

    /// The tasks whose predecessors have passed and that have not started, most urgent first.
    pub fn ready(&self) -> impl Iterator<Item = TaskIndex> {
        self.ready.iter().map(|&(_, task)| task)
    }

    /// The most urgent ready task that can run beside those that have started. An interactive task
    /// runs alone, and since it may never end, only when no other can start.
    pub fn peek(&self) -> Option<TaskIndex> {
        let started = || self.started.iter().map(|&index| &self.tasks[index]);
        if started().any(|task| task.interactive) {
            return None;
        }
        // Which task wrote a file can be told only if they take turns.
        let is_free = |task: &Task| {
            !task.resources.iter().any(|resource| self.held.contains(resource.as_str()))
                && !started().any(|other| may_share_outputs(task, other))
        };
        let beside_others = self
            .ready()
            .find(|&index| !self.tasks[index].interactive && is_free(&self.tasks[index]));
        beside_others.or_else(|| self.ready().next().filter(|_| self.started.is_empty()))
    }

    /// Whether a task that waits for `task` alone is more urgent than any that is ready.
    pub fn holds_up_the_most_urgent(&self, task: TaskIndex) -> bool {
        let waiting = self.selection.successors[task]
            .iter()
            .filter(|&&next| self.states[next] == TaskState::Waiting(1));
        waiting.map(|&next| self.chains[next]).max() > self.peek().map(|next| self.chains[next])
    }

    pub fn start(&mut self) -> Option<TaskIndex> {
        let task = self.peek()?;
        self.ready.remove(&(Reverse(self.chains[task]), task));
        self.held.extend(self.tasks[task].resources.iter().map(String::as_str));
        self.started.insert(task);
        self.states[task] = TaskState::Started;
        Some(task)
    }

    /// Ends a started task. Unless it lets its successors go on, returns all that it held up.
    pub fn finish(&mut self, task: TaskIndex, successors_go_on: bool) -> Vec<TaskIndex> {
        debug_assert_eq!(self.states[task], TaskState::Started);
        for resource in &self.tasks[task].resources {
            self.held.remove(resource.as_str());
        }
        self.started.remove(&task);
        self.states[task] = TaskState::Done;
        let mut skipped = Vec::new();
        let mut affected = self.selection.successors[task].clone();
        while let Some(successor) = affected.pop() {
            match self.states[successor] {
                TaskState::Waiting(count) if successors_go_on => {
                    self.wait_for(successor, count - 1);
                }
                TaskState::Waiting(_) => {
                    self.states[successor] = TaskState::Done;
                    skipped.push(successor);
                    affected.extend(&self.selection.successors[successor]);
                }
                _ => {}
            }
        }
        self.unfinished -= 1 + skipped.len();
        skipped
    }

    pub fn is_finished(&self) -> bool {
        self.unfinished == 0
    }
}
