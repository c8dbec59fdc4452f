//! `firsttry watch`.
//!
//! File events only say when to look. What decides a new run is whether a task's key has changed,
//! or a file that it was seen to use.

mod events;
mod task_written_files;

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use super::context::{Context, Outcome};
use super::tasks::{RunRequest, run_in_working_tree};
use crate::base::{Digest, FileStatus, RelPath, Result, Stamp, interrupt};
use crate::config::{Config, TaskIndex};
use crate::engine::{Engine, Event, Listener, Mode, Options, Status};
use crate::key::ComputedKey;
use crate::report;
use crate::tree::Layout;
use events::{Events, PathChanges};
use task_written_files::TaskWrittenFiles;

/// An editor's save is several events; they are taken together once they have paused this long.
const SETTLE: Duration = Duration::from_millis(60);
/// A running task is cancelled only after a longer pause, so never while it is itself writing.
const SETTLE_BEFORE_CANCEL: Duration = Duration::from_millis(300);

/// The config and the selected tasks' keys at one moment.
struct WatchedKeys {
    config: Config,
    layout: Layout,
    requested: Vec<TaskIndex>,
    keys: Vec<Arc<ComputedKey>>,
    /// What the tasks were last seen to use besides, or to look for in vain.
    observed: BTreeMap<PathBuf, Stamp>,
}

/// What came of one run of the checks.
struct Round {
    /// What changed meanwhile.
    changes: PathChanges,
    /// Whether that cancelled a task.
    was_cancelled: bool,
    observed: Vec<PathBuf>,
}

/// A listener for lookups that the user does not see.
struct Silent;

impl Listener for Silent {
    fn hear(&self, _: Event) {}
}

/// Keeps the tasks that `names` select green, until a signal ends it.
pub fn run(context: &Context, jobs: Option<NonZeroUsize>, names: &[String]) -> Result<Outcome> {
    let request = &RunRequest { jobs, ..RunRequest::default() };
    let mut events = Events::start()?;
    let mut task_written = TaskWrittenFiles::default();
    let mut state = WatchedKeys::look(context, names, &[], &mut events)?;
    loop {
        let Round { changes, was_cancelled, observed } =
            run_once(context, request, &state, &events, &task_written)?;
        let stamp =
            |path: &PathBuf| state.observed.get(path).copied().unwrap_or_else(|| stamp_of(path));
        state.observed = observed.iter().map(|path| (path.clone(), stamp(path))).collect();
        let edits: PathChanges =
            changes.into_iter().filter(|(path, _)| state.is_affected_by(path)).collect();
        for file in task_written.learn(&edits, was_cancelled) {
            let file = file.strip_prefix(&state.config.root).unwrap_or(&file).display();
            let advice = "ignore it, or list it in `outputs`";
            say(&format!(
                "{file} is written by the checks themselves, so that starts no new run; {advice}"
            ));
        }
        let mut is_due = was_cancelled;
        let mut is_news = edits.keys().any(|path| !task_written.contains(path));
        let mut has_said = false;
        loop {
            match WatchedKeys::look(context, names, &observed, &mut events) {
                Ok(next) => {
                    is_due |= is_news
                        && (next.signature() != state.signature()
                            || next.observed != state.observed);
                    state = next;
                }
                Err(error) => {
                    interrupt::check()?;
                    report::print_error(format!("error: {error}\n"));
                    events.wait(SETTLE)?;
                    is_due = true;
                    continue;
                }
            }
            // What changed between the run's end and this look would otherwise pass for the run's
            // own doing.
            is_due |= !is_news
                && events
                    .peek()
                    .keys()
                    .any(|path| state.is_affected_by(path) && !task_written.contains(path));
            if is_due {
                break;
            } else if !std::mem::replace(&mut has_said, true) {
                say("Waiting for changes; Ctrl-C ends");
            }
            is_due =
                events.wait(SETTLE)?.keys().any(|path| Some(path) == state.config.file.as_ref());
            is_news = true;
        }
    }
}

