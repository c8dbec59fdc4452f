//! The tasks that a run covers.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::config::{Task, TaskIndex};

/// The selected tasks, in an order in which they can run.
pub struct Selection {
    /// Predecessors first; otherwise in the order of the config.
    pub order: Vec<TaskIndex>,
    /// By task: the selected tasks that wait for it.
    pub successors: Vec<Vec<TaskIndex>>,
}

impl Selection {
    /// `requested` and all that must pass before them.
    pub fn new(tasks: &[Task], requested: &[TaskIndex]) -> Self {
        let mut selected = vec![false; tasks.len()];
        let mut successors = vec![Vec::new(); tasks.len()];
        let mut waiting_for = vec![0; tasks.len()];
        let mut pending = requested.to_vec();
        while let Some(task) = pending.pop() {
            if !std::mem::replace(&mut selected[task], true) {
                for predecessor in tasks[task].predecessors() {
                    successors[predecessor].push(task);
                    waiting_for[task] += 1;
                    pending.push(predecessor);
                }
            }
        }
        let mut ready: BinaryHeap<_> = (0..tasks.len())
            .filter(|&task| selected[task] && waiting_for[task] == 0)
            .map(Reverse)
            .collect();
        let mut order = Vec::new();
        while let Some(Reverse(task)) = ready.pop() {
            order.push(task);
            for &successor in &successors[task] {
                waiting_for[successor] -= 1;
                if waiting_for[successor] == 0 {
                    ready.push(Reverse(successor));
                }
            }
        }
        Self { order, successors }
    }

    /// The `deps` that enter `task`'s key, with each group replaced by its own.
    pub fn keyed_deps(tasks: &[Task], task: TaskIndex) -> Vec<TaskIndex> {
        through_groups(tasks, task, |task| task.deps.iter().copied())
    }

    /// Whether `task` is among the [`Self::keyed_deps`] of any task with a command.
    pub fn is_keyed_dep(tasks: &[Task], task: TaskIndex) -> bool {
        let mut dependents = tasks
            .iter()
            .enumerate()
            .filter(|(_, other)| other.cmd.is_some() && !other.deps.is_empty());
        dependents.any(|(other, _)| Self::keyed_deps(tasks, other).contains(&task))
    }

    /// The tasks in `task`'s `deps` and `after`, with each group replaced by its own.
    pub fn commands_before(tasks: &[Task], task: TaskIndex) -> Vec<TaskIndex> {
        through_groups(tasks, task, Task::predecessors)
    }
}

fn through_groups<'a, I: Iterator<Item = TaskIndex>>(
    tasks: &'a [Task],
    task: TaskIndex,
    links: impl Fn(&'a Task) -> I,
) -> Vec<TaskIndex> {
    let mut seen = std::collections::BTreeSet::new();
    let mut pending: Vec<TaskIndex> = links(&tasks[task]).collect();
    while let Some(other) = pending.pop() {
        if seen.insert(other) && tasks[other].cmd.is_none() {
            pending.extend(links(&tasks[other]));
        }
    }
    seen.into_iter().filter(|&other| tasks[other].cmd.is_some()).collect()
}
