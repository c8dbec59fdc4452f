//! One word of shell text: its quotes, variables and substitutions.

use super::parser::Parser;
use super::{Piece, Step, Word};

impl Parser<'_> {
    /// An array is taken as its items with spaces between, which `"${name[@]}"` then splits.
    pub(super) fn array(&mut self, assignment: &mut Word) {
        if let Some(name) = assignment.to_string().strip_suffix("+=") {
            *assignment = default_for(name, "");
            assignment.push(' ');
        }
        self.next();
        while !self.rest.is_empty() && !self.eat(")") {
            match self.word(None).0 {
                pieces if !pieces.is_empty() => assignment.0.extend(pieces),
                _ if self.rest.starts_with(')') => {}
                _ => {
                    self.next();
                    assignment.push(' ');
                }
            }
            if self.rest.starts_with('#') {
                self.through("\n");
            }
        }
    }

    pub(super) fn word(&mut self, closer: Option<char>) -> Word {
        let mut word = Word::default();
        if self.rest.starts_with("~/") && self.eat("~") {
            word.0.push(Piece::Variable { name: "HOME".into(), fallback: None, quoted: true });
        }
        let mut quoted = false;
        while let Some(character) = self.rest.chars().next() {
            if !quoted && (" \t\r\n;&|<>()".contains(character) || Some(character) == closer) {
                break;
            }
            self.next();
            match character {
                '"' => quoted = !quoted,
                '\'' if !quoted => self.through("'").chars().for_each(|it| word.push(it)),
                '\\' => match self.next() {
                    None | Some('\n') => {}
                    Some(escaped) if quoted && !"$`\"\\".contains(escaped) => {
                        word.push('\\');
                        word.push(escaped);
                    }
                    Some(escaped) => word.push(escaped),
                },
                '`' => {
                    self.subshell('`');
                    word.0.push(Piece::Unknown);
                }
                '$' if !quoted && self.eat("'") => {
                    while let Some(character) = self.next().filter(|it| *it != '\'') {
                        word.push(if character == '\\' { self.next().unwrap_or(character) } else { character });
                    }
                }
                '$' => match self.expansion(quoted) {
                    Some(piece) => word.0.push(piece),
                    None => word.push('$'),
                },
                other => word.push(other),
            }
        }
        word
    }

    /// Reads what follows a `$`.
    pub(super) fn expansion(&mut self, quoted: bool) -> Option<Piece> {
        let name_end =
            |text: &str| text.find(|it: char| !it.is_ascii_alphanumeric() && it != '_').unwrap_or(text.len());
        let variable = |name: &str, fallback: Option<&str>| {
            Some(Piece::Variable { name: name.to_owned(), fallback: fallback.map(String::from), quoted })
        };
        if self.eat("((") {
            self.substitutions_through("))");
        } else if self.eat("(") {
            let first = self.steps.len();
            self.subshell(')');
            return Some(printed_by(&self.steps[first..]));
        } else if self.eat("{0%/*}") {
            return Some(Piece::ScriptFolder);
        } else if self.eat("{BASH_SOURCE[0]}") {
            return variable("0", None);
        } else if self.eat("{") {
            let before = self.rest;
            self.substitutions_through("}");
            let inner = &before[..before.len() - self.rest.len()];
            let inner = inner.strip_suffix('}').unwrap_or(inner);
            let (name, operation) = inner.split_at(name_end(inner));
            let fallback = [":-", ":=", "-"].iter().find_map(|operator| operation.strip_prefix(operator));
            let fallback = fallback.filter(|text| !text.contains(['$', '`', '"', '\'']));
            if let Some(value) = fallback.filter(|_| operation.starts_with(":=")) {
                self.steps.push(Step::Run(vec![default_for(name, value)]));
            }
            if operation == "[@]" || operation == "[*]" {
                return Some(Piece::Variable { name: name.to_owned(), fallback: None, quoted: false });
            } else if operation.is_empty() || fallback.is_some() {
                return variable(name, fallback);
            }
        } else if self.eat("@") {
            return Some(Piece::Arguments);
        } else if self.rest.starts_with(['*', '#', '?', '$', '!', '-']) {
            self.next();
        } else {
            let (name, rest) = self.rest.split_at(name_end(self.rest));
            self.rest = rest;
            return if name.is_empty() { None } else { variable(name, None) };
        }
        Some(Piece::Unknown)
    }
}

/// `name=${name:-value}`.
fn default_for(name: &str, value: &str) -> Word {
    let variable = Piece::Variable { name: name.to_owned(), fallback: Some(value.to_owned()), quoted: true };
    Word(vec![Piece::Text(format!("{name}=")), variable])
}

/// What a command substitution yields, for the usual ways in which a script finds its folders and programs.
fn printed_by(steps: &[Step]) -> Piece {
    let commands: Vec<&[Word]> = steps.iter().filter_map(Step::words).collect();
    let is = |words: &[Word], program| words.first().and_then(Word::as_plain) == Some(program);
    let program = |name: &Word| name.as_plain().map_or(Piece::Unknown, |name| Piece::Text(name.to_owned()));
    match commands.as_slice() {
        [only] if is(only, "pwd") => Piece::Variable { name: "PWD".into(), fallback: None, quoted: true },
        [[command, flag, name]] if command.as_plain() == Some("command") && flag.as_plain() == Some("-v") => {
            program(name)
        }
        [only @ [_, name]] if is(only, "which") => program(name),
        [only @ [.., path]] if is(only, "dirname") && path.to_string() == "$0" => Piece::ScriptFolder,
        [.., change @ [_, .., folder], last] if is(change, "cd") && is(last, "pwd") => Piece::Folder(folder.clone()),
        _ => Piece::Unknown,
    }
}
