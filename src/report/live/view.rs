//! Decides what each event puts on the terminal.

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use super::frame::{Active, Progress, TICK};
use super::rows::Table;
use super::screen::{Screen, Size};
use crate::base::text::one_line;
use crate::config::{Task, TaskId};
use crate::engine::{CacheUse, Event, Mode, Run, Status, TaskResult};
use crate::exec::Log;
use crate::report::output::{self, Filter};
use crate::report::paint::{Line, Tone};
use crate::report::streams::Streams;
use crate::report::{Style, Verbosity, plain, summary};

/// Among more tasks than this, those that did not run are only counted.
const MANY_TASKS: usize = 20;
/// Work that is over sooner than this is not worth a frame.
const FIRST_FRAME_AFTER: Duration = Duration::from_millis(200);
const PREVIEW_LINES: usize = 5;
const PREVIEW_BYTES: u64 = 4 << 10;
/// How much of a failure's output is kept for the end when no file holds it.
const KEPT_BYTES: usize = 64 << 10;

/// The state of the live display.
pub struct View {
    style: Style,
    screen: Screen,
    progress: Progress,
    longest_id: usize,
    last_frame: Option<Instant>,
    has_printed: bool,
    /// The output of failures is the last thing shown, so that it is not scrolled away.
    failures: Vec<Failure>,
    streams: Streams,
    /// The failed tasks whose output was shown as it came.
    shown_failures: Vec<TaskId>,
    /// An interactive task has the terminal.
    is_lent: bool,
    is_over: bool,
}

/// A failed task, kept to be shown if the run ends without a verdict.
struct Failure {
    rule: Line,
    /// The log's file, or else the end of its text.
    output: Result<Log, Vec<u8>>,
    notes: Vec<Line>,
}

impl View {
    pub fn new(style: Style) -> Self {
        Self {
            screen: Screen::new(style.color),
            streams: Streams::new(&style, true),
            shown_failures: Vec::new(),
            is_lent: false,
            style,
            progress: Progress::new(),
            longest_id: 0,
            last_frame: None,
            has_printed: false,
            failures: Vec::new(),
            is_over: false,
        }
    }

    pub fn hear(&mut self, event: Event) {
        match event {
            Event::Hashing(hashed) => {
                self.progress.hashing = Some((hashed, Instant::now()));
                if self.last_frame.is_none_or(|at| at.elapsed() >= TICK) {
                    self.refresh();
                }
            }
            Event::Warning(_) | Event::Notice(_) if self.style.verbosity == Verbosity::Quiet => {}
            Event::Warning(text) => {
                let lines = self.table().marked(
                    (Tone::Caution, "!"),
                    Tone::Caution,
                    &format!("warning: {text}"),
                );
                self.show(&lines);
            }
            Event::Notice(text) => self.show(&self.table().indented(Tone::Plain, text)),
            Event::Output { task, bytes, is_main } => {
                let text = self.streams.feed(&task.id, bytes, is_main);
                self.show_output(&text);
            }
            Event::Started { task, .. } if task.interactive => {
                self.is_lent = true;
                let cmd = task.cmd.as_ref().map(ToString::to_string).unwrap_or_default();
                self.print(&self.table().marked(
                    (Tone::Busy, "▶"),
                    Tone::Strong,
                    &format!("{}: {cmd}", task.id),
                ));
            }
            Event::Scheduled(tasks) => {
                let ids = || tasks.iter().filter(|task| task.cmd.is_some()).map(|task| &task.id);
                self.progress.total += ids().count();
                self.longest_id = self.longest_id.max(Table::longest_of(ids()));
                self.progress.hashing = None;
            }
            Event::Waiting(task) => self.activate(task, None, None),
            Event::Started { task, reason, usual } => {
                self.activate(task, Some(one_line(reason)), usual);
            }
            Event::Finished(task) if task.cmd.is_some() => self.finished(task),
            Event::Finished(_) => {}
        }
    }

    pub fn refresh(&mut self) {
        self.show(&[]);
    }

    fn table(&self) -> Table {
        Table { columns: Size::now().columns, longest_id: self.longest_id }
    }

