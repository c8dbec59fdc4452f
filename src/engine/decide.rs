//! Whether a task has a valid pass. Every command asks here, and nowhere else decides.

use std::time::Duration;

use super::each::Progress;
use super::{Mode, Session};
use crate::base::{now_ms, text};
use crate::config::Task;
use crate::key::{Description, View};
use crate::store::outputs::OnDisk;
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
    /// Why a pass under this very key does not count, or why none could be asked for.
    pub objection: Option<String>,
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
        let query = Query { key: &description.key, any_toolchain: self.options.any_toolchain };
        let mut miss = Miss::default();
        for (source, is_local) in self.engine.store.sources() {
            let passes = source.find(query).unwrap_or_else(|why| {
                miss.objection = Some(why);
                Vec::new()
            });
            for pass in passes.into_iter().filter(|pass| query.is_answered_by(pass)) {
                match self.examine(task, &pass, description) {
                    Ok(to_restore) => {
                        let origin = if is_local { Origin::Local } else { Origin::Elsewhere(source) };
                        return Verdict::Hit(Box::new(Hit { pass, origin, to_restore }));
                    }
                    Err(objection) => drop(miss.objection.get_or_insert(objection)),
                }
            }
        }
        if task.each.is_some() && !self.options.any_toolchain {
            let progress = Progress::recall(self, task, description, view, true);
            if let Some(ran_at_ms) = progress.complete_since().filter(|_| task.outputs.is_empty()) {
                let pass = Pass::bare(description.key.clone(), ran_at_ms, 0);
                if self.examine(task, &pass, description).is_ok() {
                    return Verdict::Hit(Box::new(Hit { pass, origin: Origin::Assembled, to_restore: Vec::new() }));
                }
            }
            miss.progress = Some(progress);
        }
        Verdict::Miss(miss)
    }

    /// The outputs to restore if `pass`, whose key matches, still stands; else why it does not.
    fn examine(&self, task: &Task, pass: &Pass, description: &Description) -> Result<Vec<Output>, String> {
        self.expiry(task, pass.ran_at_ms).map_or(Ok(()), Err)?;
        let revoked_at = self.engine.store.local.as_ref().and_then(|local| local.revoked_at(&pass.key));
        if revoked_at.is_some_and(|failed_at| pass.ran_at_ms <= failed_at) {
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
