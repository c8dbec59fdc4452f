//! One task's turn: look it up, and if need be run it.

use std::cell::Cell;
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::decide::Miss;
use super::each::Progress;
use super::scheduler::Scheduler;
use super::session::Trace;
use super::views::{Epoch, Moment};
use super::{CacheUse, Event, Status, TaskResult, Verdict};
use crate::base::{Result, now_ms};
use crate::config::{Command, TaskIndex};
use crate::exec::{Exit, LogWriter, Process};
use crate::key::Description;

/// A task is not started on a view older than this: an edit made before it started would look
/// like one made while it ran.
const STALE_AFTER: Duration = Duration::from_millis(200);
const LONGEST_WAIT_FOR_LULL: Duration = Duration::from_millis(30);

pub struct Lookup<'a> {
    pub moment: Moment<'a>,
    pub description: Arc<Description>,
    pub verdict: Verdict<'a>,
}

/// How a task's processes ended.
pub struct Ended {
    pub exit: Exit,
    /// When the oldest work that its pass would rest on began.
    pub ran_at_ms: u64,
    pub epoch: Epoch,
}

impl<'a> Scheduler<'_, 'a> {
    pub fn epoch_before(&self, index: TaskIndex) -> Epoch {
        self.session.task(index).predecessors().filter_map(|it| Some(self.traces[it].get()?.epoch)).max().unwrap_or(0)
    }

    pub fn look_up(&self, index: TaskIndex, epoch: Epoch) -> Result<Lookup<'a>> {
        let moment = self.session.views.since(epoch);
        let description = Arc::new(self.session.describe(index, &self.traces, &moment.view)?);
        let verdict = self.session.decide(self.session.task(index), &description, &moment.view);
        Ok(Lookup { moment, description, verdict })
    }

    /// `give_up_slot` lets another task start while this one's pass is checked and stored.
    pub fn perform(&self, index: TaskIndex, give_up_slot: &mut dyn FnMut()) -> Result<(TaskResult, Trace)> {
        let (session, task, started) = (self.session, self.session.task(index), Instant::now());
        let epoch = self.epoch_before(index);
        let without_running = |status: Status, reason: Option<&str>| {
            (TaskResult::new(task, status, reason.map(String::from)), Trace { epoch, ..Trace::default() })
        };
        let Some(cmd) = task.cmd.as_ref().filter(|_| !session.is_cancelled()) else {
            return Ok(without_running(if session.is_cancelled() { Status::Cancelled } else { Status::Passed }, None));
        };
        if session.options.skip.contains(&index) {
            let (result, trace) = without_running(Status::Skipped, Some("FIRSTTRY_SKIP names it"));
            let taint = Some(format!("its dependency {} was skipped", task.id));
            return Ok((TaskResult { is_excused: true, ..result }, Trace { taint, ..trace }));
        }

        let mut lookup = self.look_up(index, epoch)?;
        // Running on an old view costs at most a pass; a hit on one could be stale.
        let last_exit = self.last_exit.load(SeqCst);
        if matches!(lookup.verdict, Verdict::Hit(_)) && lookup.moment.epoch < last_exit {
            lookup = self.look_up(index, last_exit)?;
        }
        let mut lock = None;
        if !matches!(&lookup.verdict, Verdict::Hit(hit) if hit.to_restore.is_empty()) {
            lock = session.lock(task);
            if let Some(epoch) = self.reason_to_look_again(&lookup, lock.as_ref().is_some_and(|it| it.had_to_wait)) {
                lookup = self.look_up(index, epoch)?;
            }
        }
        if session.is_cancelled() {
            return Ok(without_running(Status::Cancelled, None));
        }
        if let Verdict::Hit(hit) = &lookup.verdict {
            let taken = session.take_hit(task, hit, &lookup.description);
            let epoch = if hit.to_restore.is_empty() { epoch } else { session.views.disturb() };
            match taken {
                Ok(()) => {
                    let result = TaskResult { lookup: started.elapsed(), ..session.hit_result(task, hit) };
                    return Ok((result, Trace { description: Some(lookup.description), epoch, ..Trace::default() }));
                }
                Err(why) => lookup.verdict = Verdict::Miss(Miss { objection: Some(why), ..Miss::default() }),
            }
        }
        let ran = self.run(index, cmd, lookup, started.elapsed(), give_up_slot)?;
        drop(lock);
        ran.map_or_else(|| self.perform(index, give_up_slot), Ok)
    }

    /// The epoch to look at again, if what `lookup` found may no longer hold.
    fn reason_to_look_again(&self, lookup: &Lookup, had_to_wait: bool) -> Option<Epoch> {
        let (engine, views) = (self.session.engine, &self.session.views);
        let settling = engine.workspace.take_settling_time().inspect(|time| std::thread::sleep(*time));
        if had_to_wait || settling.is_some() || lookup.moment.taken.elapsed() > STALE_AFTER + views.cost() * 4 {
            return Some(views.disturb());
        }
        // Another run may have stored its pass between our lookup and our taking the lock.
        let is_plain_miss = matches!(lookup.verdict, Verdict::Miss(Miss { objection: None, .. }));
        engine
            .store
            .local
            .as_ref()
            .filter(|local| is_plain_miss && local.has(&lookup.description.key))
            .map(|_| views.disturb())
    }

    /// `None` if the task has to be looked up afresh.
    fn run(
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
        for warning in description.warnings(task, &moment.view) {
            session.emit(Event::Warning(&format!("{}: {warning}", task.id)));
        }
        let usual = self
            .usage
            .tasks
            .get(task.id.as_str())
            .map(|it| it.usual_ms)
            .filter(|&it| it > 0)
            .map(Duration::from_millis);
        session.emit(Event::Started { task, reason: &reason, usual });

        let layout = &session.engine.workspace.layout;
        let log_file = session
            .engine
            .store
            .local
            .is_some()
            .then(|| layout.logs_dir().join(format!("{}.log", task.id.file_name())));
        let mut log = LogWriter::create(log_file);
        let (started, started_at_ms) = (Instant::now(), now_ms());
        let deadline = task.timeout.map(|limit| started + limit);
        let (mut took_remotely, mut leftover) = (None, None);
        let ended = if task.each.is_some() {
            let progress =
                progress.unwrap_or_else(|| Progress::recall(session, task, &description, &moment.view, false));
            self.run_each(index, cmd, &description, progress, deadline, &mut log)?
        } else if !description.is_local {
            // Here it has another toolchain, so another key, and perhaps a pass.
            let Some(ran) = self.run_remotely(index, &description, &mut log) else { return Ok(None) };
            (took_remotely, leftover) = (ran.took, ran.leftover);
            Ended { exit: ran.exit, ran_at_ms: started_at_ms, epoch: self.note_exit() }
        } else {
            let exit = self.run_process(index, &description, &cmd.argv(), deadline, &mut log);
            Ended { exit, ran_at_ms: started_at_ms, epoch: self.note_exit() }
        };
        let duration = took_remotely.unwrap_or_else(|| started.elapsed());

        let key = Some(description.key.digest());
        let mut result =
            TaskResult { cache, duration, lookup: looked_up_in, key, ..TaskResult::of_exit(task, ended.exit, reason) };
        (result.ran_at_ms, result.log) = (Some(started_at_ms), Some(log.finish()));
        if !description.is_local && result.has_failed() {
            result.notes.push("it ran remotely, with only its inputs and the worker's tools".into());
        }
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
        let moved = match leftover {
            Some(file) => {
                let mend = "remove it, or leave it out of `outputs`";
                result.notes.push(format!("its pass is not stored: it did not make the output {file}; {mend}"));
                None
            }
            None => self.record(index, &description, &ended, &mut result)?,
        };
        let taint = moved
            .filter(|_| task.outputs.is_empty())
            .map(|moved| format!("{moved} while its dependency {} ran", task.id));
        Ok(Some((result, Trace { description: Some(description), taint, epoch: ended.epoch, ..Trace::default() })))
    }

    pub fn run_process(
        &self,
        index: TaskIndex,
        description: &Description,
        argv: &[std::ffi::OsString],
        deadline: Option<Instant>,
        log: &mut dyn Write,
    ) -> Exit {
        let (session, options) = (self.session, self.session.options);
        let (changes_seen, is_outdated) = (Cell::new(0), Cell::new(false));
        let is_cancelled = || {
            let changes = options.changes.as_ref().map_or(0, |changes| changes.load(SeqCst));
            if changes_seen.replace(changes) != changes && session.task(index).each.is_none() {
                let view = session.views.since(session.views.disturb()).view;
                let now = session.describe(index, &self.traces, &view);
                is_outdated.set(is_outdated.get() || now.is_ok_and(|now| now.key.source != description.key.source));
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
