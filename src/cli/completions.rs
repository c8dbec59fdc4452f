//! `firsttry completions`.

use clap::Args;

use super::{Global, Outcome};
use crate::base::{Error, Result};

/// Print a shell completion script
#[derive(Args)]
pub struct Arguments {}

pub fn run(_arguments: &Arguments, _global: &Global) -> Result<Outcome> {
    Err(Error::new("`completions` is not available"))
}
