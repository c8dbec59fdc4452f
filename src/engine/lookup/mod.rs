//! Whether a task has a valid pass. Every command asks here, and nowhere else decides.

mod carry;
mod progress;
mod revoke;

use std::borrow::Cow;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use progress::{FileProgress, Stage};
pub use revoke::AtStake;

use super::context::Context;
use super::keys::{Keys, OutputsIn};
use super::miss_reason::MissReason;
use super::options::Mode;
use super::outputs::Restoration;
use super::views::Moment;
use crate::base::{Result, now_ms};
use crate::config::{Task, TaskIndex};
use crate::fact::Observations;
use crate::key::{ComputedKey, Key, View};
use crate::store::outputs;
use crate::store::{Pass, Query, Source};

/// Lookups in a shared cache that may be under way at once.
pub const PARALLEL_LOOKUPS: usize = 12;

/// A task's key at one moment, and what the caches hold for it.
pub struct TaskLookup<'a> {
    pub index: TaskIndex,
    pub task: &'a Task,
    pub computed: Arc<ComputedKey>,
    pub verdict: Verdict<'a>,
    pub(super) moment: Moment<'a>,
    pub(super) took: Duration,
}

/// The answer of a lookup.
pub enum Verdict<'a> {
    Hit(Box<Hit<'a>>),
    Miss(Miss),
    /// Nothing was looked up, for this reason.
    Off(MissReason),
}

/// A valid pass.
pub struct Hit<'a> {
    pub pass: Pass,
    pub origin: Origin<'a>,
    pub to_restore: Restoration,
}

/// Where a valid pass was found.
pub enum Origin<'a> {
    Local,
    /// Every file of an `each` task has passed, though never all in one run.
    Assembled,
    /// It was made under another key, and the files that differ are none that the task used.
    Carried(carry::Unread),
    Elsewhere(&'a dyn Source),
}

/// What a lookup learnt while it found no valid pass.
#[derive(Default)]
pub struct Miss {
    /// Why a pass under this very key does not count.
    pub(super) rejected: Option<MissReason>,
    /// The newest pass under this key whose observations no longer hold.
    pub(super) outdated: Option<Box<Pass>>,
    /// Whether a pass was rejected that might have been made with the present inputs.
    pub(super) has_doubtful_pass: bool,
    /// The newest pass under another key that could not be carried over, and the change that it
    /// would notice.
    pub(super) uncarried: Option<(Box<Pass>, String)>,
    /// Why a source could not say whether it has a pass.
    pub(super) unanswered: Option<String>,
    /// For an `each` task, which files have passed already.
    pub(super) progress: Option<Box<FileProgress>>,
}

pub fn look_up<'a>(
    keys: &Keys<'_, 'a>,
    index: TaskIndex,
    moment: Moment<'a>,
) -> Result<TaskLookup<'a>> {
    let (task, started) = (keys.context.task(index), Instant::now());
    let computed = Arc::new(keys.compute(index, &moment.view)?);
    let verdict = decide(keys, index, &computed, &moment.view);
    Ok(TaskLookup { index, task, computed, verdict, moment, took: started.elapsed() })
}

pub fn decide<'a>(
    keys: &Keys<'_, 'a>,
    index: TaskIndex,
    computed: &ComputedKey,
    view: &View,
) -> Verdict<'a> {
    let (context, task) = (keys.context, keys.context.task(index));
    if context.options.audited.contains(&index) {
        return Verdict::Off(MissReason::Audited);
    } else if task.interactive {
        return Verdict::Off(MissReason::Interactive);
    } else if !task.cache {
        return Verdict::Off(MissReason::CacheIsOff);
    } else if let Some(why) = &computed.problem {
        return Verdict::Off(MissReason::Uncacheable(why.clone()));
    } else if context.options.no_cache {
        return Verdict::Off(MissReason::NoCacheFlag);
    }
    search(keys, index, computed, view, Reach::Everywhere)
}

/// Which sources a search asks.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    ThisMachine,
    Everywhere,
}

