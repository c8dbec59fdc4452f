//! Gives backdated inputs the present time before a task starts.
//!
//! cargo, make, mypy and Python judge a source by its mtime. After `mv` or `cp -p` of an older file they would test
//! what they built from the old content, and that pass would be stored for the new. Tasks share what their tools
//! build, so the comparison is with the last run of any task in this root.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use super::context::Context;
use super::lookup::{TaskLookup, Verdict};
use super::views::Epoch;
use crate::base::{FileKind, FileStatus, RelPath, lock, text};
use crate::config::{PatternSet, Task};
use crate::graph::Selection;
use crate::store::Pass;
use crate::store::history::{SeenInputs, set_mtime_to_now};
use crate::tree::manifest::{self, Change};
use crate::tree::{Selector, Snapshot};

const SECOND: i64 = 1_000_000_000;
/// The name of the record of the repository's own files.
const REPOSITORY: &str = "repository";

/// One run's record of the repository's files. It is made when the first task needs it.
#[derive(Default)]
pub struct Mtimes(Mutex<Option<(SeenInputs, Epoch)>>);

/// What was done about mtimes for one task.
#[derive(Default)]
pub struct Refreshed {
    touched: Vec<String>,
    /// Why an input is still backdated.
    pub failure: Option<String>,
    /// The task needs a view at least this new.
    pub epoch: Epoch,
    /// The names of the records that its inputs are in.
    records: Vec<String>,
}

impl Mtimes {
    /// Call it before the task starts or has its outputs restored, since both date files that its tools compare with.
    pub fn refresh(&self, context: &Context, lookup: &TaskLookup) -> Refreshed {
        let mut refreshed = Refreshed { records: vec![REPOSITORY.into()], ..Refreshed::default() };
        let mut shared = lock(&self.0);
        let is_first = shared.is_none();
        let (seen, epoch) = shared.get_or_insert_with(|| {
            // An output that looks new would not be rebuilt.
            let is_source = |path: &RelPath, _| !context.config.tasks.iter().any(|task| task.outputs.matches(path));
            (find_backdated(context, REPOSITORY, &lookup.computed.snapshot, is_source), 0)
        });
        let outdated = if let Verdict::Miss(miss) = &lookup.verdict { miss.outdated.as_deref() } else { None };
        // All selected tasks' inputs come first: a new mtime on a running task's input would void its pass.
        let tasks = if is_first { context.selected_tasks() } else { Vec::new() };
        refreshed.touch(context, seen, |path| {
            // The file that a task is seen to use need not be among its inputs.
            outdated.is_some()
                || lookup.computed.covers(path, context.workspace.root())
                || tasks.iter().any(|task| input_patterns(task).any(|patterns| patterns.matches(path)))
        });
        if is_first || !refreshed.touched.is_empty() {
            context.store.write(|_| seen.save(context.workspace, REPOSITORY));
        }

        if let Some(pass) = outdated {
            refreshed.touch_observed(context, lookup, pass, seen.ended_ns);
        }
        for patterns in inputs_outside_repository(context, lookup) {
            let selector = Selector::new(&patterns);
            let name = format!("{}-{}", lookup.task.id.file_name(), selector.id().prefix(16));
            // Installed packages come with old dates, and no tool has built anything from a new one.
            let is_source = |path: &RelPath, change| change == Change::Changed && !lookup.task.outputs.matches(path);
            let mut seen = find_backdated(context, &name, &context.workspace.scan_selected(&selector), is_source);
            refreshed.touch(context, &mut seen, |_| true);
            context.store.write(|_| seen.save(context.workspace, &name));
            refreshed.records.push(name);
        }
        if !refreshed.touched.is_empty() {
            *epoch = context.views.invalidate();
        }
        Refreshed { epoch: *epoch, ..refreshed }
    }
}

impl Refreshed {
    fn touch(&mut self, context: &Context, seen: &mut SeenInputs, is_wanted: impl Fn(&RelPath) -> bool) {
        seen.backdated.retain(|path, _| {
            if !is_wanted(path) {
                return true;
            }
            let next_second = (seen.ended_ns / SECOND + 1) * SECOND + SECOND / 50;
            if is_judged_in_seconds(path)
                && let wait @ 0..=2_000_000_000 = next_second - now_ns()
            {
                std::thread::sleep(Duration::from_nanos(wait as u64));
            }
            let touched = set_mtime_to_now(&path.under(context.workspace.root()));
            match &touched {
                Ok(()) => self.touched.push(path.to_string()),
                Err(error) => {
                    self.failure =
                        Some(format!("{path} has new content but an old mtime, which cannot be set ({error})"));
                }
            }
            touched.is_err()
        });
    }

    /// Dates the ignored and outside files that `pass` used, and that have been moved in since with an old mtime.
    fn touch_observed(&mut self, context: &Context, lookup: &TaskLookup, pass: &Pass, ended_ns: i64) {
        let (task, root) = (lookup.task, context.workspace.root());
        let used = context.with_subject(task, &lookup.computed, &lookup.moment.view, |subject| {
            pass.observations.watched_paths(subject)
        });
        for file in used {
            let Ok(FileStatus { kind: FileKind::File, mtime_ns, ctime_ns, .. }) = FileStatus::of_link(&file) else {
                continue;
            };
            let was_moved_in = ctime_ns > ended_ns && mtime_ns <= ended_ns;
            // Installed programs and packages are no sources, and may be hard links into a shared store.
            let is_source = || file.metadata().is_ok_and(|it| it.nlink() == 1 && it.mode() & 0o111 == 0);
            let inside = RelPath::inside(root, &file);
            let is_output =
                || inside.as_ref().is_some_and(|path| context.config.tasks.iter().any(|it| it.outputs.matches(path)));
            if was_moved_in && is_source() && !is_output() && set_mtime_to_now(&file).is_ok() {
                self.touched.push(file.strip_prefix(root).unwrap_or(&file).display().to_string());
            }
        }
    }

