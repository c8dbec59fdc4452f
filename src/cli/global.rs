//! The options that every command takes.

use std::io::IsTerminal;
use std::path::PathBuf;

use clap::{Args, ColorChoice};

use crate::base::{Error, Result};
use crate::config::{self, Config};
use crate::report::{Style, Verbosity};
use crate::tree::Layout;

#[derive(Args, Clone)]
#[command(next_help_heading = "Options for every command")]
pub struct Global {
    /// Start in this folder
    #[arg(short = 'C', value_name = "DIR", global = true)]
    pub directory: Option<PathBuf>,

    /// Use this config file; its folder is the root
    #[arg(long, value_name = "PATH", global = true)]
    pub config: Option<PathBuf>,

    /// Show failures only
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    quiet: bool,

    /// Show all task output, cached logs too, and each cache decision with its time
    #[arg(short, long, global = true)]
    verbose: bool,

    /// When to use colour; `auto` honours NO_COLOR
    #[arg(long, value_name = "WHEN", global = true, default_value = "auto", num_args = 1)]
    color: ColorChoice,

    /// What `run` needs besides a task's id to check the same tree again, such as ` --staged`.
    #[arg(skip)]
    pub revision_flag: String,
}

impl Global {
    /// The canonical folder to start in. Relative paths on the command line are taken from it.
    pub fn start(&self) -> Result<PathBuf> {
        let cannot = |error| {
            Error::usage(format!("cannot start in {}: {error}", self.directory.clone().unwrap_or(".".into()).display()))
        };
        match &self.directory {
            Some(folder) => folder.join(".").canonicalize().map_err(cannot),
            None => std::env::current_dir().map_err(cannot),
        }
    }

    pub fn load(&self) -> Result<(Config, Layout)> {
        let start = self.start()?;
        let config = config::load(&start, self.config.as_deref())?;
        let layout = Layout::new(&config.root, &start);
        Ok((config, layout))
    }

    pub fn style(&self, stdout_is_taken: bool) -> Style {
        let is_set = |name: &str| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        let color = match self.color {
            ColorChoice::Auto => {
                std::io::stderr().is_terminal()
                    && !is_set("NO_COLOR")
                    && std::env::var_os("TERM").is_none_or(|it| it != "dumb")
            }
            choice => choice == ColorChoice::Always,
        };
        let verbosity = match (self.quiet, self.verbose) {
            (true, _) => Verbosity::Quiet,
            (_, true) => Verbosity::Verbose,
            _ => Verbosity::Normal,
        };
        let paths = [("-C", &self.directory), ("--config", &self.config)].into_iter().filter_map(|(flag, path)| {
            Some(format!(" {flag} {}", shlex::try_quote(&path.as_ref()?.to_string_lossy()).ok()?))
        });
        Style {
            verbosity,
            color,
            color_on_stdout: color && (self.color == ColorChoice::Always || std::io::stdout().is_terminal()),
            stdout_is_taken,
            repeat_command: format!("firsttry{} run{}", paths.collect::<String>(), self.revision_flag),
        }
    }
}
