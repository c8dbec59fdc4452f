//! `firsttry schema`.

use clap::Args;

use super::{Global, Outcome};
use crate::base::{Error, Result};

/// Print the JSON Schema of the config
#[derive(Args)]
pub struct Arguments {}

pub fn run(_arguments: &Arguments, _global: &Global) -> Result<Outcome> {
    Err(Error::new("`schema` is not available"))
}
