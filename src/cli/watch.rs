//! `firsttry watch`.

use clap::Args;

use crate::app::{self, Context, Outcome, RunRequest};
use crate::base::Result;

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

pub fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    app::watch::run(context, &RunRequest { jobs: arguments.jobs, ..RunRequest::default() }, &arguments.tasks)
}
