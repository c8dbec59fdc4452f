//! The lines that stay on the terminal.

use unicode_width::UnicodeWidthStr;

use crate::base::text::{counted, duration, one_line};
use crate::config::TaskId;
use crate::engine::{CacheUse, Mode, Run, Status, TaskResult};
use crate::report::paint::{Line, Tone, abridged, wrapped};
use crate::report::summary;

/// Where an id begins, after the mark.
const INDENT: usize = 3;
const GAP: usize = 2;
/// Wide enough for `cached` and for most times.
const TIME_WIDTH: usize = 6;
/// With less room than this beside a row, its remark goes below it.
const NARROWEST_REMARK: usize = 30;

/// The widths by which tasks' rows line up.
#[derive(Clone, Copy)]
pub struct Table {
    pub columns: usize,
    pub longest_id: usize,
}

impl Table {
    pub fn longest_of<'a>(ids: impl Iterator<Item = &'a TaskId>) -> usize {
        ids.map(|id| id.as_str().width()).max().unwrap_or(0)
    }

    fn id_width(self) -> usize {
        self.longest_id.min(self.columns * 2 / 5)
    }

    fn start(self, (tone, mark): (Tone, &str), id: &str) -> Line {
        let line = Line::default().with(tone, format!(" {mark} ")).with(Tone::Strong, id);
        line.padded_to(INDENT + self.id_width()).with(Tone::Plain, " ".repeat(GAP))
    }

    /// The mark and id of a row that must stay within its columns.
    pub fn short_start(self, mark: (Tone, &str), id: &TaskId) -> Line {
        self.start(mark, &abridged(id.as_str(), self.id_width().max(1)))
    }

    /// What became of `task`, and why it was not a hit.
    pub fn result(self, task: &TaskResult, mode: Mode) -> Vec<Line> {
        let would_run = mode == Mode::DryRun && task.status != Status::Passed;
        let mark = if would_run { (Tone::Busy, "○") } else { summary::mark(task) };
        let row = self.start(mark, task.id.as_str());
        let time = |text: &str| format!("{text:>TIME_WIDTH$}");
        let took = time(&duration(task.duration));
        let (row, remark) = match task.status {
            _ if would_run => (row.with(Tone::Busy, "would run"), summary::reason(task)),
            Status::Passed if task.cache != CacheUse::Hit => {
                (row.with(Tone::Plain, took), summary::reason(task))
            }
            Status::Passed if task.recorded_tools.is_empty() => {
                let reason = task
                    .reason
                    .as_ref()
                    .map(|_| format!("; {}", summary::reason(task)))
                    .unwrap_or_default();
                (
                    row.with(Tone::Good, time("cached")),
                    format!("saved {}{reason}", duration(task.saved)),
                )
            }
            Status::Passed => (
                row.with(Tone::Good, time("cached")),
                format!("ran with {}", summary::recorded_tools(task)),
            ),
            Status::Failed | Status::Timeout => (
                row.with(Tone::Plain, took + "  ").with(mark.0, summary::failure(task)),
                summary::reason(task),
            ),
            Status::Cancelled => (row.with(mark.0, summary::outcome(task)), String::new()),
            Status::Skipped | Status::Unverified => {
                (row.with(mark.0, summary::outcome(task)), summary::reason(task))
            }
        };
        self.with_remark(row, &remark)
    }

    fn with_remark(self, row: Line, remark: &str) -> Vec<Line> {
        let column = row.width() + GAP;
        let room = self.columns.saturating_sub(column);
        if remark.is_empty() {
            return vec![row];
        } else if remark.width() > room && room < NARROWEST_REMARK {
            return [row].into_iter().chain(self.indented(Tone::Faint, remark)).collect();
        }
        let starts = std::iter::once(row).chain(std::iter::repeat_with(Line::default));
        starts
            .zip(wrapped(remark, room))
            .map(|(line, text)| line.padded_to(column).with(Tone::Faint, text))
            .collect()
    }

    /// `text` under a row.
    pub fn indented(self, tone: Tone, text: &str) -> Vec<Line> {
        self.marked((tone, " "), tone, text)
    }

    /// `text` after a mark, its further lines indented.
    pub fn marked(self, (mark_tone, mark): (Tone, &str), tone: Tone, text: &str) -> Vec<Line> {
        let first = Line::default().with(mark_tone, format!(" {mark} "));
        let starts = std::iter::once(first)
            .chain(std::iter::repeat_with(|| Line::default().padded_to(INDENT)));
        let lines = wrapped(&one_line(text), self.columns.saturating_sub(INDENT));
        starts.zip(lines).map(|(line, text)| line.with(tone, text)).collect()
    }

    pub fn notes(self, task: &TaskResult) -> Vec<Line> {
        task.notes.iter().flat_map(|note| self.indented(Tone::Caution, note)).collect()
    }

    /// What follows a failure's output.
    pub fn after_output(self, task: &TaskResult) -> Vec<Line> {
        let is_silent = task.log.as_ref().is_none_or(|log| log.size == 0);
        let silence = is_silent.then(|| Line::default().with(Tone::Faint, "(no output)"));
        silence.into_iter().chain(self.notes(task)).collect()
    }

    /// The rule above a task's output.
    pub fn rule(self, task: &TaskResult) -> Line {
        let line =
            Line::default().with(Tone::Faint, "── ").with(summary::mark(task).0, task.id.as_str());
        let line =
            line.with(Tone::Faint, format!(": {} ", summary::command(task))).cut_to(self.columns);
        let rest = "─".repeat(self.columns.saturating_sub(line.width()));
        line.with(Tone::Faint, rest)
    }

    pub fn verdict(self, run: &Run) -> Vec<Line> {
        let (tone, verdict) = (summary::verdict_tone(run), summary::verdict(run));
        if run.is_zero_run {
            return vec![self.zero_run(run)];
        }
        match verdict.split_once(' ').filter(|_| run.mode != Mode::DryRun) {
            Some((mark, words)) => self.marked((tone, mark), tone, words),
            None => self.indented(tone, &verdict),
        }
    }

    /// As much as fits on one line.
    fn zero_run(self, run: &Run) -> Line {
        let line = Line::default().with(Tone::Good, " ✓ Zero-run cache hit");
        let (tasks, saving) =
            (counted(summary::commands(run).count(), "task"), summary::saving(run));
        let endings = [format!(": {tasks} in {}{saving}", duration(run.duration)), saving];
        let ending =
            endings.into_iter().find(|ending| line.width() + ending.width() <= self.columns);
        line.with(Tone::Faint, ending.unwrap_or_default())
    }
}
