//! `firsttry run --staged` and `--rev`.

use clap::Args;

use super::{Global, Outcome, run};
use crate::base::{Error, Result};

#[derive(Args, Default)]
#[group(id = "revision")]
pub struct Arguments {
    /// Check exactly what is being committed
    #[arg(long, conflicts_with = "rev")]
    staged: bool,

    /// Check this commit
    #[arg(long, value_name = "COMMIT")]
    rev: Option<String>,
}

impl Arguments {
    pub fn is_given(&self) -> bool {
        self.staged || self.rev.is_some()
    }
}

pub fn run(_arguments: &run::Arguments, _global: &Global) -> Result<Outcome> {
    Err(Error::new("--staged and --rev are not available"))
}
