//! Tasks with one verdict per file: only the files without a pass are handed to the command.

pub mod batches;
mod progress;

use std::io::{Seek, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

pub use progress::Progress;

use super::launch::Ended;
use super::scheduler::Scheduler;
use crate::base::{Result, interrupt, lock, now_ms};
use crate::config::{Command, TaskIndex};
use crate::exec::{Exit, LogWriter};
use crate::key::{Description, Item};
use batches::Batch;

/// In a repository smaller than this, checking that nothing moved is cheap enough for every batch.
const SMALL_REPOSITORY: u64 = 1000;

struct EachRun<'r, 's, 'a> {
    scheduler: &'r Scheduler<'s, 'a>,
    index: TaskIndex,
    description: &'r Description,
    deadline: Option<Instant>,
    batches: &'r [Batch<'r>],
    next_batch: AtomicUsize,
    log: Mutex<&'r mut LogWriter>,
    tally: Mutex<Tally<'r>>,
}

struct Tally<'r> {
    progress: Progress,
    /// The worst way that a batch has ended.
    exit: Exit,
    /// Passed, but not yet checked for changes and stored; each with when it started.
    unrecorded: Vec<(&'r [Item], u64)>,
    /// The work that a kill would now lose, and what it last cost to store some.
    at_risk: Duration,
    recording_cost: Duration,
}

impl Scheduler<'_, '_> {
    pub fn run_each(
        &self,
        index: TaskIndex,
        cmd: &Command,
        description: &Description,
        mut progress: Progress,
        deadline: Option<Instant>,
        log: &mut LogWriter,
    ) -> Result<Ended> {
        let task = self.session.task(index);
        let pending = progress.take_pending();
        let ran_at_ms = progress.oldest_reused().min(now_ms());
        let batches =
            batches::split(cmd, &task.cwd, &pending, &self.session.process_environment(task), self.board.jobs);
        if !task.outputs.is_empty() {
            // The verdicts of files that have changed must go before their outputs are overwritten.
            progress.save(self.session, task, description, false);
        }
        let tally = Tally {
            progress,
            exit: Exit::Code(0),
            unrecorded: Vec::new(),
            at_risk: Duration::ZERO,
            recording_cost: self.session.views.cost(),
        };
        let run = EachRun {
            scheduler: self,
            index,
            description,
            deadline,
            batches: &batches,
            next_batch: AtomicUsize::new(0),
            log: Mutex::new(log),
            tally: Mutex::new(tally),
        };
        std::thread::scope(|scope| {
            for _ in 1..self.board.jobs.min(batches.len()) {
                let lane = || while self.board.spare_slot(|| run.has_work()).is_some_and(|_slot| run.run_next()) {};
                let _ = std::thread::Builder::new().spawn_scoped(scope, lane);
            }
            while run.run_next() {}
            self.board.wake();
        });
        let mut tally = lock(&run.tally);
        let ended = self.ended(tally.exit, ran_at_ms);
        run.record(&mut tally, ended.epoch, true)?;
        Ok(ended)
    }
}

impl<'r> EachRun<'r, '_, '_> {
    fn has_work(&self) -> bool {
        self.next_batch.load(SeqCst) < self.batches.len()
    }

    /// Returns whether there was a batch left to run.
    fn run_next(&self) -> bool {
        let Some(batch) = self.batches.get(self.next_batch.fetch_add(1, SeqCst)) else { return false };
        let (started, started_at_ms) = (Instant::now(), now_ms());
        // Each process's output stays in one piece.
        let mut output = tempfile::spooled_tempfile(256 << 10);
        let exit = match self.deadline {
            Some(deadline) if started >= deadline => Exit::TimedOut,
            _ => self.scheduler.run_process(
                self.index,
                self.description,
                &batch.argv(),
                batch.items,
                self.deadline,
                &mut output,
            ),
        };
        let _ = output.rewind().and_then(|()| {
            let mut log = lock(&self.log);
            std::io::copy(&mut output, &mut *log)?;
            match (exit, batch.items) {
                (Exit::Code(code @ 1..), [item]) => {
                    writeln!(log, "firsttry: {} failed with exit code {code}", item.path)
                }
                _ => Ok(()),
            }
        });
        let fails_fast =
            self.scheduler.session.options.fail_fast && !self.scheduler.session.task(self.index).allow_fail;
        if matches!(exit, Exit::Cancelled | Exit::TimedOut) || (fails_fast && exit != Exit::Code(0)) {
            self.next_batch.store(self.batches.len(), SeqCst);
        }

        let mut tally = lock(&self.tally);
        match exit {
            Exit::Code(0) => tally.unrecorded.push((batch.items, started_at_ms)),
            Exit::Cancelled => {}
            _ => tally.progress.revoke(batch.items),
        }
        if tally.exit == Exit::Code(0) || (tally.exit == Exit::Cancelled && exit != Exit::Code(0)) {
            tally.exit = exit;
        }
        tally.at_risk += started.elapsed();
        let is_cheap = self.description.snapshot.file_count() < SMALL_REPOSITORY;
        if self.has_work() && (is_cheap || tally.at_risk > tally.recording_cost * 8)
            || tally.at_risk > Duration::from_secs(1)
        {
            let started = Instant::now();
            // An error will come up again when the task's end is recorded.
            let _ = self.record(&mut tally, self.scheduler.note_exit(), false);
            (tally.at_risk, tally.recording_cost) = (Duration::ZERO, started.elapsed());
        }
        true
    }

    /// Stores the verdicts of the files that, like their context, have stayed as they were.
    fn record(&self, tally: &mut Tally<'r>, epoch: u64, is_last: bool) -> Result<()> {
        let (session, traces, before) = (self.scheduler.session, &self.scheduler.traces, self.description);
        let task = session.task(self.index);
        let passed = std::mem::take(&mut tally.unrecorded);
        if !task.cache || before.problem.is_some() {
            return Ok(());
        }
        if !passed.is_empty() && interrupt::received().is_none() {
            let view = session.views.since(epoch).view;
            let moved =
                before.first_moved_in_context(&session.describe(self.index, traces, &view)?, view.workspace.root());
            if moved.is_none()
                && session.moved_in_deps(self.index, traces, &view)?.is_none()
                && interrupt::received().is_none()
            {
                let is_as_it_was = |item: &&Item| {
                    before.snapshot.file(&item.path).zip(view.snapshot.file(&item.path)).map_or_else(
                        || before.snapshot.file(&item.path).is_none(),
                        |(then, now)| (then.stamp, then.digest) == (now.stamp, now.digest),
                    )
                };
                for (items, ran_at_ms) in passed {
                    items.iter().filter(is_as_it_was).for_each(|item| tally.progress.pass(item, ran_at_ms));
                }
            }
        }
        tally.progress.save(session, task, before, is_last && tally.exit == Exit::Code(0));
        Ok(())
    }
}
