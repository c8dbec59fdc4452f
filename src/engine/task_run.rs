//! One task's life: look it up, then take its pass, or run it and store a new one.

use std::ffi::OsString;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::context::Context;
use super::events::Event;
use super::explain::explain;
use super::keys::{DependencyState, Keys};
use super::launch::{Ended, Launch, TaskOutput};
use super::lookup::{AtStake, FileProgress, Miss, TaskLookup, Verdict, look_up, repeated_run};
use super::miss_reason::MissReason;
use super::mtimes::{Mtimes, Refreshed};
use super::outcome::{CacheUse, Status, TaskResult};
use super::queue::WorkQueue;
use super::views::Epoch;
use super::{each, hit, outputs, record, remote};
use crate::base::{Error, Result, interrupt, now_ms};
use crate::config::{Command, Task, TaskIndex};
use crate::exec::Exit;
use crate::fact::Coverage;
use crate::key::ComputedKey;
use crate::store::TaskLock;
use crate::store::outputs::OnDisk;

/// A task is not started on a view older than this: an edit made before it started would look
/// like one made while it ran.
const STALE_AFTER: Duration = Duration::from_millis(200);
const LONGEST_WAIT_FOR_LULL: Duration = Duration::from_millis(30);

/// One task's turn, which begins when its predecessors have passed and it has a job slot.
pub struct TaskRun<'t, 'q, 'a> {
    pub keys: &'t Keys<'t, 'a>,
    pub queue: &'t WorkQueue<'q>,
    pub mtimes: &'t Mtimes,
    pub index: TaskIndex,
    /// How long the task took when it last passed.
    pub usual: Option<Duration>,
}

