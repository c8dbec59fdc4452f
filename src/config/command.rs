//! A command as the config gives it, and the argv that it becomes.

use std::ffi::{OsStr, OsString};
use std::fmt;

use super::reader::Value;
use crate::base::{Error, Result};
use crate::shell::{self, Step};

/// A command, as the config gives it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Command {
    /// Means what `sh -c` makes of it.
    Shell(String),
    /// Never empty.
    Argv(Vec<String>),
}

/// Where `each` puts its files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placeholder {
    Files,
    File,
}

impl Placeholder {
    const ALL: [Self; 2] = [Self::Files, Self::File];

    pub fn text(self) -> &'static str {
        match self {
            Self::Files => "{files}",
            Self::File => "{file}",
        }
    }

    /// `${file}` is the shell's own variable.
    fn is_in(self, text: &str) -> bool {
        text.match_indices(self.text()).any(|(start, _)| !text[..start].ends_with('$'))
    }
}

impl Command {
    pub(super) fn read(value: Value) -> Result<Self> {
        let command = match value.raw {
            raw if raw.is_str() => Self::Shell(value.string()?.to_owned()),
            raw if raw.is_array() => Self::Argv(value.strings()?),
            _ => return Err(value.wrong_type("a string or an array of strings", "\"pytest -q\"")),
        };
        if command.texts().first().is_none_or(|text| text.trim().is_empty()) {
            return Err(value.fault("is empty", "write the command to run"));
        }
        Ok(command)
    }

    /// Its text, or its words.
    pub fn texts(&self) -> &[String] {
        match self {
            Self::Shell(text) => std::slice::from_ref(text),
            Self::Argv(words) => words,
        }
    }

    pub fn argv(&self) -> Vec<OsString> {
        match self {
            Self::Shell(text) => vec!["/bin/sh".into(), "-c".into(), text.into()],
            Self::Argv(words) => words.iter().map(OsString::from).collect(),
        }
    }

    /// The argv with `files` in place of the placeholder, each as an argument and never as code.
    pub fn argv_with(&self, files: &[OsString]) -> Vec<OsString> {
        match self {
            Self::Shell(text) => {
                let mut argv = Self::Shell(refer_to_arguments(text, files.len())).argv();
                argv.push("sh".into());
                argv.extend_from_slice(files);
                argv
            }
            Self::Argv(words) => words.iter().flat_map(|word| fill_word(word, files)).collect(),
        }
    }

    /// The simple commands that this is made of.
    pub fn steps(&self) -> Vec<Step> {
        match self {
            Self::Shell(text) => shell::parse(text),
            Self::Argv(words) => {
                vec![Step::Run(words.iter().map(|word| shell::Word::plain(word)).collect())]
            }
        }
    }

    pub fn placeholder(&self) -> Option<Placeholder> {
        Placeholder::ALL
            .into_iter()
            .find(|placeholder| self.texts().iter().any(|text| placeholder.is_in(text)))
    }

    /// How many times each file's name is passed, at most.
    pub fn placeholder_count(&self) -> usize {
        self.texts().iter().map(|text| text.matches("{file").count()).sum()
    }

    pub(super) fn has_bare_placeholder(&self) -> bool {
        let is_bare =
            |word: &String| Placeholder::ALL.iter().any(|placeholder| placeholder.text() == word);
        self.simple_commands().iter().flatten().any(is_bare)
    }

    pub(super) fn check_placeholders(&self) -> Result<()> {
        let holds = |word: &str| Placeholder::ALL.iter().any(|placeholder| placeholder.is_in(word));
        if Placeholder::ALL
            .iter()
            .all(|placeholder| self.texts().iter().any(|text| placeholder.is_in(text)))
        {
            return Err(Error::config("the command has both `{files}` and `{file}`")
                .hint("keep one of them"));
        }
        for words in self.simple_commands() {
            let is_eval = words.first().is_some_and(|program| program == "eval");
            if code_arguments(&words).any(holds)
                || (is_eval && words.iter().any(|word| holds(word)))
            {
                return Err(Error::config(
                    "a file name would be run as code by the inner interpreter",
                )
                .hint("pass it as an argument: sh -c 'tool \"$@\"' sh {files}"));
            }
            if words.iter().any(|word| Placeholder::Files.is_in(word) && word != "{files}") {
                return Err(Error::config("`{files}` must be a word of its own")
                    .hint("put spaces around it, or use `{file}` for one file at a time"));
            }
        }
        Ok(())
    }

