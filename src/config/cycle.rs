//! Finds a cycle among `deps` and `after`.

use super::{Task, TaskIndex};

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    New,
    OnPath,
    Done,
}

/// A path that ends where it began. Iterative, because a chain may be thousands of tasks long.
pub fn find(tasks: &[Task]) -> Option<Vec<TaskIndex>> {
    let mut visits = vec![Visit::New; tasks.len()];
    for start in 0..tasks.len() {
        if visits[start] != Visit::New {
            continue;
        }
        visits[start] = Visit::OnPath;
        let mut path = vec![(start, tasks[start].predecessors())];
        while let Some((task, edges)) = path.last_mut() {
            match edges.next().map(|next| (next, visits[next])) {
                None => {
                    visits[*task] = Visit::Done;
                    path.pop();
                }
                Some((next, Visit::New)) => {
                    visits[next] = Visit::OnPath;
                    path.push((next, tasks[next].predecessors()));
                }
                Some((next, Visit::OnPath)) => {
                    let around = path.iter().map(|(task, _)| *task).skip_while(|&task| task != next);
                    return Some(around.chain([next]).collect());
                }
                Some((_, Visit::Done)) => {}
            }
        }
    }
    None
}
