//! `firsttry fix`.

use clap::Args;

use super::{Global, Outcome};
use crate::base::{Error, Result};

/// Run the fix commands, then the checks
#[derive(Args)]
pub struct Arguments {}

pub fn run(_arguments: &Arguments, _global: &Global) -> Result<Outcome> {
    Err(Error::new("`fix` is not available"))
}
