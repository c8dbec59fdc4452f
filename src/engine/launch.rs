//! Runs a task that has no valid pass: here, file by file, or on the execution service.

use std::cell::Cell;
use std::ffi::OsString;
use std::io::Write;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::each::Progress;
use super::perform::Lookup;
use super::scheduler::Scheduler;
use super::session::Trace;
use super::views::Epoch;
use super::{CacheUse, Event, Status, TaskResult, Verdict};
use crate::base::{RelPath, Result, now_ms};
use crate::config::{Command, Task, TaskIndex};
use crate::exec::{Exit, Process};
use crate::key::{Description, Item, View};

const LONGEST_WAIT_FOR_LULL: Duration = Duration::from_millis(30);

/// How a task's processes ended.
pub struct Ended {
    pub exit: Exit,
    /// When the oldest work that its pass would rest on began.
    pub ran_at_ms: u64,
    pub epoch: Epoch,
    /// How long the command itself took, if the execution service says.
    pub took: Option<Duration>,
    /// A file on disk that `outputs` matches and that the service did not make.
    pub leftover: Option<RelPath>,
}

impl<'a> Scheduler<'_, 'a> {
    /// `None` if the service would not have it. Here it has another key, and must be looked up afresh.
    pub fn launch(
        &self,
        index: TaskIndex,
        cmd: &Command,
        lookup: Lookup<'a>,
        looked_up_in: Duration,
        give_up_slot: &mut dyn FnMut(),
    ) -> Result<Option<(TaskResult, Trace)>> {
        let (session, task) = (self.session, self.session.task(index));
        let Lookup { moment, description, verdict } = lookup;
        if !description.is_local && !self.may_send(index, &description) {
            return Ok(None);
        }
        let (cache, reason, progress) = match verdict {
            Verdict::Miss(miss) => (CacheUse::Miss, session.explain(&description, &miss).reason, miss.progress),
            Verdict::Off(reason) => (CacheUse::Off, reason, None),
            Verdict::Hit(_) => (CacheUse::Miss, String::new(), None),
        };
        self.announce(task, &reason, &description, &moment.view);

        let mut log = session.new_log(task);
        let (started, started_at_ms) = (Instant::now(), now_ms());
        let deadline = task.timeout.map(|limit| started + limit);
        let ended = if task.each.is_some() {
            let recall = || Progress::recall(session, task, &description, &moment.view, false);
            self.run_each(index, cmd, &description, progress.unwrap_or_else(recall), deadline, &mut log)?
        } else if description.is_local {
            self.ended(self.run_process(index, &description, &cmd.argv(), &[], deadline, &mut log), started_at_ms)
        } else {
            let Some(ran) = self.run_remotely(index, &description, &mut log) else { return Ok(None) };
            Ended { took: ran.took, leftover: ran.leftover, ..self.ended(ran.exit, started_at_ms) }
        };
        let mut result = TaskResult {
            cache,
            duration: ended.took.unwrap_or_else(|| started.elapsed()),
            lookup: looked_up_in,
            key: Some(description.key.digest()),
            ran_at_ms: Some(started_at_ms),
            log: Some(log.finish()),
            ..TaskResult::of_exit(task, ended.exit, reason)
        };
        if session.options.fail_fast && result.has_failed() && !result.is_excused {
            session.cancel();
        }
        if !self.board.holds_up_the_most_urgent(index) {
            give_up_slot();
            // One scan can vouch for every task that has ended by the time it begins.
            if result.status == Status::Passed && session.views.latest().epoch < ended.epoch {
                self.board.wait_for_lull((session.views.cost() / 2).min(LONGEST_WAIT_FOR_LULL));
            }
        }
        let moved = self.record(index, &description, &ended, &mut result)?.filter(|_| task.outputs.is_empty());
        let taint = moved.map(|moved| format!("{moved} while its dependency {} ran", task.id));
        Ok(Some((result, Trace { description: Some(description), taint, epoch: ended.epoch, ..Trace::default() })))
    }

    fn announce(&self, task: &Task, reason: &str, description: &Description, view: &View) {
        for warning in description.warnings(task, view) {
            self.session.emit(Event::Warning(&format!("{}: {warning}", task.id)));
        }
        let usual_ms = self.usage.tasks.get(task.id.as_str()).map_or(0, |usage| usage.usual_ms);
        let usual = (usual_ms > 0).then(|| Duration::from_millis(usual_ms));
        self.session.emit(Event::Started { task, reason, usual });
    }

    pub fn ended(&self, exit: Exit, ran_at_ms: u64) -> Ended {
        Ended { exit, ran_at_ms, epoch: self.note_exit(), took: None, leftover: None }
    }

    /// `given` are the files of `each` that `argv` names.
    pub fn run_process(
        &self,
        index: TaskIndex,
        description: &Description,
        argv: &[OsString],
        given: &[Item],
        deadline: Option<Instant>,
        log: &mut dyn Write,
    ) -> Exit {
        let (session, options) = (self.session, self.session.options);
        let changes = || options.changes.as_ref().map_or(0, |changes| changes.load(SeqCst));
        // One change must not cost a scan for every batch still to come.
        let changes_seen = Cell::new(if given.is_empty() { 0 } else { changes() });
        let is_outdated = Cell::new(false);
        let is_cancelled = || {
            let latest = changes();
            if changes_seen.replace(latest) != latest {
                let view = session.views.since(session.views.disturb()).view;
                let now = session.describe(index, &self.traces, &view);
                is_outdated.set(is_outdated.get() || now.is_ok_and(|now| description.is_outdated_by(&now, given)));
            }
            session.is_cancelled() || is_outdated.get()
        };
        let environment = &session.process_environment(session.task(index));
        Process { argv, environment, deadline, on_terminal: options.on_terminal, is_cancelled: &is_cancelled }
            .run(log, None)
    }

    /// A process has ended, and may have changed anything.
    pub fn note_exit(&self) -> Epoch {
        let epoch = self.session.views.disturb();
        self.last_exit.fetch_max(epoch, SeqCst);
        epoch
    }
}