impl<'a> TaskRun<'_, '_, 'a> {
    /// `give_up_slot` lets another task start while this one's pass is checked and stored.
    pub fn run(&self, give_up_slot: &mut dyn FnMut()) -> Result<(TaskResult, DependencyState)> {
        let (context, index, started) = (self.keys.context, self.index, Instant::now());
        let task = context.task(index);
        let mut state =
            DependencyState { epoch: self.keys.epoch_before(index), ..DependencyState::default() };
        if context.is_cancelled() {
            return Ok((TaskResult::new(task, Status::Cancelled, None), state));
        }
        let Some(cmd) = &task.cmd else {
            return Ok((TaskResult::new(task, Status::Passed, None), state));
        };
        if context.options.skip.contains(&index) {
            return Ok((TaskResult::skipped(task), DependencyState::skipped(task, state.epoch)));
        }

        match context.install_packages(task) {
            Ok(epoch) => state.epoch = state.epoch.max(epoch),
            Err(error) => {
                interrupt::check()?;
                state.taint = Some(format!("its dependency {} could not start", task.id));
                return Ok((self.not_installed(&error), state));
            }
        }

        let (mut lookup, lock, mut mtimes) = self.look_up_and_prepare(state.epoch)?;
        if context.is_cancelled() {
            return Ok((TaskResult::new(task, Status::Cancelled, None), state));
        }
        let computed = lookup.computed.clone();
        state.computed = Some(computed.clone());
        if let Verdict::Hit(hit) = &lookup.verdict {
            let taken = hit::take(context, task, hit, &computed);
            if !hit.to_restore.is_empty() {
                state.epoch = context.views.invalidate();
                mtimes.note_end(context);
            }
            let Err(why) = taken else {
                state.ran_at_ms = Some(hit.pass.ran_at_ms);
                let mut result = hit::result(context, task, hit, &computed);
                (result.lookup, result.computed) = (started.elapsed(), Some(computed));
                result.notes = mtimes.note().into_iter().collect();
                return Ok((result, state));
            };
            let rejected = Some(MissReason::Outputs(why));
            lookup.verdict =
                Verdict::Miss(Miss { rejected, has_doubtful_pass: true, ..Miss::default() });
        }

        lookup.took = started.elapsed();
        let (at_stake, repeated) =
            (AtStake::new(self.keys, &lookup), repeated_run(self.keys, &lookup));
        let no_store = context.options.no_store.clone().or(mtimes.failure.take());
        let may_store = task.cache && no_store.is_none() && context.options.audited.is_empty();
        let outputs_before =
            OnDisk::scan(context.workspace, &task.outputs).ok().filter(|_| computed.is_local);
        let Some((launch, mut ended, mut result)) =
            self.execute(cmd, &computed, lookup, may_store)?
        else {
            // The service would not run it. Here it has another key, and must be looked up afresh.
            drop(lock);
            return self.run(give_up_slot);
        };
        let mut computed = launch.key().clone();
        (state.epoch, ended.ran_at_ms) = (ended.epoch, repeated.unwrap_or(ended.ran_at_ms));
        mtimes.note_end(context);
        result.notes.extend(mtimes.note());
        result.notes.extend(no_store.map(|why| format!("its result is not stored: {why}")));
        if result.has_failed() {
            self.handle_failure(&mut result, at_stake, &computed, ended.epoch);
        }

        if !self.queue.holds_up_the_most_urgent(index) {
            give_up_slot();
            // One scan can vouch for every task that has ended by the time it begins.
            if result.status == Status::Passed && context.views.latest().epoch < ended.epoch {
                self.queue.wait_for_lull((context.views.cost() / 2).min(LONGEST_WAIT_FOR_LULL));
            }
        }
        let made = outputs::after_run(context, task, outputs_before.as_ref());
        let change = check_inputs(&launch, &mut computed, &ended, &mut result)?;
        if result.status == Status::Passed
            && computed.problem.is_none()
            && may_store
            && interrupt::received().is_none()
        {
            let stored = match &change {
                Some(change) => Err(format!("{change} while it ran")),
                None => made
                    .and_then(|made| record::store_pass(&launch, &computed, &ended, &result, made)),
            };
            state.ran_at_ms = stored.is_ok().then_some(ended.ran_at_ms);
            result.notes.extend(stored.err().map(|why| format!("its pass is not stored: {why}")));
        }
        if task.outputs.is_empty() {
            state.taint =
                change.map(|change| format!("{change} while its dependency {} ran", task.id));
        }
        result.key = Some(computed.key.digest());
        (result.computed, state.computed) = (Some(computed.clone()), Some(computed));
        Ok((result, state))
    }

    /// Revokes the passes that the failure contradicts, and adds what may explain it.
    fn handle_failure(
        &self,
        result: &mut TaskResult,
        at_stake: AtStake<'a>,
        computed: &ComputedKey,
        epoch: Epoch,
    ) {
        let context = self.keys.context;
        if context.options.fail_fast && !result.is_excused {
            context.cancel();
        }
        result.notes.extend(at_stake.revoke(self.keys, self.index, computed, epoch));
        let folder = context.task(self.index).cwd.under(context.workspace.root());
        result.notes.extend(crate::key::install_hints(&computed.key, &folder));
        if !computed.is_local {
            result
                .notes
                .push("it ran remotely, with only its inputs and the worker's tools".into());
        }
    }

    fn not_installed(&self, error: &Error) -> TaskResult {
        let (context, task) = (self.keys.context, self.keys.context.task(self.index));
        let mut log = TaskOutput::new(context, self.index);
        log.say(&error.to_string());
        let result = TaskResult::of_exit(
            task,
            Exit::Code(1),
            "its `pip` packages could not be installed".into(),
        );
        if context.options.fail_fast && !result.is_excused {
            context.cancel();
        }
        TaskResult { log: Some(log.finish()), ..result }
    }

