//! `firsttry attest`.

use clap::Args;

use super::{Global, Outcome};
use crate::base::{Error, Result};

/// Sign the passes that cover HEAD
#[derive(Args)]
pub struct Arguments {}

pub fn run(_arguments: &Arguments, _global: &Global) -> Result<Outcome> {
    Err(Error::new("`attest` is not available"))
}
