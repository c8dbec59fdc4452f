//! One run of a config's tasks: its display, its engine and its reports.

use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::context::{Context, Outcome};
use super::signers::Signers;
use crate::base::{Error, Result, normalize, sealed};
use crate::checkout::{RevisionWorkdir, Unfit};
use crate::config::{Config, TaskIndex};
use crate::engine::{Engine, Event, Mode, Options, Run};
use crate::graph::{Selection, Shard};
use crate::report::{self, Display, Style, json};
use crate::store::LocalCache;
use crate::tree::Layout;
use crate::{detect, exec};

/// How tasks are to be run, and where the reports go.
#[derive(Default)]
pub struct RunRequest {
    pub mode: Mode,
    pub any_toolchain: bool,
    pub skip_zero_run: bool,
    pub no_cache: bool,
    pub clear_cache: bool,
    pub jobs: Option<NonZeroUsize>,
    pub fail_fast: bool,
    pub shard: Option<Shard>,
    /// The words after `--`, to show in a command that repeats a task.
    pub words: Vec<String>,
    /// Send the tasks marked `remote` to the execution service.
    pub remote: bool,
    pub signers: Option<Signers>,
    /// Print the JSON report, and nothing else, on stdout.
    pub json: bool,
    /// From [`report_path`].
    pub report_file: Option<PathBuf>,
    /// From [`report_path`].
    pub junit_file: Option<PathBuf>,
}

impl RunRequest {
    pub fn report_files(&self) -> Vec<PathBuf> {
        self.report_file.iter().chain(&self.junit_file).cloned().collect()
    }

    /// Whether stored passes alone may answer it.
    pub fn is_plain(&self) -> bool {
        self.mode == Mode::Run && !(self.no_cache || self.clear_cache || self.remote) && self.signers.is_none()
    }

    pub fn outcome(&self, run: &Run) -> Outcome {
        Outcome::green_if(run.is_green() || self.mode == Mode::DryRun)
    }

    fn style(&self, context: &Context) -> Style {
        let words = shlex::try_join(self.words.iter().map(String::as_str)).unwrap_or_default();
        let repeat_arguments = if words.is_empty() { words } else { format!(" -- {words}") };
        Style { stdout_is_taken: self.json, repeat_arguments, ..context.style() }
    }

    fn options(&self, config: &Config, display: &dyn Display, base: Options) -> Result<Options> {
        Ok(Options {
            mode: self.mode,
            any_toolchain: self.any_toolchain,
            skip_zero_run: self.skip_zero_run,
            no_cache: self.no_cache,
            jobs: self.jobs.map(usize::from),
            fail_fast: self.fail_fast,
            shard: self.shard,
            stdout: if self.json { exec::Stdout::ToStderr } else { exec::Stdout::default() },
            skip: if self.mode == Mode::Run { skipped_tasks(config, display) } else { Vec::new() },
            executor: self.remote.then(|| exec::remote::connect(config)).transpose()?,
            ..base
        })
    }
}

/// Runs `tasks` in the working tree. The request is laid over `base`.
pub fn run_in_working_tree(
    context: &Context,
    request: &RunRequest,
    config: &Config,
    mut layout: Layout,
    tasks: &[TaskIndex],
    base: Options,
) -> Result<Run> {
    layout.hidden.extend(request.report_files());
    let style = request.style(context);
    let base = Options { on_terminal: report::tasks_get_a_terminal(&style), ..base };
    let display = report::display(style);
    let (engine, options) = open_engine(request, config, layout, &display, base)?;
    let run = engine.plan(tasks, &options).run().inspect_err(|_| display.abandon())?;
    conclude(request, &engine, &*display, &run)?;
    Ok(run)
}

