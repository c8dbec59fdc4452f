//! The words for a result and for the end of a run, the same in every display.

use std::time::Duration;

use super::paint::Tone;
use super::{Style, Verbosity};
use crate::base::text::{counted, duration, one_line};
use crate::engine::{CacheUse, Mode, Run, Status, TaskResult};
use crate::fact::Coverage;
use crate::tree::ScanProgress;

/// The results that are shown: a task that only groups others has nothing of its own to say.
pub fn commands(run: &Run) -> impl Iterator<Item = &TaskResult> {
    run.tasks.iter().filter(|task| task.cmd.is_some())
}

/// Whether `-q` leaves the verdict out. A skip is never a pass, so it is always said.
pub fn is_silent(run: &Run, style: &Style) -> bool {
    style.verbosity == Verbosity::Quiet
        && run.mode != Mode::DryRun
        && run.is_green()
        && !run.tasks.iter().any(|task| task.status == Status::Skipped)
}

/// One line for each task that the verdict alone would not account for.
pub fn details(run: &Run, style: &Style) -> Vec<(Tone, String)> {
    let line = |task: &TaskResult| {
        let (id, reason) = (&task.id, reason(task));
        let allowed = if task.is_excused { " (allowed to fail)" } else { "" };
        let text = match (run.mode, task.status) {
            (Mode::DryRun, Status::Passed) => format!("Cached {id}"),
            (Mode::DryRun, _) => return Some((Tone::Plain, format!("Would run {id}: {reason}"))),
            (_, Status::Unverified) => format!("Unverified {id}{allowed}: {reason}"),
            (_, Status::Passed) if !task.recorded_tools.is_empty() => {
                format!("Verified {id}, which ran with {}", recorded_tools(task))
            }
            (_, Status::Skipped) if task.is_excused => format!("Skipped {id}: {reason}"),
            _ if task.has_failed() && !task.is_excused => {
                return Some((
                    Tone::Strong,
                    format!("To repeat {id}: {}", repeat_command(task, style)),
                ));
            }
            _ => return None,
        };
        Some((mark(task).0, text))
    };
    commands(run).filter_map(line).collect()
}

pub fn verdict(run: &Run) -> String {
    let count = |is_counted: &dyn Fn(&TaskResult) -> bool| {
        commands(run).filter(|task| is_counted(task)).count()
    };
    let (total, passed) =
        (counted(commands(run).count(), "task"), count(&|task| task.status == Status::Passed));
    let mark = if run.is_green() { '✓' } else { '✗' };
    match run.mode {
        _ if run.is_zero_run => {
            format!("✓ Zero-run cache hit (fingerprint={}...)", run.fingerprint.prefix(8))
        }
        Mode::DryRun => format!("{} of {total} would run", commands(run).count() - passed),
        Mode::VerifyOnly => {
            format!(
                "{mark} {passed} of {total} verified (fingerprint={}...)",
                run.fingerprint.prefix(8)
            )
        }
        Mode::Run => {
            let kinds = [
                (count(&|task| task.cache == CacheUse::Hit), "cached"),
                (count(&TaskResult::is_flaky), "flaky"),
            ];
            let kinds: Vec<String> = kinds
                .iter()
                .filter(|(count, _)| *count > 0)
                .map(|(count, what)| format!("{count} {what}"))
                .collect();
            let counts = [
                (count(&|task| task.has_failed() && !task.is_excused), "failed".to_owned()),
                (
                    passed,
                    if kinds.is_empty() {
                        "passed".into()
                    } else {
                        format!("passed ({})", kinds.join(", "))
                    },
                ),
                (count(&|task| task.has_failed() && task.is_excused), "allowed to fail".into()),
                (count(&|task| task.status == Status::Skipped), "skipped".into()),
                (count(&|task| task.status == Status::Cancelled), "cancelled".into()),
            ];
            let counts: Vec<String> = counts
                .iter()
                .filter(|(count, _)| *count > 0)
                .map(|(count, what)| format!("{count} {what}"))
                .collect();
            let counts =
                if counts.is_empty() { "nothing to run".into() } else { counts.join(", ") };
            format!("{mark} {counts} in {}{}", duration(run.duration), saving(run))
        }
    }
}

/// The line under the verdict that names the checks that no task covers.
pub fn not_checked(run: &Run) -> Option<String> {
    let names: Vec<&str> = run.not_checked.iter().map(|check| check.name.as_str()).collect();
    (run.is_default_selection && !names.is_empty())
        .then(|| one_line(&format!("Not checked: {} (`firsttry list` says why)", names.join(", "))))
}

pub fn verdict_tone(run: &Run) -> Tone {
    match run.mode {
        Mode::DryRun => Tone::Strong,
        _ if run.is_green() => Tone::Good,
        _ => Tone::Bad,
    }
}

/// `, saved 4.2s`, or nothing.
pub fn saving(run: &Run) -> String {
    let saved: Duration = commands(run).map(|task| task.saved).sum();
    if saved.is_zero() { String::new() } else { format!(", saved {}", duration(saved)) }
}

pub fn mark(task: &TaskResult) -> (Tone, &'static str) {
    match task.status {
        Status::Passed => (Tone::Good, "✓"),
        Status::Skipped | Status::Cancelled => (Tone::Caution, "-"),
        _ if task.is_excused => (Tone::Caution, "!"),
        _ => (Tone::Bad, "✗"),
    }
}

/// What became of a task, in a word or two.
pub fn outcome(task: &TaskResult) -> String {
    match task.status {
        Status::Passed if task.cache == CacheUse::Hit => "cached".into(),
        Status::Passed if task.is_flaky() => "passed, but flaky".into(),
        Status::Passed => "passed".into(),
        Status::Failed | Status::Timeout => failure(task),
        Status::Skipped => "skipped".into(),
        Status::Cancelled => "cancelled".into(),
        Status::Unverified if task.is_excused => "unverified, allowed to fail".into(),
        Status::Unverified => "unverified".into(),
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

pub fn reason(task: &TaskResult) -> String {
    one_line(task.reason.as_deref().unwrap_or_default())
}

pub fn command(task: &TaskResult) -> String {
    one_line(task.cmd.as_deref().unwrap_or_default())
}

pub fn recorded_tools(task: &TaskResult) -> String {
    one_line(&task.recorded_tools.join("; "))
}

pub fn repeat_command(task: &TaskResult, style: &Style) -> String {
    let dashes = if task.id.as_str().starts_with('-') { "-- " } else { "" };
    one_line(&format!("{} {dashes}{}{}", style.repeat_command, task.id, style.repeat_arguments))
}

/// What the cache made of a task's key, how long that took, and how much of the task was observed.
pub fn decision(task: &TaskResult) -> Option<String> {
    let decision = if task.cache == CacheUse::Hit { "hit" } else { "miss" };
    let (key, milliseconds) = (task.key?.prefix(16), task.lookup.as_secs_f64() * 1e3);
    let observed = match (task.observed, task.unobserved_because.as_deref().map(one_line)) {
        (Coverage::Complete, _) => "; completely observed".into(),
        (Coverage::Partial, why) => format!("; partly observed: {}", why.unwrap_or_default()),
        (Coverage::No, why) => why.map(|why| format!("; not observed: {why}")).unwrap_or_default(),
    };
    Some(format!("{decision} for key {key}, decided in {milliseconds:.2}ms{observed}"))
}

/// `1.2 GiB in 340 files`.
pub fn hashed(hashed: ScanProgress) -> String {
    format!("{} in {}", bytesize::ByteSize(hashed.bytes), counted(hashed.files as usize, "file"))
}
