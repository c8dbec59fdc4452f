//! A makefile's commands, as far as its own text tells them.

mod expand;
mod sections;

use super::Step;
use super::arguments::operands;
pub use expand::split_outside_brackets;
use expand::{Variables, assignment};

const VALUED_FLAGS: &[&str] = &["-C", "--directory", "-f", "--file", "--makefile", "-I"];
const MOST_SHELL_CALLS: usize = 1000;

/// What make is asked for.
#[derive(Debug)]
pub struct Request<'a> {
    goals: Vec<&'a str>,
    overrides: Vec<&'a str>,
}

/// Everything that a makefile may run, read as shell.
#[derive(Default)]
pub struct Commands {
    pub for_goals: Vec<Step>,
    pub others: Vec<Step>,
    /// The goals that `for_goals` holds the commands of. The empty name stands for the default
    /// goal.
    pub goals: Vec<String>,
    pub has_unused_rules: bool,
}

impl<'a> Request<'a> {
    pub fn of(arguments: &'a [String]) -> Self {
        // A number is the value that `-j` may have.
        let words = operands(arguments, VALUED_FLAGS).filter(|word| word.parse::<u32>().is_err());
        let (overrides, goals) = words.partition(|word| word.contains('='));
        Self { goals, overrides }
    }

    /// What the command line gives to variables.
    pub fn values(&self) -> impl Iterator<Item = &str> {
        self.overrides.iter().filter_map(|word| word.split_once('=')).map(|(_, value)| value)
    }

    /// The goals, or the empty name for the default one.
    pub fn goals(&self) -> impl Iterator<Item = &str> {
        self.goals.iter().copied().chain(self.goals.is_empty().then_some(""))
    }

    pub fn commands(&self, makefile: &[u8]) -> Commands {
        if let Some(step) = Step::if_too_large(makefile) {
            return Commands { for_goals: vec![step], ..Commands::default() };
        }
        let text = String::from_utf8_lossy(makefile).replace("\\\n", " ");
        let text = &sections::with_indented_assignments(&with_tabs(text));
        let variables = Variables::of(text, &self.overrides);
        let paths = text.lines().filter_map(assignment).filter(|(name, ..)| *name == "PATH");
        let steps: Vec<Step> = paths
            .flat_map(|(.., value)| variables.readings(&format!("PATH={value}")))
            .flatten()
            .collect();
        let goals = self.goals().map(String::from).collect();
        let mut commands =
            Commands { for_goals: steps.clone(), others: steps, goals, has_unused_rules: false };
        for section in sections::read(text, &self.goals) {
            let steps =
                if section.is_used { &mut commands.for_goals } else { &mut commands.others };
            for &(line, is_in_define) in &section.lines {
                let command = if is_in_define { Some(line.into()) } else { command(line) };
                let mut calls = shell_calls(line);
                for command in calls.by_ref().take(MOST_SHELL_CALLS).chain(command) {
                    for reading in variables.readings(&command) {
                        steps.extend([Step::Enter].into_iter().chain(reading).chain([Step::Leave]));
                    }
                }
                if calls.next().is_some() {
                    steps.push(Step::OverLimit(format!(
                        "a makefile's line has over {MOST_SHELL_CALLS} shell calls"
                    )));
                }
            }
            commands.has_unused_rules |= !section.is_used;
            commands
                .goals
                .extend(section.names.iter().filter(|_| section.is_used).map(ToString::to_string));
        }
        commands
    }
}

/// `.RECIPEPREFIX` lets recipes begin with something other than a tab.
fn with_tabs(text: String) -> String {
    let setting = text.lines().filter_map(assignment).find(|(name, ..)| *name == ".RECIPEPREFIX");
    let first = setting.and_then(|(.., value)| value.chars().next());
    let prefix = first.filter(|prefix| !prefix.is_alphanumeric() && *prefix != '$');
    prefix.map(|prefix| text.replace(&format!("\n{prefix}"), "\n\t")).unwrap_or(text)
}

/// The text of each `$(shell ...)` in `line`, however deep in other functions.
fn shell_calls(line: &str) -> impl Iterator<Item = String> {
    let line = sections::without_comment(line);
    let starts =
        ["$(shell ", "${shell "].into_iter().flat_map(move |opening| line.match_indices(opening));
    let inside = move |(start, opening): (usize, &str)| {
        split_outside_brackets(&line[start + opening.len()..], ")}").0
    };
    starts.map(inside).map(String::from)
}

/// What `line` has a shell run, besides its `$(shell ...)`.
fn command(line: &str) -> Option<String> {
    if let Some(recipe) = line.strip_prefix('\t') {
        return Some(recipe.to_owned());
    }
    if let Some(files) = sections::included(line) {
        // It is read as if by another make, whose goal could be any.
        return Some(
            files.split_whitespace().flat_map(|file| ["make -f ", file, " $$?;"]).collect(),
        );
    }
    let line = sections::without_comment(line);
    if let Some((_, command)) = line.split_once('=').filter(|(name, _)| name.ends_with('!')) {
        return Some(command.to_owned());
    }
    let (rule, recipe) = line.split_once(';')?;
    (rule.contains(':') && !rule.contains('=')).then(|| recipe.to_owned())
}
