//! Makes sure, before a task starts, that its tools will notice what has changed.
//!
//! cargo, make, mypy and Python judge a source by its mtime. After `mv` or `cp -p` of an older file
//! they would test what they built from the old content, and that pass would be stored for the new.
//! So such a file gets the present time, and a cache entry that even that would not outdate is
//! removed. Tasks share what their tools build, so the comparison is with the last run of any task
//! in this root.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::SystemTime;

use super::context::Context;
use super::lookup::{TaskLookup, Verdict};
use super::views::Epoch;
use crate::base::{FileKind, FileStatus, RelPath, lock, text};
use crate::config::{PatternSet, Task};
use crate::graph::Selection;
use crate::store::Pass;
use crate::store::history::{SeenInputs, set_mtime_to_now};
use crate::tree::manifest::{self, Change};
use crate::tree::{Entry, Selector, Snapshot};

const SECOND: i64 = 1_000_000_000;
/// The name of the record of the repository's own files.
const REPOSITORY: &str = "repository";

/// One run's record of the repository's files. It is made when the first task needs it.
#[derive(Default)]
pub struct Mtimes(Mutex<Option<Prepared>>);

/// What has been done for a run's tasks so far.
struct Prepared {
    seen: SeenInputs,
    /// The latest files whose cache entries were looked at.
    snapshot: Snapshot,
    /// A view of this epoch has seen every file that was dated or removed.
    epoch: Epoch,
}

/// What was done about mtimes for one task.
#[derive(Default)]
pub struct Refreshed {
    touched: Vec<String>,
    /// The files that tools may know with another content.
    replaced: Vec<PathBuf>,
    /// Why a tool may still take an input for an older one.
    pub failure: Option<String>,
    /// The task needs a view at least this new.
    pub epoch: Epoch,
    /// The names of the records that its inputs are in.
    records: Vec<String>,
}

impl Mtimes {
    /// Call it before the task starts or has its outputs restored, since both date files that its
    /// tools compare with.
    pub fn refresh(&self, context: &Context, lookup: &TaskLookup) -> Refreshed {
        let _step = tracing::debug_span!("mtimes").entered();
        let (root, snapshot) = (context.workspace.root(), &lookup.computed.snapshot);
        let mut refreshed = Refreshed { records: vec![REPOSITORY.into()], ..Refreshed::default() };
        let mut shared = lock(&self.0);
        let is_first = shared.is_none();
        let prepared = shared.get_or_insert_with(|| {
            // An output that looks new would not be rebuilt.
            let seen = refreshed
                .compare(context, REPOSITORY, snapshot, |path, _| !is_output(context, path));
            Prepared { seen, snapshot: snapshot.clone(), epoch: 0 }
        });
        if !std::mem::replace(&mut prepared.snapshot, snapshot.clone()).is_same(snapshot) {
            refreshed.replaced.extend(
                unseen(all_files(snapshot), &prepared.seen.stamps).map(|path| path.under(root)),
            );
        }
        let miss = if let Verdict::Miss(miss) = &lookup.verdict { Some(miss) } else { None };
        // All selected tasks' inputs come first: a new mtime on a running task's input would void
        // its pass.
        let tasks = if is_first { context.selected_tasks() } else { Vec::new() };
        refreshed.touch(context, &mut prepared.seen, |path| {
            // The file that a task is seen to use need not be among its inputs.
            miss.is_some_and(|miss| miss.outdated.is_some())
                || lookup.computed.covers(path, root)
                || tasks
                    .iter()
                    .any(|task| input_patterns(task).any(|patterns| patterns.matches(path)))
        });
        let is_unsaved = is_first || !refreshed.touched.is_empty();
        if let Some(pass) = miss.and_then(|miss| miss.nearest_pass()) {
            refreshed.touch_observed(context, lookup, pass, prepared.seen.ended_ns);
        }
        let mut outside = Vec::new();
        for patterns in inputs_outside_repository(context, lookup) {
            let selector = Selector::new(&patterns);
            let name = format!("{}-{}", lookup.task.id.file_name(), selector.id().prefix(16));
            // Installed packages come with old dates, and no tool has built anything from a new
            // one.
            let is_source = |path: &RelPath, change| {
                change == Change::Changed && !lookup.task.outputs.matches(path)
            };
            let mut seen = refreshed.compare(
                context,
                &name,
                &context.workspace.scan_selected(&selector),
                is_source,
            );
            refreshed.touch(context, &mut seen, |_| true);
            refreshed.records.push(name.clone());
            outside.push((name, seen));
        }

        let removed = remove_stale_cache_entries(context, &std::mem::take(&mut refreshed.replaced));
        if !refreshed.touched.is_empty() || removed != Ok(0) {
            prepared.epoch = context.views.invalidate();
        }
        refreshed.epoch = prepared.epoch;
        if let Err(why) = removed {
            // With the records as they were, the next task finds the entry again.
            *shared = None;
            return Refreshed { failure: Some(why), ..refreshed };
        }
        let own = is_unsaved.then_some((REPOSITORY, &prepared.seen));
        for (name, seen) in
            own.into_iter().chain(outside.iter().map(|(name, seen)| (name.as_str(), seen)))
        {
            context.store.write(|_| seen.save(context.workspace, name));
        }
        refreshed
    }

