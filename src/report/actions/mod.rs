//! The display under GitHub Actions: the plain lines, with groups, annotations and a step summary.
//!
//! Commands go to stderr with the output that they enclose, since the runner keeps no order between
//! the two streams.

mod commands;
mod step_summary;

use std::fmt::Write as _;
use std::io::Write;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use commands::command;
pub use commands::{Guarded, without_commands, write_as_text};

use super::output::{self, Filter};
use super::plain::{self, Plain};
use super::{Display, Style, Verbosity, summary};
use crate::base::lock;
use crate::base::text::one_line;
use crate::config::{Task, TaskId};
use crate::engine::{CacheUse, Event, Listener, Mode, Run, Status, TaskResult};

/// GitHub shows ten annotations of each level for a step. The last is kept to name the rest.
const OWN_ANNOTATIONS: usize = 9;
/// The runner cuts an annotation at 4,096 characters.
const ANNOTATION_LENGTH: usize = 4000;
const QUOTED_BYTES: u64 = 2500;

pub fn is_host() -> bool {
    std::env::var_os("GITHUB_ACTIONS").is_some_and(|value| value == "true")
}

/// The display for GitHub Actions.
pub struct Actions {
    plain: Plain,
    /// The main task, while its output is going into a group.
    open_group: Mutex<Option<TaskId>>,
    errors: Annotations,
    warnings: Annotations,
}

/// The annotations of one level.
struct Annotations {
    name: &'static str,
    /// How many tasks have called for one.
    count: AtomicUsize,
}

impl Actions {
    pub fn new(style: Style) -> Self {
        let level = |name| Annotations { name, count: AtomicUsize::new(0) };
        Self {
            plain: Plain::new(style),
            open_group: Mutex::default(),
            errors: level("error"),
            warnings: level("warning"),
        }
    }

    fn output(&self, task: &Task, bytes: &[u8], is_main: bool) {
        let mut streams = lock(&self.plain.streams);
        let text = streams.feed(&task.id, bytes, is_main);
        let mut out = Guarded::new(std::io::stderr().lock());
        if is_main
            && streams.has(&task.id)
            && lock(&self.open_group).replace(task.id.clone()).is_none()
        {
            let cmd = task.cmd.as_ref().map(ToString::to_string).unwrap_or_default();
            let _ = out.write_all(
                command("group", None, &format!("{}: {}", task.id, one_line(&cmd))).as_bytes(),
            );
        }
        if !text.is_empty() {
            without_commands(&mut out, |out| out.write_all(&text).ok());
        }
    }

    fn finished(&self, task: &TaskResult) {
        if !self.plain.shows(task) {
            return;
        }
        let style = &self.plain.style;
        let rest = lock(&self.plain.streams).finish(task);
        let mut out = Guarded::new(std::io::stderr().lock());
        write_as_text(&mut out, &rest.text);
        if lock(&self.open_group).take_if(|id| *id == task.id).is_some() {
            let _ = out.write_all(command("endgroup", None, "").as_bytes());
        }
        let _ = out.write_all(self.plain.heading(task).as_bytes());
        let is_wanted = !rest.is_shown
            && (task.cache != CacheUse::Hit || style.verbosity == Verbosity::Verbose);
        if let Some(log) = task.log.as_ref().filter(|log| is_wanted && log.size > 0) {
            let title =
                format!("{} {}: {}", summary::mark(task).1, task.id, summary::command(task));
            let _ = out.write_all(command("group", None, &title).as_bytes());
            without_commands(&mut out, |out| {
                Filter { keeps_color: style.color, is_for_screen: false }.copy(log, out);
            });
            let _ = out.write_all(command("endgroup", None, "").as_bytes());
        }
        let _ = out.write_all(self.plain.notes(task).as_bytes());
        if task.has_failed() {
            self.annotate(task, &mut out);
        }
    }

    fn annotate(&self, task: &TaskResult, out: &mut dyn Write) {
        let level = if task.is_excused { &self.warnings } else { &self.errors };
        if level.count.fetch_add(1, Relaxed) >= OWN_ANNOTATIONS {
            return;
        }
        let title = format!("{} ({})", task.id, summary::outcome(task));
        let mut message =
            task.log.as_ref().map(|log| output::excerpt(log, QUOTED_BYTES)).unwrap_or_default();
        if task.status == Status::Unverified {
            let _ = writeln!(message, "{} has no valid pass: {}", task.id, summary::reason(task));
        }
        message.extend(task.notes.iter().map(|note| one_line(note) + "\n"));
        let _ = write!(
            message,
            "To repeat {}: {}",
            task.id,
            summary::repeat_command(task, &self.plain.style)
        );
        let message: String = message.chars().take(ANNOTATION_LENGTH).collect();
        let _ = out.write_all(command(level.name, Some(&title), &message).as_bytes());
    }

    fn close_annotations(&self, run: &Run) {
        let mut out = Guarded::new(std::io::stderr().lock());
        let unverified = summary::commands(run).filter(|task| task.status == Status::Unverified);
        unverified.for_each(|task| self.annotate(task, &mut out));
        for level in [&self.errors, &self.warnings] {
            if let more @ 1.. = level.count.load(Relaxed).saturating_sub(OWN_ANNOTATIONS) {
                let message = format!("{more} more did not pass; the step summary lists them");
                let _ = out.write_all(command(level.name, Some("firsttry"), &message).as_bytes());
            }
        }
    }
}

impl Listener for Actions {
    fn hear(&self, event: Event) {
        match event {
            Event::Finished(task) => self.finished(task),
            Event::Output { task, bytes, is_main } => self.output(task, bytes, is_main),
            _ => self.plain.hear(event),
        }
    }
}

impl Display for Actions {
    fn conclude(&self, run: &Run) {
        self.plain.unannounced(run).iter().for_each(|task| self.finished(task));
        if run.mode != Mode::DryRun {
            self.close_annotations(run);
            if let Some(file) =
                std::env::var_os("GITHUB_STEP_SUMMARY").filter(|file| !file.is_empty())
                && let Err(error) = step_summary::append(file.as_ref(), run, &self.plain.style)
            {
                self.hear(Event::Warning(&format!(
                    "cannot write the step summary {}: {error}",
                    file.display()
                )));
            }
        }
        plain::print_verdict(run, &self.plain.style);
    }
}
