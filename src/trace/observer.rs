//! Watches the processes of one run of a task, or steps aside if it cannot.

use std::convert::Infallible;
use std::io::Write;
use std::path::Path;
use std::sync::{LazyLock, Mutex, OnceLock};

use serde::{Deserialize, Serialize};

use super::platform::{self, Attachment};
use super::record::{Coverage, Recording, Trace};
use crate::base::{Digest, FieldHasher, RelPath, lock};
use crate::config::Task;
use crate::tree::{Memo, Workspace};

/// Why no task can be observed here, once one has found that out.
static REFUSAL: OnceLock<String> = OnceLock::new();

/// How an attempt to watch a process ended.
pub enum Ending {
    Recorded(Recording, Option<Obstacle>),
    /// The program was not started, because it cannot be watched here.
    Refused(String),
    /// The supervisor was killed, and with it the task, unless that had ended.
    Lost,
}

/// Something that a task has tried, and that does not work while it is observed.
#[derive(Serialize, Deserialize)]
pub struct Obstacle {
    pub reason: String,
    /// The task had changed nothing so far, and was killed in order to be started again.
    pub has_stopped_task: bool,
}

/// Gathers what the processes of one run of a task use.
pub struct Observer<'a> {
    memo: &'a Memo,
    root: &'a Path,
    obstacle_question: Digest,
    /// Why the task's processes are not observed, or no longer.
    stepped_aside: Mutex<Option<String>>,
    /// Each with the files of `each` that its process was given.
    recordings: Mutex<Vec<(Recording, Vec<RelPath>)>>,
    is_audit: bool,
}

impl<'a> Observer<'a> {
    pub fn new(task: &Task, workspace: &'a Workspace) -> Self {
        let reason = reason_not_to(task, workspace)
            .or_else(|| (!task.cache).then(|| "it is never cached".into()));
        Self {
            is_audit: false,
            stepped_aside: Mutex::new(reason),
            ..Self::for_audit(task, workspace)
        }
    }

    /// One that tries to observe the task whatever its settings, and whatever happened before.
    pub fn for_audit(task: &Task, workspace: &'a Workspace) -> Self {
        let (stepped_aside, recordings) = Default::default();
        Self {
            memo: &workspace.memo,
            root: &workspace.layout.root,
            obstacle_question: obstacle_question(task),
            stepped_aside,
            recordings,
            is_audit: true,
        }
    }

    /// Takes over all that `earlier` has seen, or has failed to see.
    pub fn go_on_from(&mut self, earlier: Self) {
        (self.stepped_aside, self.recordings) = (earlier.stepped_aside, earlier.recordings);
    }

    /// Has `run` start one process, wait for it, and say whether it failed. It is called a second
    /// time, with no attachment, only if the first process has changed nothing. Reasons go to
    /// `log`.
    pub fn run<T>(
        &self,
        given: &[RelPath],
        log: &mut dyn Write,
        mut run: impl FnMut(Option<&Attachment>, &mut dyn Write) -> (T, bool),
    ) -> T {
        let Some(attachment) = self.attachment() else { return run(None, log).0 };
        let (result, has_failed) = run(Some(&attachment), log);
        match attachment.finish() {
            Ending::Refused(reason) => {
                self.memo.set(refusal_question(), &Some(&reason));
                self.step_aside(REFUSAL.get_or_init(|| reason));
                return run(None, log).0;
            }
            Ending::Recorded(_, Some(Obstacle { reason, has_stopped_task: true })) => {
                self.give_up(&reason);
                let _ = writeln!(log, "firsttry: {reason}; starting again, unobserved");
                return run(None, log).0;
            }
            Ending::Recorded(recording, obstacle) => {
                if self.memo.get::<Option<String>>(refusal_question()).flatten().is_some() {
                    self.memo.set(refusal_question(), &None::<String>);
                }
                if let Some(Obstacle { reason, .. }) = obstacle.filter(|_| has_failed) {
                    self.give_up(&reason);
                    let _ = writeln!(
                        log,
                        "firsttry: {reason}, which may fail while it is observed; from now on it runs unobserved"
                    );
                }
                lock(&self.recordings).push((recording, given.to_vec()));
            }
            Ending::Lost => {
                self.step_aside("its observer was killed");
                if has_failed {
                    let _ = writeln!(
                        log,
                        "firsttry: its observer was killed, which ended it; run it again"
                    );
                }
            }
        }
        result
    }

