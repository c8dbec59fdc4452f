//! Finds the programs and scripts that a command starts, from the repository's text alone.
//!
//! What `cmd` itself starts must be found, or the task is not cached. What its scripts start in
//! turn is found as far as their text allows.

mod finder;
mod git_use;
mod remembered;
mod script;
mod shell_steps;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

pub use finder::ProgramFinder;
pub use git_use::GitUse;
pub use remembered::find_programs;
pub use script::{InstalledProgram, InstalledScript};
pub use shell_steps::{command_among, walk};

use super::Tool;
use crate::base::{Environment, RelPath};
use crate::shell::arguments::file_name;

/// All that one task's text shows it to start.
#[derive(Default)]
pub struct Programs {
    pub installed: Vec<Program>,
    /// The scripts, programs and named config files that lie in the repository.
    pub files: BTreeSet<RelPath>,
    /// A word of `cmd` that names a program only once it runs.
    pub unresolved: Option<String>,
    /// A shell variable that names a program had more or longer values than are kept.
    pub has_dropped_values: bool,
    pub git_use: GitUse,
}

impl Programs {
    /// The known tools, with where each runs.
    pub fn known(&self) -> impl Iterator<Item = (&'static Tool, &Environment)> {
        self.installed.iter().filter_map(|program| Some((program.tool()?, &program.environment)))
    }
}

/// A program that is not a file of the repository, as a command names it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Program {
    pub word: String,
    pub role: Role,
    pub environment: Environment,
    /// The launcher that will say which folders come first on its PATH.
    pub asked_launcher: Option<String>,
    /// Named in `tools`, and so not replaced by `version`.
    pub is_declared: bool,
}

impl Program {
    pub fn tool(&self) -> Option<&'static Tool> {
        self.role.tool(&self.word)
    }
}

/// How a program comes to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Role {
    /// Executed, and found as the shell finds it.
    Started,
    /// Perhaps executed, and perhaps only an argument: it counts if it is installed.
    Guessed,
    /// Read by an interpreter.
    Script,
    /// Loaded by an interpreter, whose installed packages identify it.
    Module,
}

impl Role {
    fn tool(self, word: &str) -> Option<&'static Tool> {
        if matches!(self, Self::Started | Self::Module) {
            Tool::named(file_name(word))
        } else {
            None
        }
    }
}

/// A program with its arguments.
pub struct Call<'a> {
    /// As written, which may be a path.
    pub word: &'a str,
    pub name: &'a str,
    pub arguments: &'a [String],
}

impl Call<'_> {
    /// Whether an interpreter that is called like this reads its script from stdin.
    pub fn has_no_script(&self) -> bool {
        self.arguments.iter().all(|word| word.starts_with(['-', '+']))
            || self.arguments.first().is_some_and(|word| word == "-" || word == "-s")
    }
}
