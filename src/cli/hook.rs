//! `firsttry hook`.

use clap::Args;

use super::{Global, Outcome};
use crate::base::{Error, Result};

/// Install, remove or inspect the git hooks
#[derive(Args)]
pub struct Arguments {}

pub fn run(_arguments: &Arguments, _global: &Global) -> Result<Outcome> {
    Err(Error::new("`hook` is not available"))
}
