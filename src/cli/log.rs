//! `firsttry log`.

use clap::Args;

use super::{Global, Outcome};
use crate::base::{Error, Result};

/// Print the last output of a task
#[derive(Args)]
pub struct Arguments {}

pub fn run(_arguments: &Arguments, _global: &Global) -> Result<Outcome> {
    Err(Error::new("`log` is not available"))
}
