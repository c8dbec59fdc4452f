//! One run of a config's tasks: its display, its engine and its reports.

use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::context::{Context, Outcome};
use super::signers::Signers;
use crate::base::{Error, Result, looks, normalize, sealed};
use crate::checkout::{RevisionWorkdir, Unfit};
use crate::config::{Config, TaskIndex};
use crate::engine::{Engine, Event, Listener, Mode, Options, Run};
use crate::graph::{Selection, Shard};
use crate::report::{self, Display, Style, json};
use crate::store::LocalCache;
use crate::tree::{Layout, Workspace};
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
        self.mode == Mode::Run
            && !(self.no_cache || self.clear_cache || self.remote)
            && self.signers.is_none()
    }

    pub fn outcome(&self, run: &Run) -> Outcome {
        Outcome::green_if(run.is_green() || self.mode == Mode::DryRun)
    }

    pub(super) fn style(&self, context: &Context) -> Style {
        let words = shlex::try_join(self.words.iter().map(String::as_str)).unwrap_or_default();
        let repeat_arguments = if words.is_empty() { words } else { format!(" -- {words}") };
        Style { stdout_is_taken: self.json, repeat_arguments, ..context.style() }
    }

    fn options(&self, config: &Config, listener: &dyn Listener, base: Options) -> Result<Options> {
        Ok(Options {
            mode: self.mode,
            any_toolchain: self.any_toolchain,
            skip_zero_run: self.skip_zero_run,
            no_cache: self.no_cache,
            jobs: self.jobs.map(usize::from),
            fail_fast: self.fail_fast,
            shard: self.shard,
            stdout: if self.json { exec::Stdout::ToStderr } else { exec::Stdout::default() },
            skip: if self.mode == Mode::Run { skipped_tasks(config, listener) } else { Vec::new() },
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
    layout: Layout,
    tasks: &[TaskIndex],
    base: Options,
) -> Result<Run> {
    Ok(Session::new(request, request.style(context), base).run(config, layout, tasks)?.0)
}

/// Runs `tasks` for a revision. If `workdir` turns out to be unfit, no verdict is shown and no
/// report written.
pub fn run_in_workdir(
    context: &Context,
    request: &RunRequest,
    workdir: &RevisionWorkdir,
    tasks: &[TaskIndex],
) -> Result<Result<Run, Unfit>> {
    if !workdir.can_run_tasks() && !request.is_plain() {
        return Ok(Err(Unfit::NeedsFiles));
    }
    let mut style = request.style(context);
    style.repeat_command = format!("{} {}", style.repeat_command, workdir.revision().flag());
    let mut session = Session::new(request, style, workdir.options());
    let mut engine = session.open_engine(&workdir.config, workdir.layout.clone())?;
    workdir.show_files_to(&mut engine);
    let judged = workdir.run(engine.plan(tasks, &session.options));
    match &judged {
        Ok(Ok(run)) => session
            .conclude(&engine.workspace, run, |why| engine.store.warn_of_failed_write(why))?,
        _ => session.display.abandon(),
    }
    judged
}

/// A request that is being served, and its display.
pub(super) struct Session<'a> {
    request: &'a RunRequest,
    options: Options,
    display: Arc<dyn Display>,
    /// The display, or whatever stands before it.
    pub listener: Arc<dyn Listener>,
    /// One that is open already. It is used if it is the config's.
    pub workspace: Option<Workspace>,
}

impl<'a> Session<'a> {
    pub fn new(request: &'a RunRequest, style: Style, base: Options) -> Self {
        let options = Options { on_terminal: report::tasks_get_a_terminal(&style), ..base };
        let display = report::display(style);
        Self { request, options, listener: display.clone(), display, workspace: None }
    }

    /// Runs `tasks` in the working tree.
    pub fn run(
        mut self,
        config: &Config,
        layout: Layout,
        tasks: &[TaskIndex],
    ) -> Result<(Run, Workspace)> {
        let engine = self.open_engine(config, layout)?;
        let run =
            engine.plan(tasks, &self.options).run().inspect_err(|_| self.display.abandon())?;
        self.conclude(&engine.workspace, &run, |why| engine.store.warn_of_failed_write(why))?;
        Ok((run, engine.workspace))
    }

    fn open_engine<'c>(&mut self, config: &'c Config, mut layout: Layout) -> Result<Engine<'c>> {
        let (request, listener) = (self.request, &self.listener);
        layout.hidden.extend(request.report_files());
        self.options = request.options(config, &**listener, std::mem::take(&mut self.options))?;
        for notice in detect::notices(config) {
            listener.hear(Event::Warning(&notice));
        }
        let open = || Engine::workspace(layout.clone(), listener.clone());
        let workspace = self.workspace.take().filter(|workspace| workspace.root() == layout.root);
        let mut engine = Engine::with(config, workspace.unwrap_or_else(open), listener.clone())?;
        if request.clear_cache && engine.store.write(LocalCache::clear).is_some() {
            engine = Engine::with(config, open(), listener.clone())?;
        } else {
            self.options.no_cache |= request.clear_cache;
        }
        if let Some(signers) = &request.signers {
            signers.apply(&mut engine).inspect_err(|_| self.display.abandon())?;
        }
        Ok(engine)
    }

    /// Shows the verdict, and writes the reports. `warn` hears why the usual one could not be
    /// written.
    pub fn conclude(
        &self,
        workspace: &Workspace,
        run: &Run,
        warn: impl FnOnce(String),
    ) -> Result<()> {
        let (_step, request, layout) =
            (tracing::debug_span!("report").entered(), self.request, &workspace.layout);
        let report = json::render(run, &layout.home);
        // A link that came with the checkout could lead anywhere.
        if request.mode != Mode::DryRun
            && (workspace.distrust.is_none() || !layout.state_dir().is_symlink())
            && let Err(error) = sealed::write_atomically(&layout.report_file(), &report)
        {
            looks::give_up("its report could not be written");
            warn(format!("cannot write {}: {error}", layout.report_file().display()));
        }
        self.display.conclude(run);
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
}

/// The tasks that FIRSTTRY_SKIP names.
fn skipped_tasks(config: &Config, listener: &dyn Listener) -> Vec<TaskIndex> {
    let names = std::env::var("FIRSTTRY_SKIP").unwrap_or_default();
    let mut skipped = Vec::new();
    for name in names.split(',').map(str::trim).filter(|name| !name.is_empty()) {
        let tasks = config.names.select(name).unwrap_or_else(|error| {
            listener.hear(Event::Warning(&format!("FIRSTTRY_SKIP: {}", error.message)));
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

/// Where a report asked for at `path` goes. Its folder is made now, so that a mistake shows before
/// the run.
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
    let written =
        if is_plain { sealed::write_atomically(path, bytes) } else { std::fs::write(path, bytes) };
    written.map_err(|error| cannot_write(path, &error))
}

fn cannot_write(path: &Path, error: &io::Error) -> Error {
    Error::io(format!("cannot write the report {}: {error}", path.display()))
}
