//! `firsttry watch`.
//!
//! File events only say when to look. What decides a new run is whether a task's key has changed.

mod echoes;
mod events;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use clap::Args;

use super::{Global, Outcome, run};
use crate::base::{Digest, RelPath, Result, interrupt};
use crate::config::{Config, TaskIndex};
use crate::engine::{Engine, Event, Listener, Mode, Options, Status};
use crate::key::Description;
use crate::report;
use crate::tree::Layout;
use echoes::Echoes;
use events::{Changes, Events};

/// An editor's save is several events; they are taken together once they have paused this long.
const SETTLE: Duration = Duration::from_millis(60);
/// A running task is cancelled only after a longer pause, so never while it is itself writing.
const SETTLE_BEFORE_CANCEL: Duration = Duration::from_millis(300);

/// Run the checks, and again whenever a change affects one
#[derive(Args)]
#[command(after_help = "Example:\n  firsttry watch mypy pytest")]
pub struct Arguments {
    /// The tasks to keep green [default: those that `run` selects]
    #[arg(value_name = "TASK")]
    tasks: Vec<String>,

    /// Tasks at a time
    #[arg(short, long, value_name = "N")]
    jobs: Option<std::num::NonZeroUsize>,
}

/// The config and the selected tasks' keys at one moment.
struct State {
    config: Config,
    layout: Layout,
    requested: Vec<TaskIndex>,
    descriptions: Vec<Arc<Description>>,
}

struct Silent;

impl Listener for Silent {
    fn hear(&self, _: Event) {}
}

pub fn run(arguments: &Arguments, global: &Global) -> Result<Outcome> {
    let mut events = Events::start()?;
    let mut echoes = Echoes::default();
    let mut state = State::look(arguments, global, &mut events)?;
    loop {
        let (changes, was_cancelled) = run_once(&state, arguments, global, &events, &echoes)?;
        let edits: Changes = changes.into_iter().filter(|(path, _)| state.is_affected_by(path)).collect();
        for file in echoes.learn(&edits, was_cancelled) {
            let file = file.strip_prefix(&state.config.root).unwrap_or(&file).display();
            say(&format!(
                "{file} is written by the checks themselves, so that starts no new run; ignore it, or list it in `outputs`"
            ));
        }
        let mut is_due = was_cancelled;
        let mut is_news = edits.keys().any(|path| !echoes.contains(path));
        let mut has_said = false;
        loop {
            match State::look(arguments, global, &mut events) {
                Ok(next) => {
                    is_due |= is_news && next.signature() != state.signature();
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
            // What changed between the run's end and this look would otherwise pass for the run's own doing.
            is_due |= !is_news && events.peek().keys().any(|path| state.is_affected_by(path) && !echoes.contains(path));
            if is_due {
                break;
            } else if !std::mem::replace(&mut has_said, true) {
                say("Waiting for changes; Ctrl-C ends");
            }
            is_due = events.wait(SETTLE)?.keys().any(|path| Some(path) == state.config.file.as_ref());
            is_news = true;
        }
    }
}

/// Runs the checks. Returns what changed meanwhile, and whether that cancelled a task.
fn run_once(
    state: &State,
    arguments: &Arguments,
    global: &Global,
    events: &Events,
    echoes: &Echoes,
) -> Result<(Changes, bool)> {
    let (alarm, is_over) = (Arc::new(AtomicU64::new(0)), AtomicBool::new(false));
    let checks = run::Arguments::with_jobs(arguments.jobs);
    events.take();
    let run = std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut handled = Instant::now();
            while !is_over.load(SeqCst) {
                std::thread::sleep(SETTLE / 3);
                let changes = events.peek();
                let edits = changes.iter().filter(|(path, _)| state.is_affected_by(path) && !echoes.contains(path));
                let latest = edits.map(|(_, change)| change.last).max();
                if let Some(latest) =
                    latest.filter(|latest| *latest > handled && latest.elapsed() >= SETTLE_BEFORE_CANCEL)
                {
                    handled = latest;
                    alarm.fetch_add(1, SeqCst);
                }
            }
        });
        let options = Options { changes: Some(alarm.clone()), ..Options::default() };
        let run = checks.run_in(&state.config, state.layout.clone(), &state.requested, global, options, None);
        is_over.store(true, SeqCst);
        run
    });
    interrupt::check()?;
    let was_cancelled = match run {
        Ok(run) => run.tasks.iter().any(|task| task.status == Status::Cancelled),
        Err(error) => {
            report::print_error(format!("error: {error}\n"));
            false
        }
    };
    std::thread::sleep(SETTLE);
    Ok((events.take(), was_cancelled))
}

impl State {
    /// Looks until every folder found is watched, so that no change falls between the two.
    fn look(arguments: &Arguments, global: &Global, events: &mut Events) -> Result<Self> {
        loop {
            let (config, layout) = global.load()?;
            let requested = config.requested(&arguments.tasks)?;
            let engine = Engine::open(&config, layout.clone(), Arc::new(Silent))?;
            let options = Options { mode: Mode::DryRun, no_cache: true, ..Options::default() };
            let descriptions: Vec<Arc<Description>> = engine.with_session(&requested, &options, |session| {
                Ok(session.survey(|_| true)?.into_iter().filter_map(|it| Some(it.lookup?.0)).collect())
            })?;
            let mut folders: BTreeSet<RelPath> =
                descriptions.first().map(|it| it.snapshot.folders()).unwrap_or_default().into_iter().collect();
            folders.extend(descriptions.iter().flat_map(|it| it.folders_outside_snapshot(&config.root)));
            folders.insert(RelPath::default());
            let folders: BTreeSet<PathBuf> = folders.iter().map(|folder| folder.under(&config.root)).collect();
            if !events.watch(folders)? {
                drop(engine);
                return Ok(Self { config, layout, requested, descriptions });
            }
        }
    }

    fn signature(&self) -> Vec<Digest> {
        self.descriptions.iter().map(|description| description.key.digest()).collect()
    }

    /// Whether a change at `path` may alter a key, other than by being a task's output.
    fn is_affected_by(&self, path: &Path) -> bool {
        let root = &self.config.root;
        path.as_os_str().is_empty()
            || RelPath::inside(root, path).is_some_and(|file| {
                let is_output = self.config.tasks.iter().any(|task| task.outputs.matches(&file));
                let is_covered = || self.descriptions.iter().any(|it| it.covers(&file, root));
                !is_output && (Some(path) == self.config.file.as_deref() || is_covered() || path.is_dir())
            })
    }
}

fn say(text: &str) {
    report::print_error(format!("[watch] {}\n", crate::base::text::one_line(text)));
}