    /// What the user is told.
    pub fn note(&self) -> Option<String> {
        let (first, others) = self.touched.split_first()?;
        let others = if others.is_empty() {
            String::new()
        } else {
            format!(" and {}", text::counted(others.len(), "other file"))
        };
        Some(format!("set the mtime of {first}{others} to now, as tools might not notice that it was replaced"))
    }

    /// Call it when the task has ended or its outputs are restored.
    pub fn note_end(&self, context: &Context) {
        for name in &self.records {
            SeenInputs::note_end(context.workspace, name);
        }
    }
}

/// A new record of `snapshot`, with the files that differ from the last record and do not look it.
fn find_backdated(
    context: &Context,
    name: &str,
    snapshot: &Snapshot,
    is_source: impl Fn(&RelPath, Change) -> bool,
) -> SeenInputs {
    let files = snapshot.files(&Selector::new(&PatternSet::everything()));
    let mut stamps: Vec<u64> = files.iter().map(|(_, entry)| entry.stamp.0).collect();
    stamps.sort_unstable();
    let mut seen = SeenInputs {
        stamps,
        manifest: manifest::encode(snapshot),
        started_ns: now_ns(),
        ended_ns: 0,
        backdated: BTreeMap::new(),
    };
    let Some(last) = SeenInputs::load(context.workspace, name) else { return seen };
    let status = |path: &RelPath| status_in_root(context.workspace.root(), path);
    seen.ended_ns = last.ended_ns;
    seen.backdated = last.backdated;
    seen.backdated.retain(|path, mtime_ns| status(path).is_some_and(|status| status.mtime_ns == *mtime_ns));
    let changes = manifest::changes(&last.manifest, snapshot).unwrap_or_default();
    // A backup that is moved back has the content of the last run, but a tool that the user ran has seen another.
    let replaced =
        files.into_iter().filter(|(_, entry)| name == REPOSITORY && last.stamps.binary_search(&entry.stamp.0).is_err());
    for (path, _) in replaced.filter(|(path, _)| !changes.contains_key(path) && is_source(path, Change::Changed)) {
        if let Some(FileStatus { mtime_ns, ctime_ns, .. }) = status(&path)
            && ctime_ns > last.ended_ns
            && ctime_ns.saturating_sub(mtime_ns) > SECOND / 10
        {
            seen.backdated.insert(path, mtime_ns);
        }
    }
    for (path, change) in changes {
        let Some(FileStatus { mtime_ns, ctime_ns, .. }) = status(&path).filter(|_| is_source(&path, change)) else {
            continue;
        };
        let is_backdated = if change == Change::Added {
            // A new file that is dated during the last run is that run's own work.
            mtime_ns < last.started_ns - SECOND / 50
        } else if is_judged_in_seconds(&path) {
            mtime_ns / SECOND <= last.ended_ns / SECOND
        } else {
            mtime_ns <= last.ended_ns
        };
        // The user may have run a tool by hand between the file's date and its arrival.
        let was_moved_in = change == Change::Changed && ctime_ns.saturating_sub(mtime_ns) > 2 * SECOND;
        if is_backdated || was_moved_in {
            seen.backdated.insert(path, mtime_ns);
        }
    }
    seen
}

/// The regular file that `path` leads to, unless a link takes it out of the root.
fn status_in_root(root: &Path, path: &RelPath) -> Option<FileStatus> {
    let file = path.under(root);
    let mut status = FileStatus::of_link(&file).ok()?;
    if status.kind == FileKind::Link {
        status = FileStatus::of(&file.canonicalize().ok().filter(|target| target.starts_with(root))?).ok()?;
    }
    (status.kind == FileKind::File).then_some(status)
}

/// Python's bytecode and mypy's cache hold a source's mtime in whole seconds.
fn is_judged_in_seconds(path: &RelPath) -> bool {
    path.name().ends_with(b".py") || path.name().ends_with(b".pyi")
}

fn input_patterns(task: &Task) -> impl Iterator<Item = &PatternSet> {
    [&task.inputs.patterns].into_iter().chain(&task.each).chain(task.inputs.slices.iter().map(|slice| &slice.files))
}

/// The task's inputs that git may ignore: its dependencies' outputs, `ignored` patterns and named files.
fn inputs_outside_repository(context: &Context, lookup: &TaskLookup) -> Vec<PatternSet> {
    let (patterns, snapshot) = (&lookup.task.inputs.patterns, &lookup.computed.snapshot);
    let is_ignored_file =
        |path: &RelPath| snapshot.file(path).is_none() && path.under(context.workspace.root()).is_file();
    let ignored = patterns.inclusions().filter(|it| it.ignored || (it.is_literal() && is_ignored_file(&it.base)));
    let deps = Selection::keyed_deps(&context.config.tasks, lookup.index).into_iter();
    let outputs = deps.map(|dep| context.task(dep).outputs.clone()).filter(|outputs| !outputs.is_empty());
    ignored.map(|pattern| patterns.only(pattern)).chain(outputs).collect()
}

fn now_ns() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as i64)
}
