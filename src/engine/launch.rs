//! Starts a task's processes on this machine.

use std::cell::Cell;
use std::ffi::OsString;
use std::io::{self, Write};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::context::Context;
use super::events::Event;
use super::keys::Keys;
use super::views::{Epoch, Moment};
use crate::base::{RelPath, lock, now_ms};
use crate::config::TaskIndex;
use crate::exec::{Exit, Log, LogWriter, Process};
use crate::fact::{self, Observations};
use crate::graph::Selection;
use crate::key::{ComputedKey, EachFile};
use crate::trace::{self, Observer};

/// What all the processes of one attempt at a task have in common.
pub struct Launch<'l, 'a> {
    pub keys: &'l Keys<'l, 'a>,
    pub index: TaskIndex,
    /// The key when the task started.
    pub computed: &'l Arc<ComputedKey>,
    pub deadline: Option<Instant>,
    /// Whether passes may be stored for this work.
    pub may_store: bool,
    pub observer: Observer<'a>,
    /// What the earlier passes of an `each` task's files used.
    pub earlier: Option<Observations>,
    /// The latest answer of [`Self::observations`], and the epoch of its view.
    observations: Mutex<Option<(Epoch, Result<Observations, String>)>>,
    /// The key of a task that turned out not to be observable, from before it was started again. It
    /// holds more.
    unobserved_key: OnceLock<Arc<ComputedKey>>,
    was_observable: bool,
    started: Instant,
    started_at_ms: u64,
}

/// How a task's processes ended.
pub struct Ended {
    pub exit: Exit,
    /// When the oldest work that its pass would rest on began.
    pub ran_at_ms: u64,
    /// A view of this epoch has seen all that they did.
    pub epoch: Epoch,
    pub took: Duration,
    /// A file on disk that `outputs` matches and that the service did not make.
    pub leftover: Option<RelPath>,
}

/// A running task's output, which goes to its log and to the display.
pub struct TaskOutput<'o, 'a> {
    context: &'o Context<'a>,
    index: TaskIndex,
    log: LogWriter,
    is_on_fresh_line: bool,
}

impl<'l, 'a> Launch<'l, 'a> {
    /// Begins an attempt, and with it the time that `timeout` allows.
    pub fn new(
        keys: &'l Keys<'l, 'a>,
        index: TaskIndex,
        computed: &'l Arc<ComputedKey>,
        may_store: bool,
    ) -> Self {
        let (context, task, started) = (keys.context, keys.context.task(index), Instant::now());
        let observer = if context.options.audited.contains(&index) {
            Observer::for_audit(task, context.workspace)
        } else {
            Observer::new(task, context.workspace)
        };
        let deadline = task.timeout.and_then(|limit| started.checked_add(limit));
        Self {
            keys,
            index,
            computed,
            deadline,
            may_store,
            observer,
            earlier: None,
            unobserved_key: OnceLock::new(),
            was_observable: trace::is_expected(task, context.workspace),
            observations: Mutex::default(),
            started,
            started_at_ms: now_ms(),
        }
    }

    /// Runs one process, and cancels it if `watch` finds it outdated. `given` are the files of
    /// `each` in `argv`.
    pub fn run(&self, argv: &[OsString], given: &[EachFile], log: &mut dyn Write) -> Exit {
        let context = self.keys.context;
        let changes = || context.options.changes.as_ref().map_or(0, |changes| changes.load(SeqCst));
        // One change must not cost a scan for every batch still to come.
        let changes_seen = Cell::new(if given.is_empty() { 0 } else { changes() });
        let is_outdated = Cell::new(false);
        let is_cancelled = &|| {
            let latest = changes();
            if changes_seen.replace(latest) != latest
                && let Ok(now) = self.keys.compute(self.index, &context.views.renew().view)
                && self.computed.is_outdated_by(&now, given)
            {
                is_outdated.set(true);
            }
            context.is_cancelled() || is_outdated.get()
        };
        let environment = &context.process_environment(context.task(self.index));
        let (deadline, on_terminal) = (self.deadline, context.options.on_terminal);
        let process = Process { argv, environment, deadline, on_terminal, is_cancelled };
        if context.task(self.index).interactive {
            return process.run_interactively(context.options.stdout, log);
        }
        let given: Vec<RelPath> = given.iter().map(|file| file.path.clone()).collect();
        self.observer.run(&given, log, |attachment, log| {
            let mut environment = environment.clone();
            if attachment.is_some() {
                fact::invite_reports(&mut environment, self.computed, context.workspace);
            } else {
                self.renew_key_if_unobservable();
            }
            let exit = Process { environment: &environment, ..process }.run_task(log, attachment);
            (exit, !matches!(exit, Exit::Code(0) | Exit::Cancelled))
        })
    }

    /// Files of `each` that have passed already did so under the first key, so such a task keeps
    /// that.
    fn renew_key_if_unobservable(&self) {
        let (context, task) = (self.keys.context, self.keys.context.task(self.index));
        if self.was_observable
            && task.each.is_none()
            && !trace::is_expected(task, context.workspace)
            && let Ok(computed) = self.keys.compute(self.index, &context.views.renew().view)
        {
            let _ = self.unobserved_key.set(Arc::new(computed));
        }
    }

    /// The key from just before the process that gave the result.
    pub fn key(&self) -> &Arc<ComputedKey> {
        self.unobserved_key.get().unwrap_or(self.computed)
    }

    /// What the processes that ended before `moment` used. The error names something that changed
    /// while they ran.
    pub fn observations(&self, moment: &Moment) -> Result<Observations, String> {
        if !self.computed.is_local {
            return Ok(Observations::unobserved("it ran remotely"));
        }
        let mut latest = lock(&self.observations);
        latest.take_if(|(epoch, _)| *epoch != moment.epoch);
        let (context, task) = (self.keys.context, self.keys.context.task(self.index));
        let finish = || {
            let has_dependents = Selection::is_keyed_dep(&context.config.tasks, self.index);
            let new = context.with_subject(task, self.computed, &moment.view, |subject| {
                self.observer.with_trace(|trace| {
                    Observations::of_run(trace, subject, self.started_at_ms, has_dependents)
                })
            })?;
            Ok(self.earlier.as_ref().map_or_else(|| new.clone(), |earlier| earlier.merge(&new)))
        };
        latest.get_or_insert_with(|| (moment.epoch, finish())).1.clone()
    }

    pub fn ended(&self, exit: Exit) -> Ended {
        let (epoch, took) = (self.keys.context.views.note_exit(), self.started.elapsed());
        Ended { exit, ran_at_ms: self.started_at_ms, epoch, took, leftover: None }
    }
}

impl<'o, 'a> TaskOutput<'o, 'a> {
    pub fn new(context: &'o Context<'a>, index: TaskIndex) -> Self {
        Self { context, index, log: context.new_log(context.task(index)), is_on_fresh_line: true }
    }

    /// Adds a line of firsttry's own.
    pub fn say(&mut self, text: &str) {
        let line = format!("{}firsttry: {text}\n", if self.is_on_fresh_line { "" } else { "\n" });
        let _ = self.write_all(line.as_bytes());
    }

    pub fn finish(self) -> Log {
        self.log.finish()
    }
}

impl Write for TaskOutput<'_, '_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.is_on_fresh_line = bytes.last().map_or(self.is_on_fresh_line, |&byte| byte == b'\n');
        let written = self.log.write(bytes);
        let (task, is_main) =
            (self.context.task(self.index), self.context.main_task == Some(self.index));
        self.context.emit(Event::Output { task, bytes, is_main });
        written
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