    /// On a file system that counts whole seconds, waits out the tick of the youngest file, and
    /// says whether it did. Until then, an edit that is undone while the task runs would leave no
    /// trace.
    pub fn wait_for_tick(&self, context: &Context) -> bool {
        // Only one task is told of the wait, and this holds up the others.
        let _waiting = lock(&self.0);
        context.workspace.take_settling_time().map(std::thread::sleep).is_some()
    }
}

impl Refreshed {
    /// A new record of `snapshot`, with the files that differ from the last record and do not look
    /// it.
    fn compare(
        &mut self,
        context: &Context,
        name: &str,
        snapshot: &Snapshot,
        is_source: impl Fn(&RelPath, Change) -> bool,
    ) -> SeenInputs {
        let (root, files) = (context.workspace.root(), all_files(snapshot));
        let stamps: Vec<u64> = files.iter().map(|(_, entry)| entry.stamp.0).collect();
        let (manifest, started_ns) = (manifest::encode(snapshot), now_ns());
        let Some(mut last) = SeenInputs::load(context.workspace, name) else {
            self.replaced.extend(files.iter().map(|(path, _)| path.under(root)));
            return SeenInputs {
                manifest,
                stamps,
                started_ns,
                ended_ns: 0,
                backdated: BTreeMap::new(),
            };
        };
        let status = |path: &RelPath| status_in_root(root, path);
        last.backdated.retain(|path, mtime_ns| {
            status(path).is_some_and(|status| status.mtime_ns == *mtime_ns)
        });
        let mut changes: BTreeMap<_, _> =
            unseen(files, &last.stamps).map(|path| (path, None)).collect();
        let in_content = manifest::changes(&last.manifest, snapshot).into_iter().flatten();
        changes.extend(in_content.map(|(path, change)| (path, Some(change))));
        for (path, change) in changes {
            self.replaced.push(path.under(root));
            let counts = (change.is_some() || name == REPOSITORY)
                && is_source(&path, change.unwrap_or(Change::Changed));
            let Some(FileStatus { mtime_ns, ctime_ns, .. }) =
                counts.then(|| status(&path)).flatten()
            else {
                continue;
            };
            let age_on_arrival = ctime_ns.saturating_sub(mtime_ns);
            let is_backdated = match change {
                // A backup that is moved back has the content of the last run, but a tool run by
                // hand has seen another.
                None => ctime_ns > last.ended_ns && age_on_arrival > SECOND / 10,
                // A new file that is dated during the last run is that run's own work.
                Some(Change::Added) => mtime_ns < last.started_ns - SECOND / 50,
                // The user may have run a tool by hand between the file's date and its arrival.
                Some(_) => mtime_ns <= last.ended_ns || age_on_arrival > 2 * SECOND,
            };
            if is_backdated {
                last.backdated.insert(path, mtime_ns);
            }
        }
        SeenInputs { manifest, stamps, started_ns, ..last }
    }

    fn touch(
        &mut self,
        context: &Context,
        seen: &mut SeenInputs,
        is_wanted: impl Fn(&RelPath) -> bool,
    ) {
        seen.backdated.retain(|path, _| {
            if !is_wanted(path) {
                return true;
            }
            let file = path.under(context.workspace.root());
            if let Err(error) = set_mtime_to_now(&file) {
                self.failure = Some(format!(
                    "{path} has new content but an old mtime, which cannot be set ({error})"
                ));
                return true;
            }
            self.touched.push(path.to_string());
            self.replaced.push(file);
            false
        });
    }

    /// Dates the ignored and outside files that `pass` used, and that have been moved in since with
    /// an old mtime.
    fn touch_observed(
        &mut self,
        context: &Context,
        lookup: &TaskLookup,
        pass: &Pass,
        ended_ns: i64,
    ) {
        let (task, root) = (lookup.task, context.workspace.root());
        let used = context.with_subject(task, &lookup.computed, &lookup.moment.view, |subject| {
            pass.observations.watched_paths(subject)
        });
        for file in used {
            let Ok(FileStatus { kind: FileKind::File, mtime_ns, ctime_ns, .. }) =
                FileStatus::of_link(&file)
            else {
                continue;
            };
            let was_moved_in = ctime_ns > ended_ns && mtime_ns <= ended_ns;
            // Installed programs and packages are no sources, and may be hard links into a shared
            // store.
            let is_source = || {
                file.metadata()
                    .is_ok_and(|status| status.nlink() == 1 && status.mode() & 0o111 == 0)
            };
            let is_made =
                || RelPath::inside(root, &file).is_some_and(|path| is_output(context, &path));
            if was_moved_in && is_source() && !is_made() && set_mtime_to_now(&file).is_ok() {
                self.touched.push(file.strip_prefix(root).unwrap_or(&file).display().to_string());
            }
            self.replaced.push(file);
        }
    }

