//! The options that every command takes.

use std::io::IsTerminal;
use std::path::PathBuf;

use clap::{Args, ColorChoice};

use crate::app::Context;
use crate::base::{Result, cannot};
use crate::report::Verbosity;

#[derive(Args)]
#[command(next_help_heading = "Options for every command")]
pub struct Global {
    /// Start in this folder
    #[arg(short = 'C', value_name = "DIR", global = true)]
    directory: Option<PathBuf>,

    /// Use this config file; its folder is the root
    #[arg(long, value_name = "PATH", global = true)]
    config: Option<PathBuf>,

    /// Show failures only
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    quiet: bool,

    /// Show all task output, cached logs too, and each cache decision with its time
    #[arg(short, long, global = true)]
    verbose: bool,

    /// When to use colour; `auto` honours NO_COLOR
    #[arg(long, value_name = "WHEN", global = true, default_value = "auto", num_args = 1)]
    color: ColorChoice,
}

impl Global {
    pub fn into_context(self) -> Result<Context> {
        let start = match &self.directory {
            Some(folder) => folder.join(".").canonicalize(),
            None => std::env::current_dir(),
        };
        let start =
            start.map_err(cannot("start in", self.directory.as_deref().unwrap_or(".".as_ref())))?;
        let color = match self.color {
            ColorChoice::Auto => {
                std::io::stderr().is_terminal()
                    && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
                    && std::env::var_os("TERM").is_none_or(|terminal| terminal != "dumb")
            }
            choice => choice == ColorChoice::Always,
        };
        let verbosity = match (self.quiet, self.verbose) {
            (true, _) => Verbosity::Quiet,
            (_, true) => Verbosity::Verbose,
            _ => Verbosity::Normal,
        };
        let color_on_stdout =
            color && (self.color == ColorChoice::Always || std::io::stdout().is_terminal());
        Ok(Context {
            start,
            given_start: self.directory,
            config: self.config,
            verbosity,
            color,
            color_on_stdout,
        })
    }
}
