//! Runs tasks under strace, to find what they use and their keys do not cover.
//!
//! Tasks run one at a time, predecessors first, and no pass is stored for any of them.

mod call;
mod gaps;
mod ledger;
mod mend;
mod noise;
mod python;
mod route;
mod strace;
mod trace;

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::sync::Arc;
use std::time::Instant;

pub use gaps::{Gap, Gaps, How};
pub use mend::inputs_line;

use super::each::batches;
use super::session::{Trace, Traces};
use super::{Event, Session, Status, TaskResult, Verdict};
use crate::base::{Environment, Error, Result, interrupt, text};
use crate::config::{Command, Task, TaskIndex};
use crate::exec::{Exit, Log, Process};
use crate::key::{Item, Reach};
use ledger::Ledger;
use strace::Strace;

/// How much longer than its `timeout` a traced task may take.
const SLOWDOWN: u32 = 10;
/// The files of `each` are dealt out to at least this many processes, so that one file's need of
/// another shows.
const HANDS: usize = 8;

/// What came of auditing one task.
pub struct Audit<'a> {
    pub task: &'a Task,
    pub result: TaskResult,
    /// All of them only if the task passed.
    pub gaps: Gaps,
}

impl Audit<'_> {
    pub fn is_clean(&self) -> bool {
        self.result.status == Status::Passed && self.gaps.is_empty()
    }
}

/// One process of a task, and the files of `each` that it is given.
type Launch = (Vec<OsString>, Vec<Item>);

