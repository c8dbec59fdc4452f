//! Goes through a shell's commands, without knowing which of its branches will be taken.

use std::collections::BTreeSet;

use super::{ProgramFinder, Role};
use crate::base::normalize;
use crate::ecosystem::{ALL, Tool};
use crate::shell::{BUILTINS, Piece, ShellState, Step, UNKNOWN, Word};

const DECLARATIONS: &[&str] = &["export", "local", "readonly", "declare", "typeset"];
/// Past this many arguments of a function that runs them, a word must look like a program to count
/// as one.
const USUAL_LABELS: usize = 3;
const PRINTS_OR_TESTS: &[&str] = &["echo", "printf", "test", "["];

/// Reads `steps` in order, and leaves `state` as they would.
pub fn walk(steps: &[Step], finder: &mut ProgramFinder, state: &mut ShellState) {
    let mut outer = Vec::new();
    for step in steps {
        match step {
            Step::Enter => outer.push(state.clone()),
            Step::Leave => {
                if let Some(outer) = outer.pop() {
                    let inner = std::mem::replace(state, outer);
                    state.runs_arguments = inner.runs_arguments;
                }
            }
            Step::Define(name) => state.functions.extend([name.clone()]),
            Step::Loop(name, values) => {
                state.expand(values).into_iter().for_each(|value| state.allow_value(name, value));
                state.assign(name, &UNKNOWN.to_string());
            }
            Step::Stdin(files) => state.stdin = state.expand(files),
            // A rule that the goals do not use cannot change the verdict.
            Step::OverLimit(_) if state.in_unused_rule => {}
            Step::OverLimit(limit) => finder.stop_at_limit(limit),
            Step::Run(words) => every_reading(words, finder, state),
        }
    }
}

fn every_reading(words: &[Word], finder: &mut ProgramFinder, state: &mut ShellState) {
    if !finder.may_go_on(state) {
        return;
    }
    state.runs_arguments |= runs_an_argument(words);
    let likeliest = state.expand(words);
    finder.found.has_dropped_values |= state.skips_other_values && state.has_other_values(words);
    let others =
        if state.skips_other_values { BTreeSet::new() } else { state.other_expansions(words) };
    for other in others {
        let program = ShellState::split_assignments(&other).1.first();
        // These start nothing, and an assignment leaves its value among the variable's others.
        if program.is_none_or(|word| {
            DECLARATIONS.contains(&word.as_str()) || PRINTS_OR_TESTS.contains(&word.as_str())
        }) {
            shell_command(&other, finder, state);
        } else {
            shell_command(&other, finder, &mut state.indirect());
        }
    }
    shell_command(&likeliest, finder, state);
    state.stdin.clear();
}

fn shell_command(words: &[String], finder: &mut ProgramFinder, state: &mut ShellState) {
    let moves = words.first().is_some_and(|first| first == "cd" || first == "pushd");
    for word in words.iter().filter(|word| moves || word.starts_with("PATH=")) {
        finder.needs_whole(word);
    }
    let (assignments, mut words) = ShellState::split_assignments(words);
    if words.is_empty() {
        return state.reassign_all(assignments);
    }
    let mut skips_functions = false;
    while let Some(prefix) = words.first().filter(|word| is_prefix(word)) {
        skips_functions |= prefix != "time";
        words = operands(&words[1..]);
    }
    let Some((first, arguments)) = words.split_first() else { return };
    let operand = operands(arguments).first().map(String::as_str);
    match first.as_str() {
        word if DECLARATIONS.contains(&word) => state.reassign_all(arguments),
        "cd" => state.change_folder(operand),
        "pushd" => {
            state.pushed_folders.push(state.environment.cwd.clone());
            state.change_folder(operand);
        }
        "popd" => {
            if let Some(folder) = state.pushed_folders.pop() {
                state.move_to(folder);
            }
        }
        "eval" => finder.shell_text(&arguments.join(" "), state),
        "trap" if arguments.len() > 1 => {
            finder.shell_text(operand.unwrap_or_default(), &mut state.indirect());
        }
        "." | "source" => match operand {
            Some(file)
                if ALL
                    .iter()
                    .flat_map(|ecosystem| ecosystem.facts().activation_scripts)
                    .any(|end| file.ends_with(end)) =>
            {
                let file = finder.installed_in_root(file, state).unwrap_or_else(|| file.to_owned());
                activate(&file, finder, state);
            }
            Some(file) => finder.shell_script(file, &[], state),
            None => {}
        },
        word if state.functions.contains(word) && !skips_functions => {
            if state.runs_arguments {
                command_among(arguments, finder, state);
            }
        }
        word if BUILTINS.contains(&word) => {}
        _ => finder.program(&[assignments, words].concat(), state),
    }
}

fn activate(file: &str, finder: &mut ProgramFinder, state: &mut ShellState) {
    if file.contains(UNKNOWN) {
        return finder.shell_script(file, &[], state);
    }
    let activate = normalize(&state.environment.cwd.join(file));
    state.environment.put_first_on_path(activate.parent().unwrap_or(&activate));
}

/// `arguments` go to something that runs them, perhaps after labels of its own.
pub fn command_among(arguments: &[String], finder: &mut ProgramFinder, state: &ShellState) {
    let mut has_tool = false;
    for (position, word) in arguments.iter().enumerate().filter(|(_, word)| !word.starts_with('-'))
    {
        let is_tool =
            word.split_whitespace().next().is_some_and(|first| Tool::named(first).is_some());
        let is_early = position < USUAL_LABELS;
        if has_tool && !is_early {
            return;
        }
        has_tool |= is_tool;
        if word.contains(char::is_whitespace) {
            if is_tool {
                finder.shell_text(word, &mut state.indirect());
            }
        } else if is_early || is_tool || finder.is_executable_in_repository(word, state) {
            finder.program(&arguments[position..], &state.indirect());
        } else {
            finder.add(word, Role::Guessed, &state.indirect());
        }
    }
}

/// A word after which the command proper follows.
fn is_prefix(word: &str) -> bool {
    matches!(word, "exec" | "command" | "builtin" | "time")
}

fn operands(arguments: &[String]) -> &[String] {
    &arguments[arguments.iter().take_while(|word| word.starts_with('-')).count()..]
}

fn runs_an_argument(words: &[Word]) -> bool {
    let leads_in = |text: &str| is_prefix(text) || text == "eval" || text.contains('=');
    let program = words.iter().find(|word| !leads_in(&word.to_string()));
    program.is_some_and(|word| match word.0.as_slice() {
        [Piece::Arguments] => true,
        [Piece::Variable { name, .. }] => name.parse::<u8>().is_ok_and(|position| position > 0),
        _ => false,
    })
}