/// As [`decide`], whether or not the run would take a pass.
fn search<'a>(
    keys: &Keys<'_, 'a>,
    index: TaskIndex,
    computed: &ComputedKey,
    view: &View,
    reach: Reach,
) -> Verdict<'a> {
    let (context, task, key) =
        (keys.context, keys.context.task(index), &*key_to_share(keys, index, computed));
    let mut search =
        Search { keys, context, index, task, computed, key, view, reach, miss: Miss::default() };
    let mut hit = search.find(key, None);
    if hit.is_none() && task.each.is_some() {
        hit = match context.shard_of(task) {
            Some(shard) => search.find(&key.for_shard(shard.number), Some(shard.count)),
            None => search.assemble_from_shards(),
        };
        hit = hit.or_else(|| search.assemble_from_files());
    }
    let hit = hit.or_else(|| search.carry_over());
    hit.map_or(Verdict::Miss(search.miss), |hit| Verdict::Hit(Box::new(hit)))
}

/// The task's key, which says which of its halves are private if it may be sent or signed.
pub fn key_to_share<'k>(keys: &Keys, index: TaskIndex, computed: &'k ComputedKey) -> Cow<'k, Key> {
    if !keys.context.store.has_remote() && keys.context.options.mode != Mode::VerifyOnly {
        return Cow::Borrowed(&computed.key);
    }
    let of_deps = keys.deps_by_key(index).into_iter().map(|(_, dep)| dep.private_halves());
    let private =
        of_deps.fold(computed.private_halves(), |all, dep| [all[0] || dep[0], all[1] || dep[1]]);
    Cow::Owned(Key { private, ..computed.key.clone() })
}

/// The date of the task's pass, if the task runs only because there is something to clean again.
/// Its new pass keeps that date, by which its dependents know that it has done nothing new.
pub fn repeated_run(keys: &Keys, lookup: &TaskLookup) -> Option<u64> {
    let TaskLookup { index, task, computed, verdict: Verdict::Miss(miss), moment, .. } = lookup
    else {
        return None;
    };
    let has_successors = || {
        keys.context
            .config
            .tasks
            .iter()
            .any(|other| other.predecessors().any(|before| before == *index))
    };
    let pass = miss
        .nearest_pass()
        .filter(|_| task.outputs.is_empty() && task.each.is_none() && has_successors())?;
    check_again(keys.context, task, computed, &pass.observations, &moment.view).ok()?;
    keys.check_observations(
        *index,
        computed,
        &Observations::default(),
        &pass.dependency_runs,
        &moment.view,
    )
    .ok()?;
    Some(pass.ran_at_ms)
}

/// Fails if a pass no longer holds, for more than that there is something to clean again.
pub fn check_again(
    context: &Context,
    task: &Task,
    key: &ComputedKey,
    observations: &Observations,
    view: &View,
) -> Result<(), String> {
    context.with_subject(task, key, view, |subject| observations.check_again(subject))
}

/// One task's search through the sources of passes.
struct Search<'s, 'a> {
    keys: &'s Keys<'s, 'a>,
    context: &'s Context<'a>,
    index: TaskIndex,
    task: &'s Task,
    computed: &'s ComputedKey,
    key: &'s Key,
    view: &'s View<'s>,
    reach: Reach,
    miss: Miss,
}

