//! Whether a task has a valid pass. Every command asks here, and nowhere else decides.

use std::time::Duration;

use super::each::Progress;
use super::{Mode, Session};
use crate::base::{now_ms, text};
use crate::config::Task;
use crate::key::{Description, Key, View};
use crate::store::outputs::{self, OnDisk};
use crate::store::{Output, Pass, Query, Source};

pub enum Verdict<'a> {
    Hit(Box<Hit<'a>>),
    Miss(Miss),
    /// Nothing was looked up, for this reason.
    Off(String),
}

pub struct Hit<'a> {
    pub pass: Pass,
    pub origin: Origin<'a>,
    /// Outputs that are missing from the disk, or differ.
    pub to_restore: Vec<Output>,
}

#[derive(Clone, Copy)]
pub enum Origin<'a> {
    Local,
    /// Every file of an `each` task has passed, though never all in one run.
    Assembled,
    Elsewhere(&'a dyn Source),
}

#[derive(Default)]
pub struct Miss {
    /// Why a pass under this very key does not count.
    pub objection: Option<String>,
    /// Why a source could not say whether it has a pass.
    pub(super) unanswered: Option<String>,
    /// For an `each` task, which files have passed already.
    pub(super) progress: Option<Progress>,
}

impl<'a> Session<'a> {
    pub(super) fn decide(&self, task: &Task, description: &Description, view: &View) -> Verdict<'a> {
        if !task.cache {
            return Verdict::Off("it has `cache = false`".into());
        } else if let Some(problem) = &description.problem {
            return Verdict::Off(problem.clone());
        } else if self.options.no_cache {
            return Verdict::Off("--no-cache".into());
        }
        let mut miss = Miss::default();
        let mut hit = self.find(task, &description.key, None, description, &mut miss);
        if hit.is_none() && task.each.is_some() {
            hit = match self.shard_of(task) {
                Some(shard) => {
                    self.find(task, &description.key.for_shard(shard.number), Some(shard.count), description, &mut miss)
                }
                None => self.assemble_from_shards(task, description, &mut miss),
            };
            hit = hit.or_else(|| self.assemble_from_files(task, description, view, &mut miss));
        }
        hit.map_or(Verdict::Miss(miss), |hit| Verdict::Hit(Box::new(hit)))
    }

    /// The first valid pass under `key`; with `shard_count`, of those made in so many shards.
    fn find(
        &self,
        task: &Task,
        key: &Key,
        shard_count: Option<u32>,
        description: &Description,
        miss: &mut Miss,
    ) -> Option<Hit<'a>> {
        let query = Query { key, any_toolchain: self.options.any_toolchain };
        let is_wanted =
            |pass: &Pass| query.is_answered_by(pass) && (shard_count.is_none() || pass.shard_count == shard_count);
        for (source, is_local) in self.engine.store.sources() {
            let passes = source.find(query).unwrap_or_else(|why| {
                miss.unanswered = Some(why);
                Vec::new()
            });
            for pass in passes.into_iter().filter(is_wanted) {
                let admitted = match source.is_remote() {
                    true => self.admit(task, &pass),
                    false => self.check_shared(task, &pass, description),
                };
                match admitted.and_then(|()| self.examine(task, &pass, description)) {
                    Ok(to_restore) => {
                        let origin = if is_local { Origin::Local } else { Origin::Elsewhere(source) };
                        return Some(Hit { pass, origin, to_restore });
                    }
                    Err(objection) => _ = miss.objection.get_or_insert(objection),
                }
            }
        }
        None
    }

    /// Refuses a pass from another machine that reaches outside the task's outputs.
    fn admit(&self, task: &Task, pass: &Pass) -> Result<(), String> {
        outputs::check_paths(&pass.outputs, &task.outputs)
            .inspect_err(|why| self.engine.store.warn_once(format!("{}: {why}", task.id)))
    }

    /// A shard that writes is there to leave passes in the shared cache, so one of this machine counts
    /// only if its like is there. It is not uploaded: it may be a copy of one that has been revoked,
    /// purged, or signed with another secret.
    fn check_shared(&self, task: &Task, pass: &Pass, description: &Description) -> Result<(), String> {
        if self.options.shard.is_none() || self.options.mode == Mode::VerifyOnly {
            return Ok(());
        }
        let is_alike = |shared: &Pass| {
            (shared.shard_count, shared.outputs_digest) == (pass.shard_count, pass.outputs_digest)
                && self.examine(task, shared, description).is_ok()
        };
        let lacks_it = |source: &dyn Source| {
            let query = Query { key: &pass.key, any_toolchain: false };
            // The lookup may turn the source off, and running the task would then gain nothing.
            source.takes_passes()
                && !source.find(query).is_ok_and(|it| it.iter().any(is_alike))
                && source.takes_passes()
        };
        match self.engine.store.sources().any(|(source, _)| lacks_it(source)) {
            true => Err("the shared cache lacks its pass, and a shard has to leave one there".into()),
            false => Ok(()),
        }
    }

    /// A pass made of every shard's. The first shard's says how many there were.
    fn assemble_from_shards(&self, task: &Task, description: &Description, miss: &mut Miss) -> Option<Hit<'a>> {
        let key = &description.key;
        let first = self.find(task, &key.for_shard(1), None, description, miss)?.pass;
        let count = first.shard_count?;
        let mut whole = Pass::bare(Key { source: key.source, ..first.key }, first.ran_at_ms, first.duration_ms);
        for number in 2..=count {
            let Some(Hit { pass, .. }) = self.find(task, &key.for_shard(number), Some(count), description, miss) else {
                if miss.unanswered.is_none() {
                    miss.objection.get_or_insert_with(|| format!("shard {number}/{count} has no pass for its files"));
                }
                return None;
            };
            (whole.ran_at_ms, whole.duration_ms) =
                (whole.ran_at_ms.min(pass.ran_at_ms), whole.duration_ms.max(pass.duration_ms));
        }
        if !self.options.any_toolchain {
            whole.key = key.clone();
        }
        self.assembled(task, whole, description)
    }

    /// A pass made of every file's own verdict.
    fn assemble_from_files(
        &self,
        task: &Task,
        description: &Description,
        view: &View,
        miss: &mut Miss,
    ) -> Option<Hit<'a>> {
        if self.options.any_toolchain {
            return None;
        }
        let pass = self.new_pass(task, &description.key, 0, 0);
        // Some file has failed on another machine, and there is no telling which.
        let is_revoked = self.engine.store.sources().any(|(source, _)| source.has_revoked(&pass.key));
        let progress = miss.progress.insert(Progress::recall(self, task, description, view, !is_revoked));
        self.assembled(task, Pass { ran_at_ms: progress.complete_since()?, ..pass }, description)
    }

    fn assembled(&self, task: &Task, pass: Pass, description: &Description) -> Option<Hit<'a>> {
        let stands = task.outputs.is_empty() && self.examine(task, &pass, description).is_ok();
        stands.then(|| Hit { pass, origin: Origin::Assembled, to_restore: Vec::new() })
    }

    /// The outputs to restore if `pass`, whose key matches, still stands; else why it does not.
    fn examine(&self, task: &Task, pass: &Pass, description: &Description) -> Result<Vec<Output>, String> {
        self.expiry(task, pass.ran_at_ms).map_or(Ok(()), Err)?;
        let revoked_at = self.engine.store.local.as_ref().and_then(|local| local.revoked_at(&pass.key));
        // A pass from a machine whose clock is ahead only seems to be newer than the failure.
        if revoked_at.is_some_and(|failed_at| pass.ran_at_ms <= failed_at || pass.ran_at_ms > now_ms()) {
            return Err(REVOKED.into());
        }
        let took = Duration::from_millis(pass.duration_ms);
        if task.timeout.is_some_and(|limit| took > limit) {
            return Err(format!("its pass took {}, more than `timeout` now allows", text::duration(took)));
        }
        let to_restore = OnDisk::scan(&self.engine.workspace, &task.outputs)?.to_restore(pass)?;
        // Verifying restores nothing, so a wrong output that is part of the repository would stay wrong.
        let stays_wrong = |output: &&Output| {
            self.options.mode == Mode::VerifyOnly && description.snapshot.file(&output.path).is_some()
        };
        match to_restore.iter().find(stays_wrong) {
            Some(output) => Err(format!("the output {} differs from what the task made", output.path)),
            None => Ok(to_restore),
        }
    }

    /// Why a pass of `task` that began at `ran_at_ms` is too old, if it is.
    pub(super) fn expiry(&self, task: &Task, ran_at_ms: u64) -> Option<String> {
        let limit = task.max_age.into_iter().chain(self.engine.config.cache.max_age).min()?;
        let now = now_ms();
        let distance = Duration::from_millis(now.abs_diff(ran_at_ms));
        // Another machine's clock may run a little ahead of ours.
        if ran_at_ms > now && distance > (limit / 100).min(Duration::from_secs(30)) {
            return Some(
                "its pass counts as expired: it is dated in the future, so the clock has gone backwards".into(),
            );
        }
        (distance > limit).then(|| {
            format!("its pass expired (it ran {} ago; max_age is {})", text::duration(distance), text::duration(limit))
        })
    }
}

pub const REVOKED: &str = "it has failed with these inputs since it passed";
