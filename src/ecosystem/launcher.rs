//! Programs whose job is to start the program named after them.

use std::path::{Path, PathBuf};

use super::{ALL, Call, Inspector, ProgramFinder, Tool};
use crate::base::Environment;
use crate::shell::ShellState;
use crate::shell::arguments::{after_subcommand, flag_values};

/// A program such as `env` or `uv run`, and how it names the program that it starts.
pub struct Launcher {
    pub program: &'static str,
    /// The word that must follow, as `run` follows `uv`.
    pub subcommand: Option<&'static str>,
    /// Flags that take the next word as their value.
    pub valued_flags: &'static [&'static str],
    /// Flags whose value is the folder that the program runs in.
    pub folder_flags: &'static [&'static str],
    /// Words to skip before the program, as `timeout` has its duration.
    pub operands: usize,
    pub lookup: Lookup,
    /// Gives the command that it runs, from its arguments and the position of the command's first
    /// word.
    pub command: fn(&[String], usize) -> Vec<String>,
}

/// Where a launcher looks for its program, before PATH.
#[derive(Clone, Copy)]
pub enum Lookup {
    Nowhere,
    /// In the folders that this puts on PATH, given the launcher's own flags and the top of the
    /// work tree.
    Project(fn(&[String], &Path, &mut ShellState)),
    /// In the folders that this finds by asking the installed launcher, which is at the path given.
    Asked(fn(&Path, &Environment, &mut Inspector) -> Vec<PathBuf>),
}

impl Launcher {
    /// The defaults, for the `..` of a table's entry.
    #[rustfmt::skip]
    pub const BASE: Self = Self {
        program: "", subcommand: None, valued_flags: &[], folder_flags: &[], operands: 0, lookup: Lookup::Nowhere,
        command: |arguments, start| arguments[start..].to_vec(),
    };

    pub fn named(program: &str) -> Option<&'static Self> {
        ALL.iter()
            .flat_map(|ecosystem| ecosystem.facts().launchers)
            .find(|launcher| launcher.program == program)
    }

    /// Goes on to the launched program. Returns false if `call` lacks the launcher's subcommand.
    pub fn follow(&self, call: &Call, finder: &mut ProgramFinder, state: &mut ShellState) -> bool {
        let all = call.arguments;
        let Some(arguments) = self.subcommand.map_or(Some(all), |word| after_subcommand(all, word))
        else {
            return false;
        };
        let starts = self.command_starts(arguments);
        let own_flags =
            &all[..all.len() - arguments.len() + starts.last().unwrap_or(&arguments.len())];
        flag_values(own_flags, self.folder_flags)
            .for_each(|folder| state.change_folder(Some(folder)));
        match self.lookup {
            Lookup::Nowhere => {}
            Lookup::Project(extend_path) => {
                extend_path(own_flags, &finder.disk.workspace.top, state);
            }
            Lookup::Asked(_) => state.asked_launcher = Some(call.word.to_owned()),
        }
        if !matches!(self.lookup, Lookup::Nowhere) {
            finder.needs_its_folder(call.word, state);
        }
        for start in starts {
            match arguments[..start].last().map(String::as_str) {
                Some("-c" | "--command" | "--call" | "-S" | "--split-string") => {
                    finder.shell_text(&arguments[start], &mut state.clone());
                }
                _ => finder.program(&(self.command)(arguments, start), state),
            }
        }
        true
    }

    /// Where among `arguments` the launched command may begin. A word after an unknown flag is
    /// either that flag's value or the program, so both readings are given.
    fn command_starts(&self, arguments: &[String]) -> Vec<usize> {
        let mut starts = Vec::new();
        let mut operands = self.operands;
        let mut flag_before: Option<&str> = None;
        for (position, word) in arguments.iter().enumerate() {
            match flag_before.take() {
                Some(flag) if self.valued_flags.contains(&flag) => {}
                _ if word.starts_with('-') => {
                    flag_before =
                        Some(word.as_str()).filter(|flag| *flag != "--" && !flag.contains('='));
                }
                _ if operands > 0 => operands -= 1,
                flag => {
                    starts.push(position);
                    if flag.is_none() || word.contains('=') || Tool::named(word).is_some() {
                        break;
                    }
                }
            }
        }
        starts
    }
}
