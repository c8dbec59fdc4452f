//! The display for a log file or a pipe: a line for each thing that happens.

use std::io::Write;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::{Display, Style, Verbosity, print, print_error, summary};
use crate::base::lock;
use crate::base::text::{counted, duration, one_line};
use crate::engine::{CacheUse, Event, Listener, Mode, Run, Status, TaskResult};

const PROGRESS_EVERY: Duration = Duration::from_secs(2);

pub struct Plain {
    style: Style,
    last_progress: Mutex<Instant>,
}

impl Plain {
    pub fn new(style: Style) -> Self {
        Self { style, last_progress: Mutex::new(Instant::now()) }
    }

    fn say(&self, lines: String) {
        if self.style.verbosity > Verbosity::Quiet {
            print_error(lines + "\n");
        }
    }

    fn finished(&self, task: &TaskResult) {
        let (id, took) = (&task.id, duration(task.duration));
        let Some(cmd) = &task.cmd else { return };
        let is_verbose = self.style.verbosity == Verbosity::Verbose;
        if self.style.verbosity == Verbosity::Quiet && !task.has_failed() {
            return;
        }
        let mut heading = match task.status {
            Status::Passed if task.cache == CacheUse::Hit => format!("[executor] Cache hit {id}: {}\n", one_line(cmd)),
            Status::Passed => format!("[executor] Passed {id} in {took}\n"),
            Status::Failed | Status::Timeout => {
                format!("[executor] Failed {id} in {took} ({})\n", summary::failure(task))
            }
            Status::Skipped => format!("[executor] Skipped {id}: {}\n", task.reason.as_deref().unwrap_or_default()),
            Status::Cancelled => format!("[executor] Cancelled {id}\n"),
            Status::Unverified => String::new(),
        };
        if let Some(key) = task.key.filter(|_| is_verbose) {
            let decision = if task.cache == CacheUse::Hit { "hit" } else { "miss" };
            heading += &format!(
                "[cache] {id}: {decision} for key {}, decided in {:.2}ms\n",
                key.prefix(16),
                task.lookup.as_secs_f64() * 1e3
            );
        }
        // The lock keeps a task's output in one piece.
        let mut stderr = std::io::stderr().lock();
        let _ = stderr.write_all(heading.as_bytes());
        if let Some(log) = task.log.as_ref().filter(|log| log.size > 0 && (is_verbose || task.has_failed())) {
            let _ = log
                .copy_to(&mut stderr)
                .and_then(|()| stderr.write_all(if log.end(1).ends_with(b"\n") { b"" } else { b"\n" }));
        }
        task.notes.iter().for_each(|note| _ = writeln!(stderr, "[executor] {id}: {}", one_line(note)));
    }
}

impl Listener for Plain {
    fn hear(&self, event: Event) {
        match event {
            Event::Hashing(hashed) => {
                let mut last = lock(&self.last_progress);
                if last.elapsed() >= PROGRESS_EVERY {
                    *last = Instant::now();
                    self.say(format!(
                        "[cache] Hashed {} in {} so far",
                        bytesize::ByteSize(hashed.bytes),
                        counted(hashed.files as usize, "file")
                    ));
                }
            }
            Event::Warning(text) => self.say(format!("warning: {}", one_line(text))),
            Event::Scheduled(_) => {}
            Event::Waiting(task) => self.say(format!("[executor] Waiting for {}, which another run is doing", task.id)),
            Event::Started { task, reason, .. } => {
                let cmd = task.cmd.as_ref().map(ToString::to_string).unwrap_or_default();
                self.say(format!(
                    "[cache] Miss {0}: {1}\n[executor] Running {0}: {2}",
                    task.id,
                    one_line(reason),
                    one_line(&cmd)
                ));
            }
            Event::Finished(task) => self.finished(task),
        }
    }
}

impl Display for Plain {
    fn conclude(&self, run: &Run) {
        let was_surveyed = run.is_zero_run || run.mode == Mode::VerifyOnly;
        if was_surveyed && self.style.verbosity == Verbosity::Verbose {
            run.tasks.iter().for_each(|task| self.finished(task));
        }
        if self.style.verbosity == Verbosity::Quiet
            && run.is_green()
            && !run.tasks.iter().any(|task| task.status == Status::Skipped)
        {
            return;
        }
        let lines = summary::details(run, &self.style).into_iter().chain([summary::verdict(run)]);
        let text: String = lines.map(|line| format!("[cli] {line}\n")).collect();
        if self.style.stdout_is_taken { print_error(text) } else { print(text) }
    }
}
