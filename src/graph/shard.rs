//! One machine's share of a selection. It depends on the config alone, so every machine agrees.

use std::str::FromStr;

use super::Selection;
use crate::base::{Digest, RelPath};
use crate::config::{Task, TaskIndex};

pub const MAX_SHARDS: u32 = 1024;

/// One of several machines that share a run: `--shard 2/4`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// From 1 to `count`.
    pub number: u32,
    pub count: u32,
}

/// The tasks that one shard is asked for. It also runs, whole, all that they need.
#[derive(Default)]
pub struct Share {
    pub tasks: Vec<TaskIndex>,
    /// Those of `tasks` that every shard has, each for its own files.
    pub split: Vec<TaskIndex>,
}

impl Shard {
    /// Deals out the tasks that nothing waits for; every other task comes with one of those.
    pub fn share(self, tasks: &[Task], requested: &[TaskIndex]) -> Share {
        let selection = Selection::new(tasks, requested);
        let mut is_needed = vec![false; tasks.len()];
        for &task in selection.order.iter().rev() {
            is_needed[task] = selection.successors[task]
                .iter()
                .any(|&next| tasks[next].cmd.is_some() || is_needed[next]);
        }
        let last = (0..tasks.len()).filter(|task| tasks[*task].cmd.is_some() && !is_needed[*task]);
        let selected: std::collections::HashSet<_> = selection.order.iter().collect();
        // Outputs made on several machines could not be put together again.
        let (split, whole): (Vec<_>, Vec<_>) = last
            .filter(|task| selected.contains(task))
            .partition(|&task| tasks[task].each.is_some() && tasks[task].outputs.is_empty());
        let dealt = whole.into_iter().skip(self.number as usize - 1).step_by(self.count as usize);
        Share { tasks: dealt.chain(split.iter().copied()).collect(), split }
    }

    /// By the path's digest, so that a file stays with its shard when others come and go.
    pub fn owns(self, file: &RelPath) -> bool {
        let [a, b, c, d, ..] = Digest::of(file.as_bytes()).0;
        u32::from_le_bytes([a, b, c, d]) % self.count + 1 == self.number
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (number, count) = text.split_once('/').unwrap_or_default();
        let shard = number
            .parse()
            .ok()
            .zip(count.parse().ok())
            .map(|(number, count)| Self { number, count });
        let is_valid =
            |shard: &Self| (1..=shard.count).contains(&shard.number) && shard.count <= MAX_SHARDS;
        shard
            .filter(is_valid)
            .ok_or_else(|| format!("write I/N with 1 <= I <= N <= {MAX_SHARDS}, such as 2/4"))
    }
}