    /// Adds `lasting` above the frame, and brings the frame up to date.
    fn show(&mut self, lasting: &[Line]) {
        let size = Size::now();
        let frame = self.frame(size);
        self.has_printed |= !lasting.is_empty();
        self.screen.show(lasting, frame, size);
    }

    fn show_output(&mut self, text: &[u8]) {
        if !text.is_empty() {
            let size = Size::now();
            let frame = self.frame(size);
            self.has_printed = true;
            self.screen.show_text(&String::from_utf8_lossy(text), frame, size);
        }
    }

    fn frame(&mut self, size: Size) -> Vec<Line> {
        let is_worth_it =
            self.progress.since.elapsed() >= FIRST_FRAME_AFTER || !self.progress.active.is_empty();
        let is_live = !self.is_over && !self.is_lent && self.style.verbosity > Verbosity::Quiet;
        let mut frame = Vec::new();
        if is_live && (is_worth_it || self.last_frame.is_some()) {
            frame = self.progress.frame(self.table(), size.rows.saturating_sub(1).max(1));
            self.last_frame = Some(Instant::now());
        }
        frame
    }

    /// Prints `lasting` and leaves no frame, so that more can follow.
    fn print(&mut self, lasting: &[Line]) {
        self.has_printed |= !lasting.is_empty();
        self.screen.print(lasting, Size::now());
    }

    fn activate(&mut self, task: &Task, reason: Option<String>, usual: Option<Duration>) {
        self.longest_id = self.longest_id.max(Table::longest_of([&task.id].into_iter()));
        self.progress.active.retain(|active| active.id != task.id);
        self.progress.active.push(Active {
            id: task.id.clone(),
            since: Instant::now(),
            reason,
            usual,
        });
        if self.last_frame.is_none_or(|at| at.elapsed() >= TICK) {
            self.refresh();
        }
    }

    fn finished(&mut self, task: &TaskResult) {
        self.progress.active.retain(|active| active.id != task.id);
        self.progress.done += 1;
        self.progress.cached += usize::from(task.cache == CacheUse::Hit);
        self.progress.failed += usize::from(task.has_failed() && !task.is_excused);
        if std::mem::take(&mut self.is_lent) && task.status == Status::Cancelled {
            // The terminal has echoed `^C`.
            self.print(&[Line::default()]);
        }
        let rest = self.streams.finish(task);
        self.show_output(&rest.text);
        if task.has_failed() && (rest.is_shown || task.log.is_none() && task.attempts > 0) {
            self.shown_failures.push(task.id.clone());
            self.show(&[self.rows(task, Mode::Run), self.table().notes(task)].concat());
            return;
        } else if task.has_failed() {
            self.keep_failure(task);
        }
        if rest.is_shown {
            self.show(&self.rows(task, Mode::Run));
        } else if self.lists(task) {
            self.list(task);
        }
    }

    fn lists(&self, task: &TaskResult) -> bool {
        let has_run = !task.duration.is_zero();
        let needs_attention =
            task.is_excused || task.status == Status::Unverified || !task.recorded_tools.is_empty();
        match self.style.verbosity {
            Verbosity::Quiet => {
                task.has_failed() || needs_attention && task.status != Status::Passed
            }
            Verbosity::Normal => has_run || needs_attention || self.progress.total <= MANY_TASKS,
            Verbosity::Verbose => true,
        }
    }

    fn list(&mut self, task: &TaskResult) {
        let lines = self.rows(task, Mode::Run);
        let is_replayed = self.style.verbosity == Verbosity::Verbose && !task.has_failed();
        match task.log.as_ref().filter(|_| is_replayed) {
            Some(log) => {
                self.print(&lines);
                self.filter().copy(log, &mut io::stderr().lock());
            }
            None => self.show(&lines),
        }
    }

    fn rows(&self, task: &TaskResult, mode: Mode) -> Vec<Line> {
        let table = self.table();
        let mut lines = table.result(task, mode);
        if let Some(decision) =
            summary::decision(task).filter(|_| self.style.verbosity == Verbosity::Verbose)
        {
            lines.extend(table.indented(Tone::Faint, &decision));
        }
        if !task.has_failed() {
            lines.extend(table.notes(task));
        }
        lines
    }