    fn simple_commands(&self) -> Vec<Vec<String>> {
        let texts = |words: &[shell::Word]| words.iter().map(shell::Word::to_string).collect();
        self.steps().iter().filter_map(Step::words).map(texts).collect()
    }
}

impl fmt::Display for Command {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quoted = |word: &String| match shlex::try_quote(word) {
            Ok(quoted) if !word.starts_with("{file") => quoted.into_owned(),
            _ => word.clone(),
        };
        match self {
            Self::Shell(text) => formatter.write_str(text),
            Self::Argv(words) => {
                formatter.write_str(&words.iter().map(quoted).collect::<Vec<_>>().join(" "))
            }
        }
    }
}

/// The words that an interpreter among `words` would read as a program.
fn code_arguments(words: &[String]) -> impl Iterator<Item = &str> {
    words.windows(2).enumerate().filter_map(|(position, pair)| {
        let flag = pair[0].strip_prefix('-')?;
        let takes_code = words[..position].iter().any(|program| {
            let name = program.rsplit('/').next().unwrap_or_default();
            let before_any_script =
                words[..position].iter().rev().find(|word| !word.starts_with('-')) == Some(program);
            match name
                .trim_end_matches(|character: char| character.is_ascii_digit() || character == '.')
            {
                name if shell::is_shell(name) => flag.ends_with('c') && !flag.starts_with('-'),
                "python" => flag == "c" && before_any_script,
                "node" | "perl" | "ruby" => {
                    (flag.ends_with('e') || flag == "-eval") && before_any_script
                }
                _ => false,
            }
        });
        takes_code.then_some(pair[1].as_str())
    })
}

fn fill_word(word: &str, files: &[OsString]) -> Vec<OsString> {
    match files {
        _ if word == "{files}" => files.to_vec(),
        [file] => vec![word.split("{file}").map(OsStr::new).collect::<Vec<_>>().join(file)],
        _ => vec![word.into()],
    }
}

/// Replaces each placeholder by the script's `count` arguments, quoted as its place needs. They go
/// through variables, because a function or `set --` would change what `$@` means.
fn refer_to_arguments(script: &str, count: usize) -> String {
    let variables =
        (1..=count).map(|number| format!("${{_ft{number}}}")).collect::<Vec<_>>().join("\" \"");
    let mut result = (1..=count)
        .map(|number| format!("_ft{number}=${{{number}}}; "))
        .collect::<Vec<_>>()
        .concat();
    // The open quotes and command substitutions, innermost last.
    let mut open: Vec<char> = Vec::new();
    let mut rest = script;
    while let Some(character) = rest.chars().next() {
        let inside = open.last().copied();
        let placeholder =
            Placeholder::ALL.into_iter().find(|placeholder| rest.starts_with(placeholder.text()));
        if let Some(placeholder) = placeholder.filter(|_| !result.ends_with('$')) {
            let (before, after) = match inside {
                Some('"') => ("", ""),
                Some('\'') => ("'\"", "\"'"),
                _ => ("\"", "\""),
            };
            result.extend([before, &variables, after]);
            rest = &rest[placeholder.text().len()..];
            continue;
        }
        let mut length = character.len_utf8();
        match (inside, character) {
            (Some('\''), '\'') | (Some('"'), '"') | (Some('`'), '`') | (Some('('), ')') => {
                open.pop();
            }
            (Some('\''), _) => {}
            (_, '\\') => length += rest[1..].chars().next().map_or(0, char::len_utf8),
            (Some('"'), '(') if result.ends_with('$') => open.push('('),
            (_, '`') => open.push('`'),
            (Some('"'), _) => {}
            (_, '\'' | '"' | '(') => open.push(character),
            (_, '#') if result.ends_with([' ', '\t', '\n']) => {
                length = rest.find('\n').unwrap_or(rest.len());
            }
            _ => {}
        }
        result.push_str(&rest[..length]);
        rest = &rest[length..];
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_placeholder_is_quoted_for_its_place() {
        assert_eq!(
            refer_to_arguments(r#"a {file} "o/{file}" '{file}' "$(b {file})" ${file}"#, 1),
            r#"_ft1=${1}; a "${_ft1}" "o/${_ft1}" ''"${_ft1}"'' "$(b "${_ft1}")" ${file}"#
        );
    }
}
