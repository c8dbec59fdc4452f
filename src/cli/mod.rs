//! Arguments in, exit code out. A command with more than a few arguments has a file.

mod attest;
mod cache;
mod completions;
mod foreign_words;
mod global;
mod graph;
mod hook;
mod init;
mod list;
mod log;
mod logging;
mod run;
mod why;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::app::{self, Outcome};
use crate::base::{ErrorKind, Result, interrupt};
use crate::report;
use global::Global;

/// Runs a repository's checks as a DAG, and never repeats one that has passed.
#[derive(Parser)]
#[command(name = "firsttry", version, arg_required_else_help = true, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: Global,
}

const EXAMPLES: &str = "\
Examples:
  firsttry run                 Run the checks that have not passed yet
  firsttry why pytest          Say what makes a task run again
  firsttry run --verify-only   In CI: green only if all have already passed";

#[derive(Subcommand)]
enum Command {
    Run(run::Arguments),
    Why(why::Arguments),
    Cache(cache::Arguments),
    Init(init::Arguments),
    List(list::Arguments),
    Graph(graph::Arguments),
    Log(log::Arguments),
    /// Run the tasks' `fix` commands, one at a time, and then the checks
    #[command(after_help = "Examples:\n  firsttry fix\n  firsttry fix ruff")]
    Fix {
        /// The tasks to fix and check [default: those that `run` selects]
        #[arg(value_name = "TASK")]
        tasks: Vec<String>,
    },
    /// Run the checks, and again whenever a change affects one
    #[command(after_help = "Example:\n  firsttry watch mypy pytest")]
    Watch {
        /// The tasks to keep green [default: those that `run` selects]
        #[arg(value_name = "TASK")]
        tasks: Vec<String>,
        /// Tasks at a time
        #[arg(short, long, value_name = "N")]
        jobs: Option<std::num::NonZeroUsize>,
    },
    /// Run tasks, and list the files they use that their keys do not cover (Linux)
    #[command(after_help = "Example:\n  firsttry audit pytest")]
    Audit {
        /// The tasks to audit [default: those that `run` selects]
        #[arg(value_name = "TASK")]
        tasks: Vec<String>,
    },
    Hook(hook::Arguments),
    Attest(attest::Arguments),
    Completions(completions::Arguments),
    /// Print the JSON Schema of the config, for an editor to complete and check it
    #[command(after_help = "Example:\n  firsttry schema > firsttry.schema.json")]
    Schema,
}

/// Runs the command that the process's arguments name.
#[must_use]
pub fn main() -> ExitCode {
    logging::start();
    let _step = tracing::debug_span!("firsttry").entered();
    let cli = Cli::try_parse().unwrap_or_else(|error| foreign_words::explain(error).exit());
    interrupt::install();
    let result = dispatch(cli);
    ExitCode::from(match (interrupt::received(), result) {
        (Some(signal), _) => 128 + signal as u8,
        (None, Ok(Outcome::Green)) => 0,
        (None, Ok(Outcome::Red)) => 1,
        (None, Err(error)) if error.kind == ErrorKind::Interrupted => 130,
        (None, Err(error)) => {
            report::print_error(format!("error: {error}\n"));
            2
        }
    })
}

fn dispatch(Cli { command, global }: Cli) -> Result<Outcome> {
    let context = &global.into_context()?;
    match &command {
        Command::Run(arguments) => run::run(arguments, context),
        Command::Why(arguments) => why::run(arguments, context),
        Command::Cache(arguments) => cache::run(arguments, context),
        Command::Init(arguments) => init::run(arguments, context),
        Command::List(arguments) => list::run(arguments, context),
        Command::Graph(arguments) => graph::run(arguments, context),
        Command::Log(arguments) => log::run(arguments, context),
        Command::Fix { tasks } => app::fix::run(context, tasks),
        Command::Watch { tasks, jobs } => app::watch::run(context, *jobs, tasks),
        #[cfg(target_os = "linux")]
        Command::Audit { tasks } => app::audit::run(context, tasks),
        #[cfg(not(target_os = "linux"))]
        Command::Audit { .. } => Err(crate::base::Error::usage(
            "`audit` works on Linux only, where tasks can be observed",
        )
        .hint("run it in a Linux container or CI job; the `inputs` it finds hold on every system")),
        Command::Hook(arguments) => hook::run(arguments, context),
        Command::Attest(arguments) => attest::run(arguments, context),
        Command::Completions(arguments) => Ok(completions::run(arguments, Cli::command())),
        Command::Schema => {
            report::print(report::json::pretty(&crate::config::schema::of_config()));
            Ok(Outcome::Green)
        }
    }
}
