//! The report, as `report.json` and `--json` give it.

use std::path::Path;
use std::time::Duration;

use serde::Serialize;

use crate::base::Digest;
use crate::config::NotChecked;
use crate::engine::{CacheUse, Mode, Run, Status, TaskResult};
use crate::fact::Coverage;

pub const SCHEMA_VERSION: u32 = 1;

/// The whole of `report.json`.
#[derive(Serialize)]
struct Report<'a> {
    schema_version: u32,
    ok: bool,
    verified_from_cache: bool,
    fingerprint: Digest,
    duration_s: f64,
    tasks: Vec<TaskReport<'a>>,
    not_checked: &'a [NotChecked],
}

/// One task in the report.
#[derive(Serialize)]
struct TaskReport<'a> {
    id: &'a str,
    cmd: Option<&'a str>,
    status: Status,
    code: Option<i32>,
    cache: CacheUse,
    attempts: u32,
    observed: Coverage,
    duration_s: f64,
    key: Option<Digest>,
    reason: Option<&'a str>,
    ran_at: Option<String>,
    saved_s: f64,
    log: Option<String>,
    notes: &'a [String],
}

/// Paths of logs are given from `root`, when they lie below it.
pub fn render(run: &Run, root: &Path) -> Vec<u8> {
    pretty(&Report {
        schema_version: SCHEMA_VERSION,
        ok: run.is_green(),
        verified_from_cache: run.is_zero_run || run.mode == Mode::VerifyOnly,
        fingerprint: run.fingerprint,
        duration_s: seconds(run.duration),
        tasks: run.tasks.iter().map(|task| task_report(task, root)).collect(),
        not_checked: &run.not_checked,
    })
}

/// Any of our `--json` outputs: indented, and ended by a newline.
pub fn pretty(value: &impl Serialize) -> Vec<u8> {
    let mut text = serde_json::to_string_pretty(value).unwrap_or_default();
    // GitHub Actions obeys `##[` anywhere in a line. It can occur only in a string, where an escape
    // means the same.
    if memchr::memmem::find(text.as_bytes(), b"#[").is_some() {
        text = text.replace("#[", "#\\u005b");
    }
    text.push('\n');
    text.into_bytes()
}

pub fn seconds(duration: Duration) -> f64 {
    duration.as_micros() as f64 / 1e6
}

/// RFC 3339 in UTC, to the second.
pub fn timestamp(milliseconds: u64) -> Option<String> {
    Some(jiff::Timestamp::from_second(i64::try_from(milliseconds / 1000).ok()?).ok()?.to_string())
}

fn task_report<'a>(task: &'a TaskResult, root: &Path) -> TaskReport<'a> {
    let log = task.log.as_ref().and_then(|log| log.path.as_deref());
    TaskReport {
        id: task.id.as_str(),
        cmd: task.cmd.as_deref(),
        status: task.status,
        code: task.code,
        cache: task.cache,
        attempts: task.attempts,
        observed: task.observed,
        duration_s: seconds(task.duration),
        key: task.key,
        reason: task.reason.as_deref(),
        ran_at: task.ran_at_ms.and_then(timestamp),
        saved_s: seconds(task.saved),
        log: log.map(|path| path.strip_prefix(root).unwrap_or(path).to_string_lossy().into_owned()),
        notes: &task.notes,
    }
}
