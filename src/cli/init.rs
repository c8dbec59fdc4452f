//! `firsttry init`.

use clap::Args;

use super::{Global, Outcome};
use crate::base::{Error, Result};

/// Write the detected checks as a commented firsttry.toml
#[derive(Args)]
pub struct Arguments {}

pub fn run(_arguments: &Arguments, _global: &Global) -> Result<Outcome> {
    Err(Error::new("`init` is not available"))
}
