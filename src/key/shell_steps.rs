//! Goes through a shell's commands, without knowing which of its branches will be taken.

use super::known::Tool;
use super::launchers;
use super::programs::{Finder, Role};
use super::shell_state::{ShellState, UNKNOWN};
use crate::base::normalize;
use crate::shell::{self, Piece, Step, Word};

const DECLARATIONS: &[&str] = &["export", "local", "readonly", "declare", "typeset"];
/// Past this many arguments of a function that runs them, a word must look like a program to count as one.
const USUAL_LABELS: usize = 3;
const PRINTS_OR_TESTS: &[&str] = &["echo", "printf", "test", "["];

impl Finder<'_, '_> {
    pub(super) fn shell_text(&mut self, text: &str, state: &mut ShellState) {
        if self.may_go_on(state) {
            state.depth += 1;
            self.steps(&shell::parse(text), state);
            state.depth -= 1;
        }
    }

    pub(super) fn steps(&mut self, steps: &[Step], state: &mut ShellState) {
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
                Step::Define(name) => drop(state.functions.insert(name.clone())),
                Step::Loop(name, values) => {
                    state.expand(values).into_iter().for_each(|value| state.allow_value(name, value));
                    state.assign(name, &UNKNOWN.to_string());
                }
                Step::Stdin(files) => state.stdin = state.expand(files),
                // A rule that the goals do not use cannot change the verdict.
                Step::OverLimit(_) if state.is_aside => {}
                Step::OverLimit(limit) => self.stop_at_limit(limit),
                Step::Run(words) => self.every_reading(words, state),
            }
        }
    }

    fn every_reading(&mut self, words: &[Word], state: &mut ShellState) {
        if !self.may_go_on(state) {
            return;
        }
        state.runs_arguments |= runs_an_argument(words);
        let likeliest = state.expand(words);
        for other in state.other_expansions(words) {
            let program = ShellState::split_assignments(&other).1.first();
            // These start nothing, and an assignment leaves its value among the variable's others.
            if program
                .is_none_or(|word| DECLARATIONS.contains(&word.as_str()) || PRINTS_OR_TESTS.contains(&word.as_str()))
            {
                self.shell_command(&other, state);
            } else {
                self.shell_command(&other, &mut state.indirect());
            }
        }
        self.shell_command(&likeliest, state);
        state.stdin.clear();
    }

    fn shell_command(&mut self, words: &[String], state: &mut ShellState) {
        let moves = words.first().is_some_and(|first| first == "cd" || first == "pushd");
        for word in words.iter().filter(|word| moves || word.starts_with("PATH=")) {
            self.needs_whole(word);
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
            "popd" => state.pushed_folders.pop().into_iter().for_each(|folder| state.move_to(folder)),
            "eval" => self.shell_text(&arguments.join(" "), state),
            "trap" if arguments.len() > 1 => self.shell_text(operand.unwrap_or_default(), &mut state.indirect()),
            "." | "source" => match operand {
                Some(file) if file.ends_with("/activate") => {
                    let file = self.installed_in_root(file, state).unwrap_or_else(|| file.to_owned());
                    self.activate(&file, state);
                }
                Some(file) => self.script(file, &[], true, state),
                None => {}
            },
            word if state.functions.contains(word) && !skips_functions => {
                if state.runs_arguments {
                    self.command_among(arguments, state);
                }
            }
            word if launchers::is_builtin(word) => {}
            _ => self.program(&[assignments, words].concat(), state),
        }
    }

    fn activate(&mut self, file: &str, state: &mut ShellState) {
        if file.contains(UNKNOWN) {
            return self.script(file, &[], true, state);
        }
        let activate = normalize(&state.environment.cwd.join(file));
        state.environment.put_first_on_path(activate.parent().unwrap_or(&activate));
    }

    /// `arguments` go to something that runs them, perhaps after labels of its own.
    pub(super) fn command_among(&mut self, arguments: &[String], state: &ShellState) {
        let mut has_tool = false;
        for (position, word) in arguments.iter().enumerate() {
            let is_tool = word.split_whitespace().next().is_some_and(|first| Tool::named(first).is_some());
            let is_early = position < USUAL_LABELS;
            if has_tool && !is_early {
                return;
            }
            has_tool |= is_tool;
            if word.contains(char::is_whitespace) {
                if is_tool {
                    self.shell_text(word, &mut state.indirect());
                }
            } else if word.starts_with('-') {
            } else if is_early || is_tool || self.is_executable_in_repository(word, state) {
                self.program(&arguments[position..], &state.indirect());
            } else {
                self.add(word, Role::Guessed, None, &state.indirect());
            }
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