    /// Looks the task up. Unless nothing is left to do, also waits for any other run that is doing
    /// it, and dates its backdated inputs.
    fn look_up_and_prepare(
        &self,
        epoch: Epoch,
    ) -> Result<(TaskLookup<'a>, Option<TaskLock>, Refreshed)> {
        let (keys, index, views) = (self.keys, self.index, &self.keys.context.views);
        let mut lookup = look_up(keys, index, views.since(epoch))?;
        // Running on an old view costs at most a pass; a hit on one could be stale, as could a
        // file's own.
        let reuses_work = matches!(lookup.verdict, Verdict::Hit(_)) || lookup.task.each.is_some();
        if reuses_work && lookup.moment.epoch < views.last_exit() {
            lookup = look_up(keys, index, views.since(views.last_exit()))?;
        }
        if matches!(&lookup.verdict, Verdict::Hit(hit) if hit.to_restore.is_empty()) {
            return Ok((lookup, None, Refreshed::default()));
        }
        let lock = keys.context.lock(lookup.task);
        let may_store = !matches!(lookup.verdict, Verdict::Hit(_))
            && lookup.task.cache
            && lookup.computed.problem.is_none();
        let has_waited = may_store
            && keys.context.options.no_store.is_none()
            && self.mtimes.wait_for_tick(keys.context);
        if has_waited
            || is_outdated(keys.context, &lookup)
            || lock.as_ref().is_some_and(|lock| lock.had_to_wait)
        {
            lookup = look_up(keys, index, views.renew())?;
        }
        let mtimes = self.mtimes.refresh(keys.context, &lookup);
        if lookup.moment.epoch < mtimes.epoch {
            lookup = look_up(keys, index, views.since(mtimes.epoch))?;
        }
        Ok((lookup, lock, mtimes))
    }

    /// Runs the task here, file by file, or on the execution service. `None` if the service would
    /// not.
    fn execute<'l>(
        &'l self,
        cmd: &Command,
        computed: &'l Arc<ComputedKey>,
        lookup: TaskLookup<'a>,
        may_store: bool,
    ) -> Result<Option<(Launch<'l, 'a>, Ended, TaskResult)>> {
        let (keys, context, index) = (self.keys, self.keys.context, self.index);
        let TaskLookup { task, verdict, moment, took, .. } = lookup;
        if !computed.is_local && !remote::may_send(context, index, computed) {
            return Ok(None);
        }
        for warning in computed.warnings(task, &moment.view) {
            context.emit(Event::Warning(&format!("{}: {warning}", task.id)));
        }
        let reason = explain(context, computed, &verdict)
            .map(|reason| reason.to_string())
            .unwrap_or_default();
        context.emit(Event::Started { task, reason: &reason, usual: self.usual });
        let (cache, mut progress) = match verdict {
            Verdict::Miss(miss) => (CacheUse::Miss, miss.progress.map(|progress| *progress)),
            _ => (CacheUse::Off, None),
        };

        let _step = tracing::debug_span!("run", task = %task.id).entered();
        let mut log = TaskOutput::new(context, index);
        let (started_at_ms, mut duration, mut attempts) = (now_ms(), Duration::ZERO, 0);
        let mut failed: Option<Launch> = None;
        let (launch, ended) = loop {
            let mut launch = Launch::new(keys, index, computed, may_store);
            let ended = if task.each.is_some() {
                let progress = progress.take().unwrap_or_else(|| {
                    let mut progress = FileProgress::load(keys, index, computed, &moment.view);
                    // The files that passed in an earlier attempt need not be checked again.
                    if cache == CacheUse::Miss && attempts > 0 {
                        progress.reuse_passes(context, task);
                    }
                    progress
                });
                launch.earlier = progress.observations();
                each::run::run(&launch, self.queue, cmd, progress, &mut log)?
            } else if computed.is_local {
                // A tool may repeat only what failed, so the pass rests on every attempt.
                if let Some(failed) = failed {
                    launch.observer.go_on_from(failed.observer);
                }
                launch.ended(launch.run(&argv(task, cmd), &[], &mut log))
            } else {
                let Some(ran) = remote::run(keys, index, computed, &mut log) else {
                    return Ok(None);
                };
                let ended = launch.ended(ran.exit);
                Ended { took: ran.took.unwrap_or(ended.took), leftover: ran.leftover, ..ended }
            };
            duration += ended.took;
            attempts += 1;
            if matches!(ended.exit, Exit::Code(0) | Exit::Cancelled)
                || attempts > task.retries
                || context.is_cancelled()
            {
                break (launch, ended);
            }
            log.say(&format!(
                "attempt {attempts} of {} failed; trying again",
                task.retries.saturating_add(1)
            ));
            failed = Some(launch);
        };
        let mut result = TaskResult {
            cache,
            attempts,
            duration,
            lookup: took,
            ran_at_ms: Some(started_at_ms),
            log: Some(log.finish()).filter(|log| !task.interactive || log.size > 0),
            ..TaskResult::of_exit(task, ended.exit, reason)
        };
        if result.is_flaky() {
            result.notes.push(format!("flaky: it passed only on attempt {attempts}"));
        }
        (result.observed, result.unobserved_because) = launch.observer.coverage();
        Ok(Some((launch, ended, result)))
    }
}

