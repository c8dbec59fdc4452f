//! What every command starts from, and how it ends.

use std::path::{Path, PathBuf};

use crate::base::{Result, normalize, text};
use crate::config::Config;
use crate::git::Repository;
use crate::report::{self, Style, Verbosity};
use crate::tree::Layout;
use crate::{checkout, detect};

/// Where a command works, and how it speaks.
#[derive(Clone)]
pub struct Context {
    /// The canonical folder to start in. Relative paths on the command line are taken from it.
    pub start: PathBuf,
    /// That folder as the user gave it, if they did.
    pub given_start: Option<PathBuf>,
    /// A config named on the command line.
    pub config: Option<PathBuf>,
    pub verbosity: Verbosity,
    pub color: bool,
    pub color_on_stdout: bool,
}

/// How a command ended, short of an error.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Green,
    /// A task failed or is unverified.
    Red,
}

impl Outcome {
    pub fn green_if(is_green: bool) -> Self {
        if is_green { Self::Green } else { Self::Red }
    }
}

impl Context {
    /// The same for the project in `folder`, which the working tree may lack.
    pub fn in_folder(&self, folder: &Path) -> Self {
        let start = normalize(&self.start.join(folder));
        if start == self.start {
            return self.clone();
        }
        let given_start = Some(self.given_start.clone().unwrap_or_default().join(folder));
        Self { start: start.canonicalize().unwrap_or(start), given_start, ..self.clone() }
    }

    pub fn load(&self) -> Result<(Config, Layout)> {
        let _step = tracing::debug_span!("config").entered();
        let config = detect::load(&self.start, self.config.as_deref())?;
        let layout = Layout::new(&config.root, &self.start);
        Ok((config, layout))
    }

    pub fn repository(&self) -> Result<Repository> {
        checkout::repository_for(&self.start, self.config.as_deref())
    }

    /// The style for a command whose verdict goes to stdout.
    pub fn style(&self) -> Style {
        let paths = [("-C", &self.given_start), ("--config", &self.config)].into_iter().filter_map(
            |(flag, path)| {
                Some(format!(
                    " {flag} {}",
                    shlex::try_quote(&path.as_ref()?.to_string_lossy()).ok()?
                ))
            },
        );
        Style {
            verbosity: self.verbosity,
            color: self.color,
            color_on_stdout: self.color_on_stdout,
            repeat_command: format!("firsttry{} run", paths.collect::<String>()),
            ..Style::default()
        }
    }

    /// Tells the user what is being done with git, unless they asked for failures only.
    pub fn say(&self, text: &str) {
        if self.verbosity > Verbosity::Quiet {
            report::print_error(format!("[git] {}\n", text::one_line(text)));
        }
    }
}
