//! Runs the pending files of an `each` task in batches, and stores their passes as it goes.

use std::io::Write;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use super::batches::{self, Batch};
use crate::base::{Result, interrupt, lock, now_ms};
use crate::config::{Command, Task};
use crate::engine::launch::{Ended, Launch};
use crate::engine::lookup::{FileProgress, Stage};
use crate::engine::queue::WorkQueue;
use crate::engine::views::Epoch;
use crate::exec::Exit;
use crate::fact::Coverage;
use crate::key::EachFile;
use crate::store::Capped;

/// In a repository smaller than this, checking that nothing changed is cheap enough for every
/// batch.
const SMALL_REPOSITORY: u64 = 1000;
/// An audit deals the files out to at least this many processes, so that one file's need of another
/// shows.
const AUDIT_GROUPS: usize = 8;

/// What the threads that run one task's batches share.
struct EachRun<'r, 'a> {
    launch: &'r Launch<'r, 'a>,
    task: &'r Task,
    batches: &'r [Batch<'r>],
    /// How many batches may run at once.
    lanes: usize,
    next_batch: AtomicUsize,
    log: Mutex<&'r mut (dyn Write + Send)>,
    tally: Mutex<Tally<'r>>,
}

/// The results of the batches so far.
struct Tally<'r> {
    progress: FileProgress,
    /// The worst way that a batch has ended.
    exit: Exit,
    /// Passed, but not yet checked for changes and stored; each with when it started.
    unrecorded: Vec<(&'r [EachFile], u64)>,
    /// The work that a kill would now lose, and what it last cost to store some.
    at_risk: Duration,
    recording_cost: Duration,
}

pub fn run(
    launch: &Launch,
    queue: &WorkQueue,
    cmd: &Command,
    mut progress: FileProgress,
    log: &mut (dyn Write + Send),
) -> Result<Ended> {
    let (context, task) = (launch.keys.context, launch.keys.context.task(launch.index));
    let pending = progress.take_pending();
    let oldest_reused = progress.oldest_reused;
    let groups = if context.options.audited.contains(&launch.index) {
        (0..AUDIT_GROUPS)
            .map(|first| pending.iter().skip(first).step_by(AUDIT_GROUPS).cloned().collect())
            .collect()
    } else {
        vec![pending]
    };
    let environment = context.process_environment(task);
    let batches: &Vec<Batch> = &groups
        .iter()
        .flat_map(|files| batches::split(cmd, &task.cwd, files, &environment, queue.jobs))
        .collect();
    if !task.outputs.is_empty() {
        // The passes of files that have changed must go before their outputs are overwritten.
        progress.save(context, task, launch.computed, Stage::Running);
    }
    let (exit, recording_cost) = (Exit::Code(0), context.views.cost());
    let tally = Mutex::new(Tally {
        progress,
        exit,
        unrecorded: Vec::new(),
        at_risk: Duration::ZERO,
        recording_cost,
    });
    let lanes = queue.jobs.min(batches.len());
    let run = EachRun {
        launch,
        task,
        batches,
        lanes,
        next_batch: AtomicUsize::new(0),
        log: Mutex::new(log),
        tally,
    };
    std::thread::scope(|scope| {
        for _ in 1..lanes {
            let _ = std::thread::Builder::new().spawn_scoped(scope, || {
                while let Some(_slot) = queue.spare_slot(|| run.has_work()) {
                    run.run_next();
                }
            });
        }
        while run.has_work() {
            run.run_next();
        }
        queue.wake();
    });
    let mut tally = lock(&run.tally);
    let mut ended = launch.ended(tally.exit);
    ended.ran_at_ms = ended.ran_at_ms.min(oldest_reused);
    run.record(
        &mut tally,
        ended.epoch,
        if ended.exit == Exit::Code(0) { Stage::Passed } else { Stage::Running },
    )?;
    Ok(ended)
}

impl<'r> EachRun<'r, '_> {
    fn has_work(&self) -> bool {
        self.next_batch.load(SeqCst) < self.batches.len()
    }

    fn run_next(&self) {
        let Some(batch) = self.batches.get(self.next_batch.fetch_add(1, SeqCst)) else { return };
        let (context, started, started_at_ms) =
            (self.launch.keys.context, Instant::now(), now_ms());
        // Where several processes run at once, the output of each stays in one piece.
        let mut output = Capped::new(Vec::new());
        let exit = match self.launch.deadline {
            Some(deadline) if started >= deadline => Exit::TimedOut,
            _ if self.lanes == 1 => {
                self.launch.run(&batch.argv(), batch.items, &mut *lock(&self.log))
            }
            _ => self.launch.run(&batch.argv(), batch.items, &mut output),
        };
        if let (Exit::Code(code @ 1..), [file]) = (exit, batch.items) {
            let _ = writeln!(output, "firsttry: {} failed with exit code {code}", file.path);
        }
        let _ = output.finish().and_then(|()| lock(&self.log).write_all(&output.out));
        let fails_fast = context.options.fail_fast && !self.task.allow_fail;
        if matches!(exit, Exit::Cancelled | Exit::TimedOut) || (fails_fast && exit != Exit::Code(0))
        {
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
        let is_cheap = self.launch.computed.snapshot.file_count() < SMALL_REPOSITORY
            || tally.at_risk > tally.recording_cost * 8;
        if (self.has_work() && is_cheap) || tally.at_risk > Duration::from_secs(1) {
            let started = Instant::now();
            // An error will come up again when the task's end is recorded.
            let _ = self.record(&mut tally, context.views.note_exit(), Stage::Running);
            (tally.at_risk, tally.recording_cost) = (Duration::ZERO, started.elapsed());
        }
    }

    /// Stores the passes of the files that, like their context, have stayed as they were.
    fn record(&self, tally: &mut Tally<'r>, epoch: Epoch, stage: Stage) -> Result<()> {
        let Launch { keys, index, computed: before, .. } = *self.launch;
        let passed = std::mem::take(&mut tally.unrecorded);
        if !self.task.cache || before.problem.is_some() || !self.launch.may_store {
            return Ok(());
        }
        if !passed.is_empty() && interrupt::received().is_none() {
            let moment = keys.context.views.since(epoch);
            let view = &moment.view;
            if before
                .first_change_in_context(&keys.compute(index, view)?, view.workspace.root())
                .is_none()
                && keys.changed_in_deps(index, view)?.is_none()
                && let Ok(observations) = self.launch.observations(&moment)
                && (observations.coverage() == Coverage::Complete
                    || keys.context.lacks_build_folder().is_none())
                && interrupt::received().is_none()
            {
                tally.progress.set_observations(observations);
                let is_unchanged = |file: &&EachFile| match (
                    before.snapshot.file(&file.path),
                    view.snapshot.file(&file.path),
                ) {
                    (Some(then), Some(now)) => (then.stamp, then.digest) == (now.stamp, now.digest),
                    (then, _) => then.is_none(),
                };
                for (files, ran_at_ms) in passed {
                    for file in files.iter().filter(is_unchanged) {
                        tally.progress.pass(file, ran_at_ms);
                    }
                }
            }
        }
        tally.progress.save(keys.context, self.task, before, stage);
        Ok(())
    }
}