impl<'a> Search<'_, 'a> {
    fn sources(&self) -> impl Iterator<Item = (&'a dyn Source, bool)> + use<'a> {
        let reach = self.reach;
        self.context
            .store
            .sources()
            .filter(move |(source, _)| reach == Reach::Everywhere || !source.is_remote())
    }

    /// The first valid pass under `key`; with `shard_count`, of those made in so many shards.
    fn find(&mut self, key: &Key, shard_count: Option<u32>) -> Option<Hit<'a>> {
        let query = Query { key, any_toolchain: self.context.options.any_toolchain };
        let is_wanted = |pass: &Pass| {
            query.is_answered_by(pass) && (shard_count.is_none() || pass.shard_count == shard_count)
        };
        for (source, is_local) in self.sources() {
            let passes = source.find(query).unwrap_or_else(|why| {
                self.miss.unanswered = Some(why);
                Vec::new()
            });
            for mut pass in passes.into_iter().filter(is_wanted) {
                pass.key.private = key.private;
                // The task is known to use something that has changed, and this pass cannot say
                // what it saw of that.
                if self
                    .miss
                    .outdated
                    .as_ref()
                    .is_some_and(|outdated| pass.knows_less_than(outdated))
                {
                    continue;
                }
                let accepted = if source.is_remote() {
                    self.check_remote(&pass, source)
                } else {
                    self.check_shared(&pass)
                };
                match accepted.and_then(|()| self.check(&pass)) {
                    Ok(to_restore) => {
                        let origin =
                            if is_local { Origin::Local } else { Origin::Elsewhere(source) };
                        return Some(Hit { pass, origin, to_restore });
                    }
                    Err(reason) => {
                        if matches!(reason, MissReason::Observed(_)) {
                            self.miss.outdated.get_or_insert_with(|| Box::new(pass));
                        } else {
                            self.miss.has_doubtful_pass = true;
                        }
                        self.reject(reason);
                    }
                }
            }
        }
        None
    }

    /// The first reason is kept, as it is the newest pass's.
    fn reject(&mut self, reason: MissReason) {
        self.miss.rejected.get_or_insert(reason);
    }

    /// The outputs to restore if `pass`, whose key matches, is still valid.
    fn check(&self, pass: &Pass) -> Result<Restoration, MissReason> {
        let (context, task) = (self.context, self.task);
        check_age(pass.ran_at_ms, [task.max_age, context.config.cache.max_age])?;
        let took = Duration::from_millis(pass.duration_ms);
        if task.timeout.is_some_and(|limit| took > limit) {
            return Err(MissReason::TooSlow(took));
        }
        let Pass { observations, dependency_runs, .. } = pass;
        self.keys
            .check_observations(self.index, self.computed, observations, dependency_runs, self.view)
            .map_err(MissReason::Observed)?;
        let revoked_at =
            |key: &Key| context.store.local.as_ref().and_then(|local| local.revoked_at(key));
        // A pass from a machine whose clock is ahead only seems to be newer than the failure.
        if revoked_at(&pass.key)
            .is_some_and(|failed_at| pass.ran_at_ms <= failed_at || pass.ran_at_ms > now_ms())
        {
            return Err(MissReason::Revoked);
        } else if pass.carried_from.is_some() && revoked_at(&pass.run_key()).is_some() {
            return Err(MissReason::RunRevoked);
        }
        self.check_outputs(pass).map_err(MissReason::Outputs)
    }

    fn check_outputs(&self, pass: &Pass) -> Result<Restoration, String> {
        if self.keys.outputs_in == OutputsIn::Snapshot {
            return outputs::check_in_snapshot(pass, &self.task.outputs, &self.view.snapshot)
                .map(|()| Restoration::default());
        }
        let to_restore = super::outputs::to_restore(self.context, self.task, pass)?;
        // Verifying restores nothing, so a wrong output that is part of the repository would stay
        // wrong.
        if self.context.options.mode == Mode::VerifyOnly
            && let Some(output) = to_restore
                .files
                .iter()
                .find(|output| self.view.snapshot.file(&output.path).is_some())
        {
            return Err(format!("the output {} differs from what the task made", output.path));
        }
        Ok(to_restore)
    }

    /// Refuses a pass from another machine that reaches outside the task's outputs, or was carried
    /// from a revoked one.
    fn check_remote(&self, pass: &Pass, source: &dyn Source) -> Result<(), MissReason> {
        if pass.carried_from.is_some() && source.has_revoked_run(&pass.run_key()) {
            return Err(MissReason::RunRevoked);
        }
        outputs::check_paths(pass, &self.task.outputs)
            .inspect_err(|why| self.context.store.warn(format!("{}: {why}", self.task.id)))
            .map_err(MissReason::Outputs)
    }

    /// A shard that writes is there to leave passes in the shared cache, so one of this machine
    /// counts only if its like is there. It is not uploaded: it may be a copy of one that has been
    /// revoked, purged, or signed with another secret.
    fn check_shared(&self, pass: &Pass) -> Result<(), MissReason> {
        if self.context.options.shard.is_none() || self.context.options.mode == Mode::VerifyOnly {
            return Ok(());
        }
        let is_alike = |shared: &Pass| {
            (shared.shard_count, shared.outputs_digest) == (pass.shard_count, pass.outputs_digest)
                && self.check(shared).is_ok()
        };
        for (source, _) in self.sources().filter(|(source, _)| source.takes_passes()) {
            let shared =
                source.find(Query { key: &pass.key, any_toolchain: false }).unwrap_or_default();
            // The lookup may have turned the source off, and running the task would then gain
            // nothing.
            if !shared.iter().any(is_alike) && source.takes_passes() {
                return Err(MissReason::NotInSharedCache);
            }
        }
        Ok(())
    }

    fn carry_over(&mut self) -> Option<Hit<'a>> {
        for (pass, unread) in carry::candidates(self.keys, self.index, self.computed, self.key) {
            match self.check(&pass) {
                Ok(to_restore) => {
                    return Some(Hit { pass, origin: Origin::Carried(unread), to_restore });
                }
                Err(MissReason::Observed(change)) => {
                    _ = self.miss.uncarried.get_or_insert((Box::new(pass), change));
                }
                Err(_) => self.miss.has_doubtful_pass = true,
            }
        }
        None
    }

    /// A pass made of every shard's. The first shard's says how many there were.
    fn assemble_from_shards(&mut self) -> Option<Hit<'a>> {
        let key = self.key;
        let first = self.find(&key.for_shard(1), None)?.pass;
        let count = first.shard_count?;
        let mut whole =
            Pass::bare(Key { source: key.source, ..first.key }, first.ran_at_ms, first.duration_ms);
        whole.observations = first.observations;
        for number in 2..=count {
            let Some(Hit { pass, .. }) = self.find(&key.for_shard(number), Some(count)) else {
                if self.miss.unanswered.is_none() {
                    self.reject(MissReason::ShardMissing { number, count });
                }
                return None;
            };
            whole.observations = whole.observations.merge(&pass.observations);
            whole.ran_at_ms = whole.ran_at_ms.min(pass.ran_at_ms);
            whole.duration_ms = whole.duration_ms.max(pass.duration_ms);
        }
        if !self.context.options.any_toolchain {
            whole.key = key.clone();
        }
        self.assembled(whole)
    }

    /// A pass made of every file's own.
    fn assemble_from_files(&mut self) -> Option<Hit<'a>> {
        if self.context.options.any_toolchain {
            return None;
        }
        let pass = self.context.new_pass(self.task, self.key, 0, 0);
        let mut progress = FileProgress::load(self.keys, self.index, self.computed, self.view);
        if let Some(change) = progress.voided_by.take() {
            self.reject(MissReason::Observed(change));
        }
        // After a failure on another machine, there is no telling which file it was.
        if !self.sources().any(|(source, _)| source.has_revoked(&pass.key)) {
            progress.reuse_passes(self.context, self.task);
        }
        let progress = self.miss.progress.insert(Box::new(progress));
        let (ran_at_ms, observations) = (progress.complete_since()?, progress.observations()?);
        self.assembled(Pass {
            ran_at_ms,
            observations,
            dependency_runs: self.keys.dependency_runs(self.index),
            ..pass
        })
    }

    fn assembled(&self, pass: Pass) -> Option<Hit<'a>> {
        let is_valid = self.task.outputs.is_empty() && self.check(&pass).is_ok();
        is_valid.then(|| Hit {
            pass,
            origin: Origin::Assembled,
            to_restore: Restoration::default(),
        })
    }
}