    /// What the user is told.
    pub fn note(&self) -> Option<String> {
        let (first, others) = self.touched.split_first()?;
        let others = (!others.is_empty())
            .then(|| format!(" and {}", text::counted(others.len(), "other file")));
        let others = others.unwrap_or_default();
        Some(format!(
            "set the mtime of {first}{others} to now, as tools might not notice that it was replaced"
        ))
    }

    /// Call it when the task has ended or its outputs are restored.
    pub fn note_end(&self, context: &Context) {
        for name in &self.records {
            SeenInputs::note_end(context.workspace, name);
        }
    }
}

/// Returns how many there were.
fn remove_stale_cache_entries(context: &Context, replaced: &[PathBuf]) -> Result<usize, String> {
    let stale = crate::ecosystem::ALL
        .iter()
        .flat_map(|ecosystem| ecosystem.stale_cache_entries(replaced, context.config));
    stale.into_iter().try_fold(0, |count, entry| match std::fs::remove_file(&entry) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(format!(
            "{} may stand for an older source, and cannot be removed ({error})",
            entry.display()
        )),
        _ => {
            tracing::debug!("removed {}, which may stand for an older source", entry.display());
            Ok(count + 1)
        }
    })
}

fn all_files(snapshot: &Snapshot) -> Vec<(RelPath, Entry)> {
    snapshot.files(&Selector::new(&PatternSet::everything()))
}

/// Those of `files` whose stamps are not among `stamps`. Both are in a scan's order, so only the
/// stretch from the first difference to the last is searched.
fn unseen(files: Vec<(RelPath, Entry)>, stamps: &[u64]) -> impl Iterator<Item = RelPath> {
    let is_same = |((_, entry), stamp): &(&(RelPath, Entry), &u64)| entry.stamp.0 == **stamp;
    let start = files.iter().zip(stamps).take_while(is_same).count();
    let end =
        files[start..].iter().rev().zip(stamps[start..].iter().rev()).take_while(is_same).count();
    let known: foldhash::HashSet<u64> = stamps[start..stamps.len() - end].iter().copied().collect();
    let count = files.len() - start - end;
    files
        .into_iter()
        .skip(start)
        .take(count)
        .filter(move |(_, entry)| !known.contains(&entry.stamp.0))
        .map(|(path, _)| path)
}

fn is_output(context: &Context, path: &RelPath) -> bool {
    context.config.tasks.iter().any(|task| task.outputs.matches(path))
}

/// The regular file that `path` leads to, unless a link takes it out of the root.
fn status_in_root(root: &Path, path: &RelPath) -> Option<FileStatus> {
    let file = path.under(root);
    let mut status = FileStatus::of_link(&file).ok()?;
    if status.kind == FileKind::Link {
        status =
            FileStatus::of(&file.canonicalize().ok().filter(|target| target.starts_with(root))?)
                .ok()?;
    }
    (status.kind == FileKind::File).then_some(status)
}

fn input_patterns(task: &Task) -> impl Iterator<Item = &PatternSet> {
    [&task.inputs.patterns]
        .into_iter()
        .chain(&task.each)
        .chain(task.inputs.slices.iter().map(|slice| &slice.files))
}

/// The task's inputs that git may ignore: its dependencies' outputs, `ignored` patterns and named
/// files.
fn inputs_outside_repository(context: &Context, lookup: &TaskLookup) -> Vec<PatternSet> {
    let (patterns, snapshot) = (&lookup.task.inputs.patterns, &lookup.computed.snapshot);
    let is_ignored_file = |path: &RelPath| {
        snapshot.file(path).is_none() && path.under(context.workspace.root()).is_file()
    };
    let ignored = patterns.inclusions().filter(|pattern| {
        pattern.ignored || (pattern.is_literal() && is_ignored_file(&pattern.base))
    });
    let deps = Selection::keyed_deps(&context.config.tasks, lookup.index).into_iter();
    let outputs =
        deps.map(|dep| context.task(dep).outputs.clone()).filter(|outputs| !outputs.is_empty());
    ignored.map(|pattern| patterns.only(pattern)).chain(outputs).collect()
}

fn now_ns() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as i64)
}
