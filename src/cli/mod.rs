//! Arguments in, exit code out. Each command has a file.

mod attest;
mod audit;
mod cache;
mod completions;
mod fix;
mod foreign_words;
mod global;
mod graph;
mod hook;
mod init;
mod list;
mod log;
mod logging;
mod run;
mod schema;
mod watch;
mod why;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::app::Outcome;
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
    Fix(fix::Arguments),
    Watch(watch::Arguments),
    Audit(audit::Arguments),
    Hook(hook::Arguments),
    Attest(attest::Arguments),
    Completions(completions::Arguments),
    Schema(schema::Arguments),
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
        Command::Fix(arguments) => fix::run(arguments, context),
        Command::Watch(arguments) => watch::run(arguments, context),
        Command::Audit(arguments) => audit::run(arguments, context),
        Command::Hook(arguments) => hook::run(arguments, context),
        Command::Attest(arguments) => attest::run(arguments, context),
        Command::Completions(arguments) => Ok(completions::run(arguments, Cli::command())),
        Command::Schema(_) => Ok(schema::run()),
    }
}
