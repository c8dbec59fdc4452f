//! Tasks' output as it is written: all tasks' under `-v`, and otherwise that of a task that was
//! asked for alone.

use std::collections::HashMap;
use std::io::Write;

use super::output::{Filter, Filtered, RESET};
use super::paint::Tone;
use super::{Style, Verbosity};
use crate::config::TaskId;
use crate::engine::TaskResult;
use crate::store::Capped;

/// A line longer than this is shown before it has ended.
const LONGEST_LINE: usize = 16 << 10;

/// The output of the running tasks, cut into lines so that two tasks never share one.
pub struct Streams {
    verbosity: Verbosity,
    filter: Filter,
    /// Whether whatever is shown must end on a fresh line, even if that breaks a very long one.
    ends_lines: bool,
    by_task: HashMap<TaskId, Stream>,
}

/// One task's output that has not been shown yet.
struct Stream {
    text: Capped<Filtered<Vec<u8>>>,
    /// What comes before each line. The main task has none.
    label: Option<String>,
}

/// What is left to show when a task has ended.
#[derive(Default)]
pub struct Rest {
    pub text: Vec<u8>,
    /// Whether the task's output needs no repeating. A failure among other tasks' lines does.
    pub is_shown: bool,
}

impl Streams {
    pub fn new(style: &Style, is_for_screen: bool) -> Self {
        let (filter, ends_lines) = (
            Filter { keeps_color: style.color, is_for_screen },
            is_for_screen || super::actions::is_host(),
        );
        Self { verbosity: style.verbosity, filter, ends_lines, by_task: HashMap::new() }
    }

    /// Whether output of this task has been taken in since it started.
    pub fn has(&self, task: &TaskId) -> bool {
        self.by_task.contains_key(task)
    }

    /// Takes in `bytes`, and returns what can be shown now.
    pub fn feed(&mut self, task: &TaskId, bytes: &[u8], is_main: bool) -> Vec<u8> {
        if self.verbosity < if is_main { Verbosity::Normal } else { Verbosity::Verbose } {
            return Vec::new();
        }
        let stream = self.by_task.entry(task.clone()).or_insert_with(|| Stream {
            text: Capped::new(Filtered::new(self.filter, Vec::new())),
            label: (!is_main)
                .then(|| Tone::Faint.paint(&format!("{task} | "), self.filter.keeps_color)),
        });
        let was_holding_back = stream.text.is_holding_back();
        let _ = stream.text.write_all(bytes);
        if stream.text.is_holding_back() && !was_holding_back {
            let _ = stream.text.out.write_all(
                b"\n[firsttry: the output is long; its end follows when the task ends]\n",
            );
        }
        let pending = &mut stream.text.out.out;
        let mut end = memchr::memrchr(b'\n', pending).map_or(0, |newline| newline + 1);
        if pending.len() - end > LONGEST_LINE {
            if self.ends_lines || stream.label.is_some() {
                pending.push(b'\n');
            }
            end = pending.len();
        }
        stream.take(end)
    }

    pub fn finish(&mut self, task: &TaskResult) -> Rest {
        let Some(mut stream) = self.by_task.remove(&task.id) else { return Rest::default() };
        let _ = stream.text.finish();
        let _ = stream.text.out.finish();
        Rest {
            text: stream.take(stream.text.out.out.len()),
            is_shown: stream.label.is_none() || !task.has_failed(),
        }
    }
}

impl Stream {
    fn take(&mut self, end: usize) -> Vec<u8> {
        let text: Vec<u8> = self.text.out.out.drain(..end).collect();
        let Some(label) = &self.label else { return text };
        let mut labelled = Vec::new();
        for line in text.split_inclusive(|&byte| byte == b'\n').filter(|line| *line != RESET) {
            labelled.extend_from_slice(label.as_bytes());
            labelled.extend_from_slice(line);
            // A colour must not run on into another task's line.
            labelled.extend_from_slice(if line.contains(&0x1b) { RESET } else { b"" });
        }
        labelled
    }
}
