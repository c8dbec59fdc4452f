//! `firsttry graph`.

use clap::Args;

use super::{Global, Outcome};
use crate::base::{Error, Result};

/// Show how the tasks depend on each other
#[derive(Args)]
pub struct Arguments {}

pub fn run(_arguments: &Arguments, _global: &Global) -> Result<Outcome> {
    Err(Error::new("`graph` is not available"))
}
