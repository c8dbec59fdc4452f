//! A makefile's commands, as far as its own simple variables tell them.

use std::path::Path;

use super::observer::Observer;
use super::script::MAX_FOLLOWED;
use crate::config::shell::{self, Step};

const MAX_VARIABLES: usize = 256;
/// A line is filled in no further once it is this long, so that `A = $(A)$(A)` ends.
const MAX_LINE: usize = 4096;
/// How many variables deep a reference is followed.
const ROUNDS: usize = 4;
const BUILT_IN: [(&str, &str); 4] = [("MAKE", "make"), ("CC", "cc"), ("CXX", "c++"), ("CURDIR", "$$PWD")];

type Variable<'a> = (&'a str, &'a str);

/// Everything that the makefile at `path` may run, read as shell.
pub fn commands(observer: &mut Observer, path: &Path) -> Option<Vec<Step>> {
    let content = observer.content(path)?;
    observer.derive("makefile", path, content.digest, |bytes| {
        steps(&String::from_utf8_lossy(&bytes[..bytes.len().min(MAX_FOLLOWED)]).replace("\\\n", " "))
    })
}

fn steps(text: &str) -> Vec<Step> {
    let (paths, variables): (Vec<Variable>, Vec<Variable>) =
        text.lines().filter_map(variable).take(MAX_VARIABLES).partition(|(name, _)| *name == "PATH");
    // Conditionals are not evaluated, so both the first and the last definition are tried.
    let first_wins: Vec<Variable> = variables.iter().copied().chain(BUILT_IN).collect();
    let last_wins: Vec<Variable> = variables.iter().rev().copied().chain(BUILT_IN).collect();
    let mut steps = Vec::new();
    for (_, value) in paths {
        steps.extend(shell::parse(&as_shell(&format!("PATH={}", value.replace("$(PATH)", "$$PATH")), &last_wins)));
    }
    for command in text.lines().filter_map(command) {
        let mut readings = vec![as_shell(&command, &first_wins), as_shell(&command, &last_wins)];
        readings.dedup();
        for reading in readings {
            steps.extend([Step::Enter].into_iter().chain(shell::parse(&reading)).chain([Step::Leave]));
        }
    }
    steps
}

fn variable(line: &str) -> Option<Variable<'_>> {
    let (name, value) = line.split_once('=').filter(|_| !line.starts_with(['\t', '#']))?;
    let name = name.trim_end_matches([':', '?', ' ', '\t']).split_whitespace().last()?;
    Some((name, value.trim()))
}

/// What `line` has a shell run. An included file is read as if by another make.
fn command(line: &str) -> Option<String> {
    if let Some(recipe) = line.strip_prefix('\t') {
        return Some(recipe.to_owned());
    }
    if let Some(files) = line.trim_start_matches(['-', 's', ' ']).strip_prefix("include ") {
        return Some(files.split_whitespace().map(|file| format!("make -f {file};")).collect());
    }
    let line = line.split('#').next()?;
    if let Some(start) = line.find("$(shell ") {
        return Some(format!(": {}", &line[start..]));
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
    // What is left of make's own `$(...)` must not read as a command.
    line.split("$$").map(|piece| piece.replace("$(", "$?(")).collect::<Vec<_>>().join("$")
}
