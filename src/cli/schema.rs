//! `firsttry schema`.

use clap::Args;

use super::{Global, Outcome};
use crate::base::Result;
use crate::config::schema;
use crate::report::{self, json};

/// Print the JSON Schema of the config, for an editor to complete and check it
#[derive(Args)]
#[command(after_help = "Example:\n  firsttry schema > firsttry.schema.json")]
pub struct Arguments {}

pub fn run(_arguments: &Arguments, _global: &Global) -> Result<Outcome> {
    report::print(json::pretty(&schema::of_config()));
    Ok(Outcome::Green)
}
