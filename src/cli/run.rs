//! `firsttry run`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::{Global, Outcome, revision, signers};
use crate::base::{Error, Result, normalize, sealed};
use crate::checkout::Site;
use crate::config::{Config, TaskIndex};
use crate::engine::{Engine, Event, Mode, Options, Run};
use crate::exec;
use crate::graph::{Selection, Shard};
use crate::report::{self, json};
use crate::store::Local;
use crate::tree::Layout;

/// Run the tasks that have no valid pass
#[derive(Args, Default)]
#[command(
    after_help = "Examples:\n  firsttry run\n  firsttry run mypy pytest --fail-fast\n  firsttry run --verify-only"
)]
pub struct Arguments {
    /// The tasks to run, with all they need [default: `settings.default`, or every task]
    #[arg(value_name = "TASK")]
    pub tasks: Vec<String>,

    /// Start no task; exit 0 only if every selected task has a valid pass
    #[arg(long, conflicts_with_all = ["no_cache", "clear_cache", "dry_run"])]
    verify_only: bool,

    /// With --verify-only: accept a pass made with other tools, and print them
    #[arg(long, requires = "verify_only")]
    any_toolchain: bool,

    /// Skip the zero-run check; the task cache still serves
    #[arg(long)]
    no_verify_fastpath: bool,

    /// Look nothing up; passes are still stored
    #[arg(long)]
    no_cache: bool,

    /// Empty the cache, then run
    #[arg(long, conflicts_with = "dry_run")]
    clear_cache: bool,

    /// Tasks at a time [default: `settings.jobs`, or the available cores]
    #[arg(short, long, visible_alias = "max-workers", value_name = "N")]
    pub jobs: Option<std::num::NonZeroUsize>,

    /// Cancel the rest at the first failure
    #[arg(long)]
    fail_fast: bool,

    /// Say what would run, and why
    #[arg(long)]
    dry_run: bool,

    /// Write the report to this file too
    #[arg(long, value_name = "PATH")]
    report_json: Option<PathBuf>,

    /// Print the report, and nothing else, on stdout
    #[arg(long)]
    json: bool,

    /// Write the run to this file as JUnit XML
    #[arg(long, value_name = "PATH")]
    junit: Option<PathBuf>,

    /// Run one of N shares of the selection, for a CI matrix
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,

    /// Send the tasks marked `remote` to the execution service
    #[arg(long)]
    remote: bool,

    #[command(flatten)]
    pub revision: revision::Arguments,

    #[command(flatten)]
    signers: signers::Arguments,
}

pub fn run(arguments: &Arguments, global: &Global) -> Result<Outcome> {
    if arguments.revision.is_given() {
        return revision::run(arguments, global);
    }
    let (config, layout) = global.load()?;
    let requested = config.requested(&arguments.tasks)?;
    let run = arguments.run_in(&config, layout, &requested, global, Options::default(), None)?;
    Ok(arguments.outcome(&run))
}

impl Arguments {
    pub fn with_jobs(jobs: Option<std::num::NonZeroUsize>) -> Self {
        Self { jobs, ..Self::default() }
    }

    pub fn outcome(&self, run: &Run) -> Outcome {
        Outcome::green_if(run.is_green() || self.dry_run)
    }

    /// The files that this run will write its reports to.
    pub fn report_files(&self, global: &Global) -> Result<[Option<PathBuf>; 2]> {
        let [json, junit] =
            [&self.report_json, &self.junit].map(|path| path.as_deref().map(|path| report_path(path, global)));
        Ok([json.transpose()?, junit.transpose()?])
    }

