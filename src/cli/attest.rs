//! `firsttry attest`.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;

use crate::app::{self, Context, Outcome};
use crate::base::Result;

/// Sign the passes that cover HEAD, so that CI can trust them
#[derive(Args)]
#[command(
    after_help = "Examples:\n  firsttry attest --push origin\n  firsttry attest --prune 30 --push origin"
)]
pub struct Arguments {
    /// The tasks to vouch for, with all they need [default: what a bare `run` selects]
    #[arg(value_name = "TASK")]
    tasks: Vec<String>,

    /// The SSH key to sign with [default: git's user.signingkey]
    #[arg(long, value_name = "PATH")]
    key: Option<PathBuf>,

    /// Send this clone's receipts to a git remote
    #[arg(long, value_name = "REMOTE")]
    push: Option<OsString>,

    /// Sign nothing; drop receipts this many days old, and with --push, every clone's that is idle
    /// as long
    #[arg(long, value_name = "DAYS", conflicts_with_all = ["tasks", "key"])]
    prune: Option<u32>,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    let remote = arguments.push.as_deref();
    let outcome = match arguments.prune {
        Some(days) => app::attest::prune(context, days, remote).map(|()| Outcome::Green)?,
        None => app::attest::sign(context, &arguments.tasks, arguments.key.as_deref())?,
    };
    // Even with nothing new, the remote may still hold what was withdrawn earlier.
    if let Some(remote) = remote {
        app::attest::push(context, remote)?;
    }
    Ok(outcome)
}