fn run_once(
    context: &Context,
    request: &RunRequest,
    state: &WatchedKeys,
    events: &Events,
    task_written: &TaskWrittenFiles,
) -> Result<Round> {
    let (alarm, is_over) = (Arc::new(AtomicU64::new(0)), AtomicBool::new(false));
    events.take();
    let run = std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut handled = Instant::now();
            while !is_over.load(SeqCst) {
                std::thread::sleep(SETTLE / 3);
                let changes = events.peek();
                let edits = changes
                    .iter()
                    .filter(|(path, _)| state.is_affected_by(path) && !task_written.contains(path));
                let latest =
                    edits.map(|(_, change)| change.last).max().filter(|latest| *latest > handled);
                if let Some(latest) =
                    latest.filter(|latest| latest.elapsed() >= SETTLE_BEFORE_CANCEL)
                {
                    handled = latest;
                    alarm.fetch_add(1, SeqCst);
                }
            }
        });
        let options = Options { changes: Some(alarm.clone()), ..Options::default() };
        let run = run_in_working_tree(
            context,
            request,
            &state.config,
            state.layout.clone(),
            &state.requested,
            options,
        );
        is_over.store(true, SeqCst);
        run
    });
    interrupt::check()?;
    let run = run.inspect_err(|error| report::print_error(format!("error: {error}\n")));
    let tasks = run.map(|run| run.tasks).unwrap_or_default();
    let was_cancelled = tasks.iter().any(|task| task.status == Status::Cancelled);
    std::thread::sleep(SETTLE);
    let observed = tasks.into_iter().flat_map(|task| task.observed_paths).collect();
    Ok(Round { changes: events.take(), was_cancelled, observed })
}

impl WatchedKeys {
    /// Looks until every folder found is watched, so that no change falls between the two.
    fn look(
        context: &Context,
        names: &[String],
        observed: &[PathBuf],
        events: &mut Events,
    ) -> Result<Self> {
        loop {
            let (config, layout) = context.load()?;
            let requested = config.requested(names)?;
            let engine = Engine::open(&config, layout.clone(), Arc::new(Silent))?;
            let options = Options { mode: Mode::DryRun, no_cache: true, ..Options::default() };
            let keys: Vec<Arc<ComputedKey>> = engine
                .plan(&requested, &options)
                .look_up_all()?
                .into_iter()
                .map(|lookup| lookup.computed)
                .collect();
            let mut folders: BTreeSet<RelPath> = keys
                .first()
                .map(|key| key.snapshot.folders())
                .unwrap_or_default()
                .into_iter()
                .collect();
            folders.extend(keys.iter().flat_map(|key| key.folders_outside_snapshot(&config.root)));
            folders.insert(RelPath::default());
            let mut folders: BTreeSet<PathBuf> =
                folders.iter().map(|folder| folder.under(&config.root)).collect();
            let nearest =
                observed.iter().filter_map(|path| path.ancestors().find(|folder| folder.is_dir()));
            folders.extend(nearest.map(Path::to_owned));
            let observed = observed.iter().map(|path| (path.clone(), stamp_of(path))).collect();
            if !events.watch(folders)? {
                drop(engine);
                return Ok(Self { config, layout, requested, keys, observed });
            }
        }
    }

    fn signature(&self) -> Vec<Digest> {
        self.keys.iter().map(|computed| computed.key.digest()).collect()
    }

    /// Whether a change at `path` may alter a key, other than by being a task's output.
    fn is_affected_by(&self, path: &Path) -> bool {
        let root = &self.config.root;
        path.as_os_str().is_empty()
            || path.ancestors().take(2).any(|path| self.observed.contains_key(path) && path != root)
            || RelPath::inside(root, path).is_some_and(|file| {
                let is_output = self.config.tasks.iter().any(|task| task.outputs.matches(&file));
                let is_covered = || self.keys.iter().any(|key| key.covers(&file, root));
                !is_output
                    && (Some(path) == self.config.file.as_deref() || is_covered() || path.is_dir())
            })
    }
}

fn stamp_of(path: &Path) -> Stamp {
    FileStatus::of(path).map(|status| status.stamp()).unwrap_or_default()
}

fn say(text: &str) {
    report::print_error(format!("[watch] {}\n", crate::base::text::one_line(text)));
}