/// Runs `tasks` for a revision. If `workdir` turns out to be unfit, no verdict is shown and no report written.
pub fn run_in_workdir(
    context: &Context,
    request: &RunRequest,
    workdir: &RevisionWorkdir,
    tasks: &[TaskIndex],
) -> Result<Result<Run, Unfit>> {
    if !workdir.can_run_tasks() && !request.is_plain() {
        return Ok(Err(Unfit::NeedsFiles));
    }
    let mut layout = workdir.layout.clone();
    layout.hidden.extend(request.report_files());
    let mut style = request.style(context);
    style.repeat_command = format!("{} {}", style.repeat_command, workdir.revision().flag());
    let base = Options { on_terminal: report::tasks_get_a_terminal(&style), ..workdir.options() };
    let display = report::display(style);
    let (mut engine, options) = open_engine(request, &workdir.config, layout, &display, base)?;
    workdir.show_files_to(&mut engine);
    let judged = workdir.run(engine.plan(tasks, &options));
    match &judged {
        Ok(Ok(run)) => conclude(request, &engine, &*display, run)?,
        _ => display.abandon(),
    }
    judged
}

fn open_engine<'a>(
    request: &RunRequest,
    config: &'a Config,
    layout: Layout,
    display: &Arc<dyn Display>,
    base: Options,
) -> Result<(Engine<'a>, Options)> {
    let mut options = request.options(config, &**display, base)?;
    for notice in detect::notices(config) {
        display.hear(Event::Warning(&notice));
    }
    let mut engine = Engine::open(config, layout.clone(), display.clone())?;
    if request.clear_cache && engine.store.write(LocalCache::clear).is_some() {
        engine = Engine::open(config, layout, display.clone())?;
    } else {
        options.no_cache |= request.clear_cache;
    }
    if let Some(signers) = &request.signers {
        signers.apply(&mut engine).inspect_err(|_| display.abandon())?;
    }
    Ok((engine, options))
}

/// Shows the verdict, and writes the reports.
fn conclude(request: &RunRequest, engine: &Engine, display: &dyn Display, run: &Run) -> Result<()> {
    let layout = &engine.workspace.layout;
    let report = json::render(run, &layout.home);
    // A link that came with the checkout could lead anywhere.
    if request.mode != Mode::DryRun
        && (engine.store.local.is_some() || !layout.state_dir().is_symlink())
        && let Err(error) = sealed::write_atomically(&layout.report_file(), &report)
    {
        engine.store.warn_of_failed_write(format!("cannot write {}: {error}", layout.report_file().display()));
    }
    display.conclude(run);
    if request.json {
        report::print(&report);
    }
    if let Some(file) = &request.report_file {
        write_report(file, &report)?;
    }
    if let Some(file) = &request.junit_file {
        write_report(file, &report::junit::render(run))?;
    }
    Ok(())
}

/// The tasks that FIRSTTRY_SKIP names.
fn skipped_tasks(config: &Config, display: &dyn Display) -> Vec<TaskIndex> {
    let names = std::env::var("FIRSTTRY_SKIP").unwrap_or_default();
    let mut skipped = Vec::new();
    for name in names.split(',').map(str::trim).filter(|name| !name.is_empty()) {
        let tasks = config.names.select(name).unwrap_or_else(|error| {
            display.hear(Event::Warning(&format!("FIRSTTRY_SKIP: {}", error.message)));
            Vec::new()
        });
        for task in tasks {
            match config.tasks[task].cmd {
                Some(_) => skipped.push(task),
                None => skipped.extend(Selection::keyed_deps(&config.tasks, task)),
            }
        }
    }
    skipped
}

/// Where a report asked for at `path` goes. Its folder is made now, so that a mistake shows before the run.
pub fn report_path(context: &Context, path: &Path) -> Result<PathBuf> {
    let path = normalize(&context.start.join(path));
    let folder = path.parent().unwrap_or(&path);
    let folder = std::fs::create_dir_all(folder)
        .and_then(|()| folder.canonicalize())
        .map_err(|error| cannot_write(&path, &error))?;
    match path.file_name() {
        Some(name) if !path.is_dir() => Ok(folder.join(name)),
        _ => Err(cannot_write(&path, &io::ErrorKind::IsADirectory.into())),
    }
}

fn write_report(path: &Path, bytes: &[u8]) -> Result<()> {
    // `/dev/stdout`, a FIFO or a link is written to, not replaced.
    let is_plain = path.symlink_metadata().map_or(true, |status| status.is_file());
    let written = if is_plain { sealed::write_atomically(path, bytes) } else { std::fs::write(path, bytes) };
    written.map_err(|error| cannot_write(path, &error))
}

fn cannot_write(path: &Path, error: &io::Error) -> Error {
    Error::io(format!("cannot write the report {}: {error}", path.display()))
}
