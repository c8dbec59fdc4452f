//! Which ignored files the tasks of this working tree write, as their times show.
//!
//! Such a file is a log or a product. If it counted like any other, each run would end some other
//! task's pass.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use serde::{Deserialize, Serialize};

use super::ignored::{self, MOST_FILES};
use super::mentions::Mentions;
use crate::base::{PathExt, RelPath, now_ms, sealed};
use crate::config::Task;
use crate::key::{Subject, View};
use crate::tree::Workspace;

const FORMAT: u32 = 1;
/// A file system's clock may be this far behind the system's.
const CLOCK_LAG_MS: u64 = 10;

/// Goes up when a record names other files than before. Tasks that end together share a view, and
/// each adds its own.
static REVISION: AtomicU64 = AtomicU64::new(0);

/// What one task's runs have shown. It stays on this machine, and the private checkout shares it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Written {
    /// The files that changed while the task ran. A folder stands for more files than are looked
    /// at.
    pub files: BTreeSet<RelPath>,
    /// The entries that its last run left alone.
    pub counted: BTreeSet<RelPath>,
    ended_at_ms: u64,
}

impl Written {
    pub fn load(workspace: &Workspace, task: &Task) -> Self {
        Self::read(&folder(workspace).join(task.id.file_name())).unwrap_or_default()
    }

    fn read(file: &Path) -> Option<Self> {
        sealed::from_json(FORMAT, &sealed::read(file).ok()?)
    }

    /// Notes what the run that began at `started_at_ms` has written, of the ignored files and of
    /// those `named` outside its inputs. The error names a file that it is more likely to have read
    /// while someone else wrote to it.
    pub fn note(
        subject: Subject,
        mentions: &Mentions,
        named: &[RelPath],
        started_at_ms: u64,
    ) -> Result<Self, String> {
        let Subject { task, view, .. } = subject;
        let last = Self::load(view.workspace, task);
        let changed_after = |file: &RelPath, time_ms| {
            changed_after(view, &file.under(view.workspace.root()), time_ms)
        };
        let mut now = Self { files: mentions.redirected.clone(), ..Self::default() };
        let mut edited = None;
        // A file that changes in two runs in a row is taken for the task's own.
        for file in named.iter().filter(|file| changed_after(file, started_at_ms)) {
            if now.files.insert(file.clone()) && !last.files.contains(file) {
                edited = Some(file.clone());
            }
        }
        for entry in ignored::entries(subject) {
            let files = ignored::files_in(view, &entry, mentions.names_as_path(entry.name()));
            for file in files.as_deref().unwrap_or(std::slice::from_ref(&entry)) {
                let is_still_own = last.files.contains(file)
                    && (!changed_after(file, last.ended_at_ms)
                        || changed_after(file, started_at_ms.saturating_sub(CLOCK_LAG_MS)));
                let is_input = || {
                    let is_dotenv = file.name().starts_with(b".env")
                        && file.parent().as_ref() == Some(&task.cwd);
                    (is_dotenv || (last.counted.contains(file) && files.is_some()))
                        && !now.files.contains(file)
                        && !ignored::is_left_out(subject, file)
                        && !is_made_by_a_task(view, file)
                };
                match (
                    is_still_own || task.outputs.matches(file),
                    changed_after(file, started_at_ms),
                ) {
                    (false, false) => {}
                    (false, true) if is_input() => edited = Some(file.clone()),
                    _ => drop(now.files.insert(file.clone())),
                }
            }
            if !now.files.contains(&entry)
                && edited.as_ref() != Some(&entry)
                && !ignored::is_by_product(entry.name())
            {
                now.counted.insert(entry);
            }
        }
        now.save(&last, view.workspace, task);
        edited.map_or(Ok(now), |file| Err(format!("{file} changed")))
    }

    /// A record that cannot be written costs some task another run.
    fn save(&mut self, last: &Self, workspace: &Workspace, task: &Task) {
        let mut counts: BTreeMap<RelPath, usize> = BTreeMap::new();
        for folder in
            self.files.iter().flat_map(|file| std::iter::successors(file.parent(), RelPath::parent))
        {
            *counts.entry(folder).or_default() += 1;
        }
        self.files.extend(
            counts
                .into_iter()
                .filter(|(_, count)| *count > MOST_FILES / 2)
                .map(|(folder, _)| folder),
        );
        self.ended_at_ms = now_ms();
        let has_news =
            !self.files.is_empty() || (&self.files, &self.counted) != (&last.files, &last.counted);
        if has_news && workspace.distrust.is_none() {
            let file = folder(workspace).join(task.id.file_name());
            let _ = sealed::to_json(FORMAT, self)
                .and_then(|bytes| sealed::write_atomically(&file, &bytes));
            REVISION.fetch_add((self.files != last.files).into(), SeqCst);
        }
    }
}

/// Notes the outputs that a hit has put on disk, which are the task's as much as if it had run.
pub fn note_restored<'a>(
    workspace: &Workspace,
    task: &Task,
    files: impl Iterator<Item = &'a RelPath>,
) {
    let mut files = files.peekable();
    if files.peek().is_some() {
        let last = Written::load(workspace, task);
        let mut now = last.clone();
        now.files.extend(files.cloned());
        now.save(&last, workspace, task);
    }
}

pub fn changed_after(view: &View, path: &Path, time_ms: u64) -> bool {
    view.statuses.of_link(path).is_ok_and(|status| status.ctime_ns / 1_000_000 > time_ms as i64)
}

pub fn is_made_by_a_task(view: &View, path: &RelPath) -> bool {
    let revision = RelPath::default().join(REVISION.load(SeqCst).to_string().as_bytes());
    let all = view
        .paths("written by tasks", &revision, || Some(made_by_tasks(view).into_iter().collect()));
    all.is_some_and(|all| all.binary_search(path).is_ok())
}

fn made_by_tasks(view: &View) -> BTreeSet<RelPath> {
    let records = folder(view.workspace).listing().into_iter().flatten();
    records
        .filter_map(|(name, _)| Written::read(&folder(view.workspace).join(name)))
        .flat_map(|record| record.files)
        .collect()
}

fn folder(workspace: &Workspace) -> PathBuf {
    workspace.layout.state_dir().join("written")
}
