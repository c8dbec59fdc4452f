//! Adds the words of `run TASK -- WORDS` to a task's command, as arguments and never as shell text.

use super::ALL;
use crate::base::{Error, Result};
use crate::config::{Command, Task};
use crate::shell::arguments::file_name;
use crate::shell::{self, Piece, Step, Word};

/// A word that no command has, to see where an added one would land.
const PROBE: &str = "firsttry-argument";

/// The arguments go where `cmd` has `"$@"`, or else at the end of its last command.
pub fn add_arguments(task: &mut Task, arguments: &[String]) -> Result<()> {
    let refuse = |why: &str, advice: &str| {
        Error::usage(format!("cannot add arguments to `{}`: {why}", task.id)).hint(advice)
    };
    let cmd = match &task.cmd {
        _ if arguments.is_empty() => return Ok(()),
        None => return Err(refuse("it only groups other tasks", "name one of those")),
        Some(Command::Argv(_))
            if task.each.is_some() && arguments.iter().any(|word| word.contains("{file")) =>
        {
            return Err(refuse(
                "`{file` in an argument would be replaced",
                "write `cmd` as a string",
            ));
        }
        Some(Command::Argv(words)) => Command::Argv([words, &separator(words), arguments].concat()),
        Some(Command::Shell(text)) if takes_arguments(text) => {
            Command::Shell(format!("set -- {}; {text}", quoted(arguments)))
        }
        Some(Command::Shell(text)) => {
            Command::Shell(appended(text, arguments).ok_or_else(|| {
                refuse(
                    "its `cmd` does not end in a command that takes them",
                    "write \"$@\" in `cmd` where they belong",
                )
            })?)
        }
    };
    task.cmd = Some(cmd);
    Ok(())
}

/// In a text that defines a function, `"$@"` may be that function's.
fn takes_arguments(text: &str) -> bool {
    let steps = shell::parse(text);
    let mut words = steps.iter().flat_map(|step| match step {
        Step::Run(words) | Step::Loop(_, words) => words.as_slice(),
        _ => &[],
    });
    words.any(|word| word.0.contains(&Piece::Arguments))
        && !steps.iter().any(|step| matches!(step, Step::Define(_)))
}

fn appended(text: &str, arguments: &[String]) -> Option<String> {
    let steps = shell::parse(text);
    let mut text = text.trim_end().trim_end_matches(';');
    // A closing comment would swallow them.
    while let Some((before, _)) =
        text.rsplit_once('#').filter(|(before, _)| shell::parse(before) == steps)
    {
        text = before.trim_end().trim_end_matches(';');
    }
    let probed = shell::parse(&format!("{text} {PROBE}"));
    let words: Vec<String> = probed.last()?.words()?.iter().map(Word::to_string).collect();
    let (last, words) = words.split_last()?;
    let is_command =
        words.iter().any(|word| !word.contains('=')) && !words.iter().any(|word| word == "eval");
    (last == PROBE && is_command)
        .then(|| format!("{text} {}", quoted(&[&separator(words), arguments].concat())))
}

/// `--`, if a program among `words` would otherwise take the arguments for its own.
fn separator(words: &[String]) -> Vec<String> {
    let programs = || ALL.iter().flat_map(|ecosystem| ecosystem.facts().need_separator);
    let program = words.iter().rposition(|word| programs().any(|name| *name == file_name(word)));
    let is_needed =
        program.is_some_and(|position| !words[position..].iter().any(|word| word == "--"));
    if is_needed { vec!["--".into()] } else { Vec::new() }
}

/// The quotes are broken inside `{file`, so that `each` does not take it for its placeholder.
fn quoted(words: &[String]) -> String {
    let is_plain =
        |character: char| character.is_ascii_alphanumeric() || "_-./=,:".contains(character);
    let quoted = |word: &String| {
        if !word.is_empty() && word.chars().all(is_plain) {
            return word.clone();
        }
        format!("'{}'", word.replace('\'', r"'\''").replace("{file", "{''file"))
    };
    words.iter().map(quoted).collect::<Vec<_>>().join(" ")
}
