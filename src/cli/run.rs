//! `firsttry run`.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;

use crate::app::{self, Context, Outcome, RunRequest, Signers, Tasks, report_path};
use crate::base::{Result, normalize};
use crate::checkout::Revision;
use crate::engine::Mode;
use crate::graph::Shard;

/// Run the tasks that have no valid pass
#[derive(Args)]
#[command(
    after_help = "Examples:\n  firsttry run\n  firsttry run mypy pytest --fail-fast\n  firsttry run pytest -- -k login\n  firsttry run --verify-only"
)]
pub struct Arguments {
    /// The tasks to run, with all they need [default: `settings.default`, or every task]
    #[arg(value_name = "TASK")]
    tasks: Vec<String>,

    /// Arguments to add to the one named task's command; if all are task names, more tasks
    #[arg(last = true, value_name = "ARGUMENT")]
    words: Vec<String>,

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
    jobs: Option<std::num::NonZeroUsize>,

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

    /// Check exactly what is being committed
    #[arg(long, conflicts_with = "rev")]
    staged: bool,

    /// Check this commit
    #[arg(long, value_name = "COMMIT")]
    rev: Option<String>,

    /// Accept only passes signed by a key in this OpenSSH allowed-signers file
    #[arg(long, value_name = "FILE")]
    signers: Option<PathBuf>,

    /// With --signers: the git remote to fetch receipts from [default: origin]
    #[arg(long, value_name = "REMOTE", requires = "signers")]
    receipts_from: Option<OsString>,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    let revision = match &arguments.rev {
        Some(name) => Some(Revision::named(&context.repository()?, name)?),
        None => arguments.staged.then_some(Revision::Staged),
    };
    let request = RunRequest {
        mode: match (arguments.verify_only, arguments.dry_run) {
            (true, _) => Mode::VerifyOnly,
            (_, true) => Mode::DryRun,
            _ => Mode::Run,
        },
        any_toolchain: arguments.any_toolchain,
        skip_zero_run: arguments.no_verify_fastpath,
        no_cache: arguments.no_cache,
        clear_cache: arguments.clear_cache,
        jobs: arguments.jobs,
        fail_fast: arguments.fail_fast,
        shard: arguments.shard,
        remote: arguments.remote,
        words: arguments.words.clone(),
        signers: arguments.signers.as_ref().map(|file| Signers {
            file: normalize(&context.start.join(file)),
            remote: arguments.receipts_from.clone().unwrap_or_else(|| "origin".into()),
        }),
        json: arguments.json,
        report_file: arguments
            .report_json
            .as_ref()
            .map(|path| report_path(context, path))
            .transpose()?,
        junit_file: arguments.junit.as_ref().map(|path| report_path(context, path)).transpose()?,
    };
    app::run::run(
        context,
        &request,
        Tasks::Named { names: &arguments.tasks, words: &arguments.words },
        revision.as_ref(),
    )
}
