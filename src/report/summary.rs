//! The words that end a run, the same on a terminal and off it.

use super::Style;
use crate::base::text::{counted, duration, one_line};
use crate::engine::{CacheUse, Mode, Run, Status, TaskResult};

/// One line for each task that the verdict alone would not account for.
pub fn details(run: &Run, style: &Style) -> Vec<String> {
    let line = |task: &TaskResult| {
        let (id, reason) = (&task.id, one_line(task.reason.as_deref().unwrap_or_default()));
        let allowed = if task.is_excused { " (allowed to fail)" } else { "" };
        match (run.mode, task.status) {
            (Mode::DryRun, Status::Passed) => Some(format!("Cached {id}")),
            (Mode::DryRun, _) => Some(format!("Would run {id}: {reason}")),
            (_, Status::Unverified) => Some(format!("Unverified {id}{allowed}: {reason}")),
            (_, Status::Passed) if !task.recorded_tools.is_empty() => {
                Some(format!("Verified {id}, which ran with {}", task.recorded_tools.join("; ")))
            }
            (_, Status::Skipped) if task.is_excused => Some(format!("Skipped {id}: {reason}")),
            _ if task.has_failed() && !task.is_excused => {
                let dashes = if id.as_str().starts_with('-') { "-- " } else { "" };
                Some(format!("To repeat {id}: {} {dashes}{id}", style.repeat_command))
            }
            _ => None,
        }
    };
    run.tasks.iter().filter(|task| task.cmd.is_some()).filter_map(line).collect()
}

pub fn verdict(run: &Run) -> String {
    let tasks = || run.tasks.iter().filter(|task| task.cmd.is_some());
    let count = |is_counted: &dyn Fn(&TaskResult) -> bool| tasks().filter(|task| is_counted(task)).count();
    let (total, passed) = (counted(tasks().count(), "task"), count(&|task| task.status == Status::Passed));
    let mark = if run.is_green() { '✓' } else { '✗' };
    match run.mode {
        _ if run.is_zero_run => format!("✓ Zero-run cache hit (fingerprint={}...)", run.fingerprint.prefix(8)),
        Mode::DryRun => format!("{} of {total} would run", tasks().count() - passed),
        Mode::VerifyOnly => {
            format!("{mark} {passed} of {total} verified (fingerprint={}...)", run.fingerprint.prefix(8))
        }
        Mode::Run => {
            let cached = count(&|task| task.cache == CacheUse::Hit);
            let counts = [
                (count(&|task| task.has_failed() && !task.is_excused), "failed".to_owned()),
                (passed, if cached > 0 { format!("passed ({cached} cached)") } else { "passed".into() }),
                (count(&|task| task.has_failed() && task.is_excused), "allowed to fail".into()),
                (count(&|task| task.status == Status::Skipped), "skipped".into()),
                (count(&|task| task.status == Status::Cancelled), "cancelled".into()),
            ];
            let counts: Vec<String> =
                counts.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{count} {what}")).collect();
            let saved: std::time::Duration = tasks().map(|task| task.saved).sum();
            let saved = if saved.is_zero() { String::new() } else { format!(", saved {}", duration(saved)) };
            let counts = if counts.is_empty() { "nothing to run".into() } else { counts.join(", ") };
            format!("{mark} {counts} in {}{saved}", duration(run.duration))
        }
    }
}

/// How a task that failed ended: `exit code 1`, `timed out`.
pub fn failure(task: &TaskResult) -> String {
    let how = match task.code {
        Some(code) if task.status == Status::Failed => format!("exit code {code}"),
        _ => "timed out".into(),
    };
    if task.is_excused { format!("{how}, allowed to fail") } else { how }
}
