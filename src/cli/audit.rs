//! `firsttry audit`.

use clap::Args;

use crate::app::{Context, Outcome};
use crate::base::Result;

/// Run tasks, and list the files they use that their keys do not cover (Linux)
#[derive(Args)]
#[command(after_help = "Example:\n  firsttry audit pytest")]
pub struct Arguments {
    /// The tasks to audit [default: those that `run` selects]
    #[arg(value_name = "TASK")]
    #[cfg_attr(not(target_os = "linux"), allow(dead_code))]
    tasks: Vec<String>,
}

#[cfg(target_os = "linux")]
pub fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    crate::app::audit::run(context, &arguments.tasks)
}

#[cfg(not(target_os = "linux"))]
pub fn run(_arguments: &Arguments, _context: &Context) -> Result<Outcome> {
    let error = crate::base::Error::usage("`audit` works on Linux only, where tasks can be observed");
    Err(error.hint("run it in a Linux container or CI job; the `inputs` it finds hold on every system"))
}