    fn filter(&self) -> Filter {
        Filter { keeps_color: self.style.color, is_for_screen: true }
    }

    fn keep_failure(&mut self, task: &TaskResult) {
        let (table, no_log) = (self.table(), Log::default());
        let log = task.log.as_ref().unwrap_or(&no_log);
        let output = log
            .path
            .clone()
            .map(|path| Log::stored(path, log.size))
            .ok_or_else(|| log.shortened(KEPT_BYTES));
        self.failures.push(Failure {
            rule: table.rule(task),
            output,
            notes: table.after_output(task),
        });

        let end = output::excerpt(log, PREVIEW_BYTES);
        let lines: Vec<&str> = end.lines().filter(|line| !line.trim().is_empty()).collect();
        if !lines.is_empty() && !task.is_excused {
            let quoted =
                |text: &&str| Line::default().with(Tone::Plain, text.replace('\t', "    "));
            let last = lines[lines.len().saturating_sub(PREVIEW_LINES)..].iter().map(quoted);
            self.progress.preview =
                [Line::default(), table.rule(task)].into_iter().chain(last).collect();
        }
    }

    fn show_failure(
        &mut self,
        rule: Line,
        notes: &[Line],
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) {
        self.print(&[Line::default(), rule]);
        let _ = self.filter().apply(&mut io::stderr().lock(), write);
        self.print(notes);
    }

    pub fn abandon(&mut self) {
        self.is_over = true;
        self.print(&[]);
        for Failure { rule, output, notes } in std::mem::take(&mut self.failures) {
            self.show_failure(rule, &notes, |out| match output {
                Ok(log) => log.copy_to(out),
                Err(end) => out.write_all(&end),
            });
        }
    }

    pub fn conclude(&mut self, run: &Run) {
        self.failures.clear();
        self.abandon();
        let table = self.table();
        // Those that fail the run come last, nearest to the prompt.
        for is_excused in [true, false] {
            for task in
                run.tasks.iter().filter(|task| task.has_failed() && task.is_excused == is_excused)
            {
                if self.shown_failures.contains(&task.id) {
                    continue;
                }
                let write =
                    |out: &mut dyn Write| task.log.as_ref().map_or(Ok(()), |log| log.copy_to(out));
                self.show_failure(table.rule(task), &table.after_output(task), write);
            }
        }
        if self.style.verbosity == Verbosity::Verbose && run.is_zero_run {
            self.longest_id = Table::longest_of(summary::commands(run).map(|task| &task.id));
            summary::commands(run).for_each(|task| self.list(task));
        }
        if !self.style.stdout_is_taken && !io::stdout().is_terminal() {
            plain::print_verdict(run, &self.style);
        } else if !summary::is_silent(run, &self.style) {
            let text: String = self
                .closing_lines(run)
                .iter()
                .map(|line| line.render(self.style.color) + "\n")
                .collect();
            let mut out = self.style.verdict_stream();
            let _ = out.write_all(text.as_bytes()).and_then(|()| out.flush());
        }
    }

    fn closing_lines(&mut self, run: &Run) -> Vec<Line> {
        let mut lines = Vec::new();
        if run.mode != Mode::Run {
            self.progress.total = summary::commands(run).count();
            self.longest_id = Table::longest_of(summary::commands(run).map(|task| &task.id));
            lines.extend(
                summary::commands(run)
                    .filter(|task| self.lists(task))
                    .flat_map(|task| self.rows(task, run.mode)),
            );
        }
        if self.has_printed || !lines.is_empty() {
            lines.push(Line::default());
        }
        lines.extend(self.table().verdict(run));
        lines.extend(
            summary::not_checked(run)
                .map(|text| Line::default().with(Tone::Caution, format!("   {text}"))),
        );
        for task in run.tasks.iter().filter(|task| task.has_failed() && !task.is_excused) {
            // Never broken up, so that it can be copied.
            let line = Line::default().with(Tone::Faint, "   To repeat: ");
            lines.push(line.with(Tone::Strong, summary::repeat_command(task, &self.style)));
        }
        lines
    }
}
