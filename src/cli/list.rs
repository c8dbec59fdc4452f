//! `firsttry list`.

use clap::Args;

use super::{Global, Outcome};
use crate::base::{Error, Result};

/// List the tasks
#[derive(Args)]
pub struct Arguments {}

pub fn run(_arguments: &Arguments, _global: &Global) -> Result<Outcome> {
    Err(Error::new("`list` is not available"))
}