impl<'a> Session<'a> {
    /// Audits the `requested` tasks, and those that they group.
    pub fn audit(&self, requested: &[TaskIndex]) -> Result<Vec<Audit<'a>>> {
        let strace = Strace::find(&Environment::new(self.engine.workspace.root()))?;
        let (tasks, order) = (&self.engine.config.tasks, &self.selection.order);
        let mut wanted: BTreeSet<TaskIndex> = requested.iter().copied().collect();
        for &index in order.iter().rev() {
            if tasks[index].cmd.is_none() && wanted.contains(&index) {
                wanted.extend(tasks[index].predecessors());
            }
        }
        self.emit(Event::Scheduled(&order.iter().map(|&index| &tasks[index]).collect::<Vec<_>>()));
        let (traces, mut stopped, mut audits) = (self.new_traces(), BTreeSet::new(), Vec::new());
        for &index in order {
            let (task, strace) = (self.task(index), Some(&strace).filter(|_| wanted.contains(&index)));
            let (result, gaps) = match (task.predecessors().find(|it| stopped.contains(it)), &task.cmd) {
                (Some(other), _) => {
                    let reason = format!("{} did not pass", tasks[other].id);
                    (TaskResult::new(task, Status::Skipped, Some(reason)), Gaps::default())
                }
                (None, None) => continue,
                (None, Some(cmd)) => self.take_turn(index, cmd, &traces, strace)?,
            };
            self.emit(Event::Finished(&result));
            interrupt::check()?;
            stopped.extend((!result.is_acceptable()).then_some(index));
            audits.extend((strace.is_some() && task.cmd.is_some()).then_some(Audit { task, result, gaps }));
        }
        Ok(audits)
    }

    /// Without `strace`, the task is only a predecessor, and a valid pass will do.
    fn take_turn(
        &self,
        index: TaskIndex,
        cmd: &Command,
        traces: &Traces,
        strace: Option<&Strace>,
    ) -> Result<(TaskResult, Gaps)> {
        let task = self.task(index);
        let _lock = self.lock(task);
        let view = self.views.since(self.views.disturb()).view;
        let description = Arc::new(self.describe(index, traces, &view)?);
        let _ = traces[index].set(Trace { description: Some(description.clone()), ..Trace::default() });
        if strace.is_none()
            && let Verdict::Hit(hit) = self.decide(task, &description, &view)
            && self.take_hit(task, &hit, &description).is_ok()
        {
            return Ok((self.hit_result(task, &hit), Gaps::default()));
        }
        let items = description.items(task, &view);
        if strace.is_some() && task.each.is_some() && items.is_empty() {
            let result = TaskResult::new(task, Status::Skipped, Some("`each` matches no file".into()));
            return Ok((TaskResult { is_excused: true, ..result }, Gaps::default()));
        }
        let reason = if strace.is_some() { "it is being audited" } else { "an audited task needs it" };
        self.emit(Event::Started { task, reason, usual: None });

        let mut environment = self.process_environment(task);
        if strace.is_some() {
            python::expose(&mut environment);
        }
        let launches = launches(task, cmd, &items, &environment);
        let mut reach = Reach::of(&description);
        self.deps_by_key(index, traces).into_iter().for_each(|(_, dep)| reach.add(dep));
        let mut ledger = Ledger::new(task, &environment, &self.engine.workspace, view.snapshot.clone(), reach);
        let (started, file_time) = (Instant::now(), strace.and_then(Strace::file_time));
        let (exit, log) = self.launch(task, &launches, &environment, strace.map(|it| (it, &mut ledger)))?;

        let result = TaskResult::of_exit(task, exit, reason.into());
        let mut result = TaskResult { duration: started.elapsed(), log: Some(log), ..result };
        if result.has_failed() {
            self.revoke(task, &description.key);
            result.notes.extend(description.install_hints.iter().cloned());
        }
        Ok((result, if strace.is_some() { ledger.gaps(file_time) } else { Gaps::default() }))
    }

    /// Runs every one of `launches`, and returns the first way that one of them did not pass.
    fn launch(
        &self,
        task: &Task,
        launches: &[Launch],
        environment: &Environment,
        mut tracing: Option<(&Strace, &mut Ledger)>,
    ) -> Result<(Exit, Log)> {
        let mut log = self.new_log(task);
        let patience = task.timeout.and_then(|limit| limit.checked_mul(if tracing.is_some() { SLOWDOWN } else { 1 }));
        let deadline = patience.and_then(|patience| Instant::now().checked_add(patience));
        let (on_terminal, mut worst) = (self.options.on_terminal, Exit::Code(0));
        for (argv, items) in launches {
            let process = Process { argv, environment, deadline, on_terminal, is_cancelled: &|| self.is_cancelled() };
            let exit = match &mut tracing {
                None => process.run(&mut log, None),
                Some((strace, ledger)) => {
                    ledger.give(items);
                    match strace.run(&process, &mut log, &mut |access| ledger.record(access))? {
                        Ok(exit) => exit,
                        Err(fault) => return Err(broken_trace(task, &fault, &log.finish())),
                    }
                }
            };
            worst = if worst == Exit::Code(0) { exit } else { worst };
            if matches!(exit, Exit::TimedOut | Exit::Cancelled) {
                break;
            }
        }
        Ok((worst, log.finish()))
    }
}

fn launches(task: &Task, cmd: &Command, items: &[Item], environment: &Environment) -> Vec<Launch> {
    if task.each.is_none() {
        return vec![(cmd.argv(), Vec::new())];
    }
    let hand = |first: usize| {
        let hand: Vec<Item> = items.iter().skip(first).step_by(HANDS).cloned().collect();
        let batches = batches::split(cmd, &task.cwd, &hand, environment, 1);
        batches.iter().map(|batch| (batch.argv(), batch.items.to_vec())).collect::<Vec<_>>()
    };
    (0..HANDS).flat_map(hand).collect()
}

fn broken_trace(task: &Task, fault: &str, log: &Log) -> Error {
    let error = Error::environment(format!("cannot audit {}: strace's trace {}", task.id, text::one_line(fault)));
    let end = String::from_utf8_lossy(&log.end(1 << 10)).into_owned();
    let error = match end.lines().rfind(|line| !line.trim().is_empty()) {
        Some(line) => error.hint(format!("the last line of output was: {}", text::one_line(line))),
        None => error,
    };
    if end.to_lowercase().contains("ptrace") {
        error.hint(
            "tracing is refused here; a container may need `--cap-add SYS_PTRACE`, and a debugger must not be attached",
        )
    } else {
        error
    }
}
