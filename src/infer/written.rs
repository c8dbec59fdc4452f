//! Which ignored files the tasks of this working tree write, as their times show.
//!
//! Such a file is a log or a product. If it counted like any other, each run would end some other task's pass.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use serde::{Deserialize, Serialize};

use super::ignored;
use super::mentions::Mentions;
use crate::base::{FileStatus, PathExt, RelPath, now_ms, sealed};
use crate::key::{Subject, View};

const FORMAT: u32 = 1;
/// A file system's clock may be this far behind the system's.
const CLOCK_LAG_MS: u64 = 10;

/// Goes up when a record names other files than before. Tasks that end together share a view, and each adds its own.
static REVISION: AtomicU64 = AtomicU64::new(0);

/// What one task's runs have shown. It stays on this machine, and the private checkout shares it.
#[derive(Default, Serialize, Deserialize)]
pub struct Written {
    /// The files that changed while the task ran. A folder stands for more files than are looked at.
    pub files: BTreeSet<RelPath>,
    /// The entries that its last run left alone.
    pub counted: BTreeSet<RelPath>,
    ended_at_ms: u64,
}

impl Written {
    pub fn load(subject: Subject) -> Self {
        Self::read(&folder(subject.view).join(subject.task.id.file_name())).unwrap_or_default()
    }

    fn read(file: &Path) -> Option<Self> {
        sealed::from_json(FORMAT, &sealed::read(file).ok()?)
    }

    /// Notes what the run that began at `started_at_ms` has written. The error names a file that it is more likely to
    /// have read while someone else wrote to it.
    pub fn note(subject: Subject, mentions: &Mentions, started_at_ms: u64) -> Result<Self, String> {
        let (view, last) = (subject.view, Self::load(subject));
        let mut now = Self { files: mentions.redirected.clone(), ended_at_ms: now_ms(), ..Self::default() };
        let mut edited = None;
        for entry in ignored::entries(subject) {
            let files = ignored::files_in(view, &entry, mentions.names(entry.name()));
            for file in files.as_deref().unwrap_or(std::slice::from_ref(&entry)) {
                let Ok(status) = view.statuses.of_link(&file.under(view.workspace.root())) else { continue };
                let is_new = is_after(&status, started_at_ms);
                let is_own = last.files.contains(file)
                    && (!is_after(&status, last.ended_at_ms)
                        || is_after(&status, started_at_ms.saturating_sub(CLOCK_LAG_MS)));
                let is_input = || {
                    (file.name().starts_with(b".env") || (last.counted.contains(file) && files.is_some()))
                        && !mentions.redirected.contains(file)
                        && !ignored::is_left_out(subject, file)
                };
                if is_new && !is_own && is_input() && !is_made_by_a_task(view, file) {
                    edited = Some(file.clone());
                } else if is_new || is_own {
                    now.files.insert(file.clone());
                }
            }
            if !now.files.contains(&entry) && edited.as_ref() != Some(&entry) && !ignored::is_by_product(entry.name()) {
                now.counted.insert(entry);
            }
        }
        let file = folder(view).join(subject.task.id.file_name());
        let has_news = [&now, &last].iter().any(|record| !record.files.is_empty()) || now.counted != last.counted;
        if has_news && view.workspace.distrust.is_none() {
            // Without the record, a task runs once more.
            let _ = sealed::to_json(FORMAT, &now).and_then(|bytes| sealed::write_atomically(&file, &bytes));
            REVISION.fetch_add((now.files != last.files).into(), SeqCst);
        }
        edited.map_or(Ok(now), |file| Err(format!("{file} changed")))
    }
}

/// Whether the file was last changed after `time_ms`.
pub fn is_after(status: &FileStatus, time_ms: u64) -> bool {
    status.ctime_ns / 1_000_000 > time_ms as i64
}

pub fn is_made_by_a_task(view: &View, path: &RelPath) -> bool {
    let revision = RelPath::default().join(REVISION.load(SeqCst).to_string().as_bytes());
    let all = view.paths("written by tasks", &revision, || Some(made_by_tasks(view).into_iter().collect()));
    all.is_some_and(|all| all.binary_search(path).is_ok())
}

fn made_by_tasks(view: &View) -> BTreeSet<RelPath> {
    let records = folder(view).listing().into_iter().flatten();
    records.filter_map(|(name, _)| Written::read(&folder(view).join(name))).flat_map(|record| record.files).collect()
}

fn folder(view: &View) -> PathBuf {
    view.workspace.layout.state_dir().join("written")
}