    /// Runs `requested`, shows the run and writes its reports. The flags are laid over `base`.
    /// A `site` may refuse the run before it begins, and before anyone is told its verdict.
    pub fn run_in(
        &self,
        config: &Config,
        mut layout: Layout,
        requested: &[TaskIndex],
        global: &Global,
        base: Options,
        site: Option<&Site>,
    ) -> Result<Run> {
        let [report_file, junit_file] = self.report_files(global)?;
        layout.hidden.extend(report_file.iter().chain(&junit_file).cloned());
        let style = global.style(self.json);
        let mut options = self.options(base, report::tasks_get_a_terminal(&style));
        options.executor = self.remote.then(|| exec::remote::connect(config)).transpose()?;
        let display = report::display(style);
        config.left_out.iter().for_each(|why| display.hear(Event::Warning(why)));
        if options.mode == Mode::Run {
            options.skip = skipped_tasks(config, |warning| display.hear(Event::Warning(warning)));
        }

        let mut engine = Engine::open(config, layout.clone(), display.clone())?;
        if self.clear_cache && engine.store.write(Local::clear).is_some() {
            engine = Engine::open(config, layout, display.clone())?;
        } else {
            options.no_cache |= self.clear_cache;
        }
        let mut run = || {
            self.signers.apply(&mut engine, global)?;
            let run = engine.run(requested, &options, |session| site.map_or(Ok(()), |site| site.admit(session)))?;
            site.map_or(Ok(()), |site| site.confirm_run(&run)).map(|()| run)
        };
        let run = run().inspect_err(|_| display.abandon())?;

        let layout = &engine.workspace.layout;
        let report = json::render(&run, &layout.home);
        // A link that came with the checkout could lead anywhere.
        if options.mode != Mode::DryRun && (engine.store.local.is_some() || !layout.state_dir().is_symlink()) {
            let written = sealed::write_atomically(&layout.report_file(), &report);
            written.unwrap_or_else(|error| {
                engine.store.warn_once(format!("cannot write {}: {error}", layout.report_file().display()))
            });
        }
        display.conclude(&run);
        if self.json {
            report::print(&report);
        }
        report_file.map_or(Ok(()), |file| write_report(&file, &report))?;
        junit_file.map_or(Ok(()), |file| write_report(&file, &report::junit::render(&run)))?;
        Ok(run)
    }

    fn options(&self, base: Options, on_terminal: bool) -> Options {
        let mode = match (self.verify_only, self.dry_run) {
            (true, _) => Mode::VerifyOnly,
            (_, true) => Mode::DryRun,
            _ => Mode::Run,
        };
        Options {
            mode,
            any_toolchain: self.any_toolchain,
            skip_zero_run: self.no_verify_fastpath,
            shard: self.shard,
            no_cache: self.no_cache,
            jobs: self.jobs.map(usize::from),
            fail_fast: self.fail_fast,
            on_terminal,
            ..base
        }
    }
}

/// The tasks that FIRSTTRY_SKIP names.
fn skipped_tasks(config: &Config, warn: impl Fn(&str)) -> Vec<TaskIndex> {
    let names = std::env::var("FIRSTTRY_SKIP").unwrap_or_default();
    let mut skipped = Vec::new();
    for name in names.split(',').map(str::trim).filter(|name| !name.is_empty()) {
        match config.task_named(name) {
            Ok(task) if config.tasks[task].cmd.is_none() => skipped.extend(Selection::keyed_deps(&config.tasks, task)),
            Ok(task) => skipped.push(task),
            Err(error) => warn(&format!("FIRSTTRY_SKIP: {}", error.message)),
        }
    }
    skipped
}

/// Where a report asked for at `path` goes. Its folder is made now, so that a mistake shows before the run.
fn report_path(path: &Path, global: &Global) -> Result<PathBuf> {
    let path = normalize(&global.start()?.join(path));
    let folder = path.parent().unwrap_or(&path);
    let folder = std::fs::create_dir_all(folder)
        .and_then(|()| folder.canonicalize())
        .map_err(|error| cannot_write(&path, error))?;
    match path.file_name() {
        Some(name) if !path.is_dir() => Ok(folder.join(name)),
        _ => Err(cannot_write(&path, std::io::ErrorKind::IsADirectory.into())),
    }
}

fn write_report(path: &Path, bytes: &[u8]) -> Result<()> {
    // `/dev/stdout`, a FIFO or a link is written to, not replaced.
    let is_plain = path.symlink_metadata().map_or(true, |it| it.is_file());
    let written = if is_plain { sealed::write_atomically(path, bytes) } else { std::fs::write(path, bytes) };
    written.map_err(|error| cannot_write(path, error))
}

fn cannot_write(path: &Path, error: std::io::Error) -> Error {
    Error::usage(format!("cannot write the report {}: {error}", path.display()))
}
