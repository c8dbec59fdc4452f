//! `firsttry audit`.

use clap::Args;

use super::{Global, Outcome};
use crate::base::{Error, Result};

/// Find the files that a task reads and its key does not cover
#[derive(Args)]
pub struct Arguments {}

pub fn run(_arguments: &Arguments, _global: &Global) -> Result<Outcome> {
    Err(Error::new("`audit` is not available"))
}
