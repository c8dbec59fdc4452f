//! The display for a log file or a pipe: a line for each thing that happens.

use std::io::{IsTerminal, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::actions::Guarded;
use super::output::Filter;
use super::paint::Tone;
use super::streams::Streams;
use super::{Display, Style, Verbosity, summary};
use crate::base::lock;
use crate::base::text::{duration, one_line};
use crate::engine::{CacheUse, Event, Listener, Mode, Run, Status, TaskResult};

const PROGRESS_EVERY: Duration = Duration::from_secs(2);

/// The display that prints plain lines.
pub struct Plain {
    pub(super) style: Style,
    pub(super) streams: Mutex<Streams>,
    last_progress: Mutex<Instant>,
}

impl Plain {
    pub fn new(style: Style) -> Self {
        let streams = Mutex::new(Streams::new(&style, std::io::stderr().is_terminal()));
        Self { style, streams, last_progress: Mutex::new(Instant::now()) }
    }

    fn line(&self, source: &str, tone: Tone, text: &str) -> String {
        line(source, tone, text, self.style.color)
    }

    fn say(&self, lines: &str) {
        if self.style.verbosity > Verbosity::Quiet {
            let _ = Guarded::new(std::io::stderr().lock()).write_all(lines.as_bytes());
        }
    }

    /// Whether anything is said of `task` when it ends.
    pub(super) fn shows(&self, task: &TaskResult) -> bool {
        task.cmd.is_some() && (self.style.verbosity > Verbosity::Quiet || task.has_failed())
    }

    /// The lines that come before a task's output.
    pub(super) fn heading(&self, task: &TaskResult) -> String {
        let (id, took) = (&task.id, duration(task.duration));
        let text = match task.status {
            Status::Passed if task.cache == CacheUse::Hit => {
                let reason = task
                    .reason
                    .as_ref()
                    .map(|_| format!(" ({})", summary::reason(task)))
                    .unwrap_or_default();
                Some(format!("Cache hit {id}: {}{reason}", summary::command(task)))
            }
            Status::Passed => Some(format!("Passed {id} in {took}")),
            Status::Failed | Status::Timeout => {
                Some(format!("Failed {id} in {took} ({})", summary::failure(task)))
            }
            Status::Skipped => Some(format!("Skipped {id}: {}", summary::reason(task))),
            Status::Cancelled => Some(format!("Cancelled {id}")),
            Status::Unverified => None,
        };
        let decision =
            summary::decision(task).filter(|_| self.style.verbosity == Verbosity::Verbose);
        let outcome = text.map(|text| self.line("[executor]", summary::mark(task).0, &text));
        outcome
            .into_iter()
            .chain(
                decision.map(|decision| {
                    self.line("[cache]", Tone::Faint, &format!("{id}: {decision}"))
                }),
            )
            .collect()
    }

    /// The lines that come after it.
    pub(super) fn notes(&self, task: &TaskResult) -> String {
        let line = |note: &String| {
            self.line("[executor]", Tone::Caution, &format!("{}: {}", task.id, one_line(note)))
        };
        task.notes.iter().map(line).collect()
    }

    fn finished(&self, task: &TaskResult) {
        if !self.shows(task) {
            return;
        }
        // The lock keeps a task's output in one piece.
        let rest = lock(&self.streams).finish(task);
        let mut stderr = std::io::stderr().lock();
        let _ = stderr.write_all(&rest.text);
        let _ = stderr.write_all(self.heading(task).as_bytes());
        let is_wanted =
            !rest.is_shown && (self.style.verbosity == Verbosity::Verbose || task.has_failed());
        if let Some(log) = task.log.as_ref().filter(|_| is_wanted) {
            Filter { keeps_color: self.style.color, is_for_screen: stderr.is_terminal() }
                .copy(log, &mut stderr);
        }
        let _ = stderr.write_all(self.notes(task).as_bytes());
    }

    /// The results that no event has told of, if `-v` asks for them.
    pub(super) fn unannounced<'a>(&self, run: &'a Run) -> &'a [TaskResult] {
        let only_looked_up = run.is_zero_run || run.mode == Mode::VerifyOnly;
        if only_looked_up && self.style.verbosity == Verbosity::Verbose { &run.tasks } else { &[] }
    }
}

impl Listener for Plain {
    fn hear(&self, event: Event) {
        match event {
            Event::Hashing(hashed) => {
                let mut last = lock(&self.last_progress);
                if last.elapsed() >= PROGRESS_EVERY {
                    *last = Instant::now();
                    self.say(&self.line(
                        "[cache]",
                        Tone::Faint,
                        &format!("Hashed {} so far", summary::hashed(hashed)),
                    ));
                }
            }
            Event::Warning(text) => {
                self.say(&format!(
                    "{} {}\n",
                    Tone::Caution.paint("warning:", self.style.color),
                    one_line(text)
                ));
            }
            Event::Notice(text) => self.say(&self.line("[executor]", Tone::Plain, &one_line(text))),
            Event::Output { task, bytes, is_main } => {
                let text = lock(&self.streams).feed(&task.id, bytes, is_main);
                let _ = std::io::stderr().write_all(&text);
            }
            Event::Scheduled(_) => {}
            Event::Waiting(task) => {
                let text = format!("Waiting for {}, which another run is doing", task.id);
                self.say(&self.line("[executor]", Tone::Caution, &text));
            }
            Event::Started { task, reason, .. } => {
                let cmd = task.cmd.as_ref().map(ToString::to_string).unwrap_or_default();
                let miss = self.line(
                    "[cache]",
                    Tone::Plain,
                    &format!("Miss {}: {}", task.id, one_line(reason)),
                );
                self.say(
                    &(miss
                        + &self.line(
                            "[executor]",
                            Tone::Busy,
                            &format!("Running {}: {}", task.id, one_line(&cmd)),
                        )),
                );
            }
            Event::Finished(task) => self.finished(task),
        }
    }
}

impl Display for Plain {
    fn conclude(&self, run: &Run) {
        self.unannounced(run).iter().for_each(|task| self.finished(task));
        print_verdict(run, &self.style);
    }
}

/// The lines that close a run.
pub fn print_verdict(run: &Run, style: &Style) {
    if summary::is_silent(run, style) {
        return;
    }
    let color = if style.stdout_is_taken { style.color } else { style.color_on_stdout };
    let lines = summary::details(run, style)
        .into_iter()
        .chain([(summary::verdict_tone(run), summary::verdict(run))]);
    let lines = lines.chain(summary::not_checked(run).map(|text| (Tone::Caution, text)));
    let text: String = lines.map(|(tone, text)| line("[cli]", tone, &text, color)).collect();
    let mut out = Guarded::new(style.verdict_stream());
    let _ = out.write_all(text.as_bytes()).and_then(|()| out.flush());
}

fn line(source: &str, tone: Tone, text: &str, color: bool) -> String {
    format!("{} {}\n", Tone::Faint.paint(source, color), tone.paint(text, color))
}
