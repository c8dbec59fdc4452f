//! A makefile's commands, as far as its own simple variables tell them.

mod sections;

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::observer::Observer;
use super::script::MAX_FOLLOWED;
use crate::config::shell::{self, Step};

const MAX_VARIABLES: usize = 256;
/// A line is filled in no further once it is this long, so that `A = $(A)$(A)` ends.
const MAX_LINE: usize = 4096;
/// How many variables deep a reference is followed.
const ROUNDS: usize = 4;
const BUILT_IN: [(&str, &str); 4] = [("MAKE", "make"), ("CC", "cc"), ("CXX", "c++"), ("CURDIR", "$$PWD")];
const VALUED_FLAGS: &[&str] = &["-C", "--directory", "-f", "--file", "--makefile", "-I"];

type Variable<'a> = (&'a str, &'a str);

/// Everything that a makefile may run, read as shell.
#[derive(Default, Serialize, Deserialize)]
pub struct Commands {
    pub for_goals: Vec<Step>,
    pub others: Vec<Step>,
}

/// The goals among make's `arguments`.
pub fn goals(arguments: &[String]) -> Vec<&str> {
    let is_value = |position: usize| position > 0 && VALUED_FLAGS.contains(&arguments[position - 1].as_str());
    let is_goal = |word: &str| !word.starts_with('-') && !word.contains('=') && word.parse::<u32>().is_err();
    let words = arguments.iter().map(String::as_str).enumerate();
    words.filter(|&(position, word)| is_goal(word) && !is_value(position)).map(|(_, word)| word).collect()
}

pub fn commands(observer: &mut Observer, path: &Path, goals: &[&str]) -> Option<Commands> {
    let content = observer.content(path)?;
    observer.derive(&format!("makefile for {goals:?}"), path, content.digest, |bytes| {
        read(&String::from_utf8_lossy(&bytes[..bytes.len().min(MAX_FOLLOWED)]).replace("\\\n", " "), goals)
    })
}

fn read(text: &str, goals: &[&str]) -> Commands {
    let (paths, variables): (Vec<Variable>, Vec<Variable>) =
        text.lines().filter_map(variable).take(MAX_VARIABLES).partition(|(name, _)| *name == "PATH");
    // Conditionals are not evaluated, so both the first and the last definition are tried.
    let first_wins: Vec<Variable> = variables.iter().copied().chain(BUILT_IN).collect();
    let last_wins: Vec<Variable> = variables.iter().rev().copied().chain(BUILT_IN).collect();
    let mut steps = Vec::new();
    for (_, value) in paths {
        steps.extend(shell::parse(&as_shell(&format!("PATH={}", value.replace("$(PATH)", "$$PATH")), &last_wins)));
    }
    let mut commands = Commands { for_goals: steps.clone(), others: steps };
    for section in sections::read(text, goals) {
        let steps = if section.is_used { &mut commands.for_goals } else { &mut commands.others };
        for &(line, is_in_define) in &section.lines {
            for command in shell_calls(line).chain(if is_in_define { Some(line.into()) } else { command(line) }) {
                let mut readings = vec![as_shell(&command, &first_wins), as_shell(&command, &last_wins)];
                readings.dedup();
                for reading in readings {
                    steps.extend([Step::Enter].into_iter().chain(shell::parse(&reading)).chain([Step::Leave]));
                }
            }
        }
    }
    commands
}

/// The text of each `$(shell ...)` in `line`, however deep in other functions.
fn shell_calls(line: &str) -> impl Iterator<Item = String> {
    let line = if line.starts_with('\t') { line } else { line.split('#').next().unwrap_or_default() };
    let starts = ["$(shell ", "${shell "].into_iter().flat_map(move |opening| line.match_indices(opening));
    starts.take(MAX_VARIABLES).map(move |(start, opening)| up_to_closing(&line[start + opening.len()..]).0.to_owned())
}

fn variable(line: &str) -> Option<Variable<'_>> {
    let (name, value) = line.split_once('=').filter(|_| !line.starts_with(['\t', '#']))?;
    let name = name.trim_end_matches([':', '?', ' ', '\t']).split_whitespace().last()?;
    Some((name, value.trim()))
}

/// What `line` has a shell run, besides its `$(shell ...)`. An included file is read as if by another make.
fn command(line: &str) -> Option<String> {
    if let Some(recipe) = line.strip_prefix('\t') {
        return Some(recipe.to_owned());
    }
    if let Some(files) = sections::included(line) {
        return Some(files.split_whitespace().map(|file| format!("make -f {file};")).collect());
    }
    let line = line.split('#').next()?;
    if let Some((_, command)) = line.split_once('=').filter(|(name, _)| name.ends_with('!')) {
        return Some(command.to_owned());
    }
    let (rule, recipe) = line.split_once(';')?;
    (rule.contains(':') && !rule.contains('=')).then(|| recipe.to_owned())
}

fn as_shell(line: &str, variables: &[Variable]) -> String {
    let mut line = line.to_owned();
    for _ in 0..ROUNDS {
        let is_used = |(name, _): &&Variable| line.contains(name);
        for (name, value) in variables.iter().filter(is_used).collect::<Vec<_>>() {
            for reference in [format!("$({name})"), format!("${{{name}}}")] {
                if line.len() < MAX_LINE {
                    line = line.replace(&reference, value);
                }
            }
        }
    }
    let line = line.trim_start_matches(['@', '-', '+', ' ']).replace("$(shell ", "$$(");
    let (mut text, mut rest) = (String::new(), line.as_str());
    while let Some((before, after)) = rest.split_once('$') {
        // What is left of make's own `$(...)` is text that the shell reader cannot know, as `$?` is.
        let (dollar, after) = match after.strip_prefix('(') {
            Some(inside) => ("$?", up_to_closing(inside).1),
            None => ("$", after.strip_prefix('$').unwrap_or(after)),
        };
        text.extend([before, dollar]);
        rest = after;
    }
    text + rest
}

/// What stands before and after the bracket that closes one opened just before `text`.
fn up_to_closing(text: &str) -> (&str, &str) {
    let mut depth = 1;
    let closes = |character: char| {
        depth += i32::from("({".contains(character)) - i32::from(")}".contains(character));
        depth == 0
    };
    text.split_once(closes).unwrap_or((text, ""))
}