    fn attachment(&self) -> Option<Attachment> {
        if lock(&self.stepped_aside).is_some() {
            return None;
        }
        let attachment = REFUSAL.get().cloned().map_or_else(|| Attachment::new(self.root), Err);
        attachment.inspect_err(|reason| self.step_aside(reason)).ok()
    }

    /// Steps aside in later runs too.
    fn give_up(&self, reason: &str) {
        self.memo.set(self.obstacle_question, &reason);
        self.step_aside(reason);
    }

    /// The first reason stands.
    fn step_aside(&self, reason: &str) {
        lock(&self.stepped_aside).get_or_insert_with(|| reason.to_owned());
    }

    /// How much has been seen so far, and if not all, why.
    pub fn coverage(&self) -> (Coverage, Option<String>) {
        let (stepped_aside, recordings) =
            (lock(&self.stepped_aside).clone(), lock(&self.recordings));
        if stepped_aside.is_some() && recordings.is_empty() {
            return (Coverage::No, stepped_aside);
        }
        let gap = stepped_aside
            .or_else(|| recordings.iter().find_map(|(recording, _)| recording.gap.clone()));
        (if gap.is_some() { Coverage::Partial } else { Coverage::Complete }, gap)
    }

    /// Gives `judge` all that has been seen so far.
    pub fn with_trace<T>(&self, judge: impl FnOnce(Trace) -> T) -> T {
        let (coverage, gap) = self.coverage();
        judge(Trace {
            recordings: &lock(&self.recordings),
            coverage,
            gap: gap.as_deref(),
            is_audit: self.is_audit,
        })
    }
}

/// Whether `task` would be observed if it ran now. If not, its key has to hold the common hidden
/// inputs.
pub fn is_expected(task: &Task, workspace: &Workspace) -> bool {
    static IS_POSSIBLE: OnceLock<bool> = OnceLock::new();
    let is_possible = || {
        let refusal = || Ok::<_, Infallible>(platform::refusal());
        let known = if platform::may_be_refused() {
            workspace.memo.remember(refusal_question(), refusal).ok()
        } else {
            workspace.memo.get(refusal_question())
        };
        known.flatten().is_none()
    };
    reason_not_to(task, workspace).is_none() && *IS_POSSIBLE.get_or_init(is_possible)
}

/// What in its settings or its history keeps `task` from being observed.
fn reason_not_to(task: &Task, workspace: &Workspace) -> Option<String> {
    static IS_OFF: LazyLock<bool> =
        LazyLock::new(|| std::env::var_os("FIRSTTRY_OBSERVE").is_some_and(|value| value == "0"));
    if *IS_OFF {
        Some("FIRSTTRY_OBSERVE is 0".into())
    } else if !task.observe {
        Some("it has `observe = false`".into())
    } else {
        platform::unsupported().or_else(|| workspace.memo.get(obstacle_question(task)))
    }
}

/// Under this, the memo keeps why the task cannot be observed.
fn obstacle_question(task: &Task) -> Digest {
    let cmd = task.cmd.as_ref().map(ToString::to_string).unwrap_or_default();
    FieldHasher::new("what keeps a task from being observed")
        .field(task.id.as_str())
        .field(cmd)
        .finish()
}

/// Under this, it keeps why no task can be in a sandbox like this one, or that they can.
fn refusal_question() -> Digest {
    FieldHasher::new("what keeps any task from being observed")
        .field(platform::circumstances())
        .finish()
}
