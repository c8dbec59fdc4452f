//! `firsttry schema`.

use clap::Args;

use crate::app::Outcome;
use crate::config::schema;
use crate::report::{self, json};

/// Print the JSON Schema of the config, for an editor to complete and check it
#[derive(Args)]
#[command(after_help = "Example:\n  firsttry schema > firsttry.schema.json")]
pub struct Arguments {}

pub fn run() -> Outcome {
    report::print(json::pretty(&schema::of_config()));
    Outcome::Green
}
