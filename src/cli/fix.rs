//! `firsttry fix`.

use clap::Args;

use crate::app::{self, Context, Outcome};
use crate::base::Result;

/// Run the tasks' `fix` commands, one at a time, and then the checks
#[derive(Args)]
#[command(after_help = "Examples:\n  firsttry fix\n  firsttry fix ruff")]
pub struct Arguments {
    /// The tasks to fix and check [default: those that `run` selects]
    #[arg(value_name = "TASK")]
    tasks: Vec<String>,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    app::fix::run(context, &arguments.tasks)
}