/// A shell gets Ctrl-C along with its program, and would die of it afterwards even if the program
/// had handled it. If more commands follow, that is what stops them.
fn argv(task: &Task, cmd: &Command) -> Vec<OsString> {
    match cmd {
        Command::Shell(text)
            if task.interactive && !text.contains([';', '&', '|', '\n', '(', '`']) =>
        {
            Command::Shell(format!("trap : INT; {text}")).argv()
        }
        _ => cmd.argv(),
    }
}

/// Gives `result` its observations, and returns the first of the task's inputs that changed while
/// it ran. If it was seen to do no more than install its tools, `computed` becomes the key that
/// holds them.
fn check_inputs(
    launch: &Launch,
    computed: &mut Arc<ComputedKey>,
    ended: &Ended,
    result: &mut TaskResult,
) -> Result<Option<String>> {
    let (keys, index) = (launch.keys, launch.index);
    let (context, options) = (keys.context, keys.context.options);
    let may_be_relied_on = result.status == Status::Passed && computed.problem.is_none();
    if !may_be_relied_on && options.changes.is_none() && !options.audited.contains(&index) {
        return Ok(None);
    }
    let moment = context.views.since(ended.epoch);
    let mut change = match keys.changed_since(index, computed, &moment.view) {
        Err(_) if !may_be_relied_on || !launch.may_store || interrupt::received().is_some() => None,
        change => change?,
    };
    let observed_change = launch
        .observations(&moment)
        .map(|observations| result.set_observations(observations))
        .err();
    // Files of `each` that passed earlier did so with the old tools.
    if change.is_some()
        && may_be_relied_on
        && observed_change.is_none()
        && result.observed != Coverage::No
        && launch.earlier.is_none()
    {
        let later = keys.compute(index, &moment.view)?;
        if computed.differs_only_in_tools(&later, context.workspace.root())
            && keys.changed_in_deps(index, &moment.view)?.is_none()
        {
            (*computed, change) = (Arc::new(later), None);
        }
    }
    result.observed_paths =
        context.watched_paths(context.task(index), computed, &result.observations);
    Ok(change.or(observed_change).filter(|_| may_be_relied_on))
}

/// Whether what `lookup` found may no longer hold.
fn is_outdated(context: &Context, lookup: &TaskLookup) -> bool {
    // Another run may have stored its pass between our lookup and our taking the lock.
    let is_plain_miss = matches!(lookup.verdict, Verdict::Miss(Miss { rejected: None, .. }));
    lookup.moment.taken.elapsed() > STALE_AFTER + context.views.cost() * 4
        || (is_plain_miss
            && context.store.local.as_ref().is_some_and(|local| local.has(&lookup.computed.key)))
}