impl Miss {
    /// A change that the task would notice, if only files differ from a completely observed pass.
    pub fn used_change(&self) -> Option<String> {
        self.uncarried.as_ref().map(|(_, change)| change.clone())
    }

    /// The newest pass that would have answered, had its observations held.
    pub(super) fn nearest_pass(&self) -> Option<&Pass> {
        self.outdated.as_deref().or(self.uncarried.as_ref().map(|(pass, _)| &**pass))
    }
}

impl Hit<'_> {
    /// The reason to show, if the pass was carried over from another key.
    pub fn carried_because(&self) -> Option<String> {
        if let Origin::Carried(unread) = &self.origin { Some(unread.to_string()) } else { None }
    }
}

/// Fails if a pass that began at `ran_at_ms` is older than the shortest of `limits`.
fn check_age(ran_at_ms: u64, limits: [Option<Duration>; 2]) -> Result<(), MissReason> {
    let Some(limit) = limits.into_iter().flatten().min() else { return Ok(()) };
    let now = now_ms();
    let age = Duration::from_millis(now.abs_diff(ran_at_ms));
    // Another machine's clock may run a little ahead of ours.
    if ran_at_ms > now && age > (limit / 100).min(Duration::from_secs(30)) {
        return Err(MissReason::DatedInTheFuture);
    }
    if age > limit { Err(MissReason::Expired { age, limit }) } else { Ok(()) }
}
