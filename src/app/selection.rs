//! Which tasks a command is for.

use crate::base::{Error, Result};
use crate::config::{Config, TaskIndex};
use crate::ecosystem;

/// A choice of tasks. Only a config can turn it into a list, and a revision has its own.
#[derive(Clone, Copy)]
pub enum Tasks<'a> {
    /// The names on the command line, and the words after `--`.
    Named {
        names: &'a [String],
        words: &'a [String],
    },
    PreCommit,
    PrePush,
    /// Those of a push, and the default ones, which CI asks for and which may have passed outside
    /// the hook.
    PrePushAndDefault,
}

impl<'a> Tasks<'a> {
    pub fn named(names: &'a [String]) -> Self {
        Self::Named { names, words: &[] }
    }

    /// The chosen tasks of `config`. Words that are arguments are added to their commands.
    pub fn select(self, config: &mut Config) -> Result<Vec<TaskIndex>> {
        let chosen = match self {
            Self::Named { names, words } => return select_named(config, names, words),
            Self::PrePushAndDefault => {
                return Ok([config.requested(&[])?, Self::PrePush.select(config)?].concat());
            }
            Self::PreCommit => &config.hooks.pre_commit,
            Self::PrePush => &config.hooks.pre_push,
        };
        chosen.clone().map_or_else(|| config.requested(&[]), Ok)
    }
}

fn select_named(config: &mut Config, names: &[String], words: &[String]) -> Result<Vec<TaskIndex>> {
    if words.iter().all(|word| config.names_tasks(word)) {
        return config.requested(&[names, words].concat());
    } else if names.len() != 1 {
        let error = match config.requested(words) {
            Err(error) if names.is_empty() && !words[0].starts_with('-') => error,
            _ => Error::usage(format!(
                "the words after `--` are arguments for one task, but {} are named",
                names.len()
            )),
        };
        return Err(error.hint("to give a task arguments: firsttry run TASK -- ARGUMENT..."));
    }
    let tasks = config.requested(names)?;
    for &task in &tasks {
        ecosystem::add_arguments(&mut config.tasks[task], words)?;
    }
    Ok(tasks)
}
