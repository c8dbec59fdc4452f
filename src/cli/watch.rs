//! `firsttry watch`.

use clap::Args;

use super::{Global, Outcome};
use crate::base::{Error, Result};

/// Run the checks again whenever files change
#[derive(Args)]
pub struct Arguments {}

pub fn run(_arguments: &Arguments, _global: &Global) -> Result<Outcome> {
    Err(Error::new("`watch` is not available"))
}
