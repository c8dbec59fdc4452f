//! Finds a cycle among `deps` and `after`.

use super::{Task, TaskIndex};

/// How far the search has come with one task.
#[derive(Clone, Copy, PartialEq)]
enum Progress {
    New,
    OnPath,
    Done,
}

/// A path that ends where it began. Iterative, because a chain may be thousands of tasks long.
pub fn find(tasks: &[Task]) -> Option<Vec<TaskIndex>> {
    let mut visits = vec![Progress::New; tasks.len()];
    for start in 0..tasks.len() {
        if visits[start] != Progress::New {
            continue;
        }
        visits[start] = Progress::OnPath;
        let mut path = vec![(start, tasks[start].predecessors())];
        while let Some((task, edges)) = path.last_mut() {
            match edges.next().map(|next| (next, visits[next])) {
                None => {
                    visits[*task] = Progress::Done;
                    path.pop();
                }
                Some((next, Progress::New)) => {
                    visits[next] = Progress::OnPath;
                    path.push((next, tasks[next].predecessors()));
                }
                Some((next, Progress::OnPath)) => {
                    let around = path.iter().map(|(task, _)| *task).skip_while(|&task| task != next);
                    return Some(around.chain([next]).collect());
                }
                Some((_, Progress::Done)) => {}
            }
        }
    }
    None
}
