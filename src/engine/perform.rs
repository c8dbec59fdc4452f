//! One task's turn: look it up, and take its pass or have it launched.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::decide::Miss;
use super::scheduler::Scheduler;
use super::session::Trace;
use super::views::{Epoch, Moment};
use super::{Status, TaskResult, Verdict};
use crate::base::Result;
use crate::config::TaskIndex;
use crate::key::Description;

/// A task is not started on a view older than this: an edit made before it started would look
/// like one made while it ran.
const STALE_AFTER: Duration = Duration::from_millis(200);

pub struct Lookup<'a> {
    pub moment: Moment<'a>,
    pub description: Arc<Description>,
    pub verdict: Verdict<'a>,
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
        // Running on an old view costs at most a pass; a hit on one could be stale, as could a file's own.
        let last_exit = self.last_exit.load(SeqCst);
        if (matches!(lookup.verdict, Verdict::Hit(_)) || task.each.is_some()) && lookup.moment.epoch < last_exit {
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
        let ran = self.launch(index, cmd, lookup, started.elapsed(), give_up_slot)?;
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
        let is_stored = || engine.store.local.as_ref().is_some_and(|local| local.has(&lookup.description.key));
        (is_plain_miss && is_stored()).then(|| views.disturb())
    }
}
