//! The sessions of a `noxfile.py`, as far as its literal strings show them.

use super::requirements;
use crate::detect::{Expansion, Folder, Invocation, UNKNOWN, is_check_name};
use crate::shell::arguments::{before_separator, has_any};

const FILE: &str = "noxfile.py";
const SESSION_FLAGS: &[&str] = &["-s", "-e", "--session", "--sessions"];
/// The usual names for the words after `--`, of which CI gives few.
const EXTRA_ARGUMENTS: &[&str] = &["session.posargs", "posargs", "args"];

/// One decorated function.
struct NoxSession {
    name: String,
    is_default: bool,
    /// The words of each `session.install`, and of each `session.run`.
    installs: Vec<Vec<String>>,
    runs: Vec<Vec<String>>,
}

fn sessions(text: &str) -> Vec<NoxSession> {
    let defaults = assigned(text, "nox.options.sessions");
    let blocks = text
        .split("\n@")
        .skip(1)
        .filter(|block| block.starts_with("nox.session") || block.starts_with("session"));
    let session = |block: &str| {
        // Another decorator may stand between this one and the function.
        let offset = block.as_ptr().addr() - text.as_ptr().addr();
        let (decorators, function) = text[offset..].split_once("\ndef ")?;
        let ends = |(position, _): &(usize, &str)| {
            function[position + 1..]
                .starts_with(|first: char| first.is_alphabetic() || first == '@')
        };
        let body = &function[..function
            .match_indices('\n')
            .find(ends)
            .map_or(function.len(), |(position, _)| position)];
        let renamed =
            decorators.split_once("name=").and_then(|(_, rest)| literal(items(rest).first()?));
        let name = renamed.or_else(|| body.split('(').next().map(String::from))?;
        let calls =
            |method| body.split(method).skip(1).map(|rest| words(rest, body, text)).collect();
        let leaves_folder = body.contains(".chdir(") || body.contains(".cd(");
        Some(NoxSession {
            is_default: defaults
                .as_ref()
                .map_or(!decorators.contains("default=False"), |names| names.contains(&name)),
            name,
            installs: calls("session.install("),
            runs: if leaves_folder { Vec::new() } else { calls("session.run(") },
        })
    };
    blocks.filter_map(session).collect()
}

/// The items of a call or a list, from the text after its opening bracket.
fn items(text: &str) -> Vec<&str> {
    let (mut items, mut start, mut depth, mut quote) = (Vec::new(), 0, 0, None);
    for (position, character) in text.char_indices() {
        match (quote, character) {
            (Some(end), _) if character == end => {
                quote = None;
                start = if end == '\n' && text[start..position].trim_start().starts_with('#') {
                    position
                } else {
                    start
                };
            }
            (None, '"' | '\'') => quote = Some(character),
            (None, '#') => quote = Some('\n'),
            (None, '(' | '[' | '{') => depth += 1,
            (None, ')' | ']' | '}') if depth > 0 => depth -= 1,
            (None, ',' | ')' | ']' | '}') if depth == 0 => {
                items.extend(Some(text[start..position].trim()).filter(|item| !item.is_empty()));
                start = position + 1;
                if character != ',' {
                    break;
                }
            }
            _ => {}
        }
    }
    items
}

fn literal(item: &str) -> Option<String> {
    let quote = item.chars().next().filter(|first| "\"'".contains(*first))?;
    let inside = item[1..].strip_suffix(quote)?;
    (!inside.contains([quote, '\\'])).then(|| inside.to_owned())
}

/// The strings of `name = "..."` or `name = [...]`.
fn assigned(text: &str, name: &str) -> Option<Vec<String>> {
    let opening = format!("{name} = ");
    let is_statement =
        |(start, _): &(usize, &str)| *start == 0 || text[..*start].ends_with([' ', '\n']);
    let value = &text[text.match_indices(&opening).find(is_statement)?.0 + opening.len()..];
    match value.strip_prefix(['[', '(']) {
        Some(list) => items(list).into_iter().map(literal).collect(),
        None => Some(vec![literal(value.lines().next()?.trim())?]),
    }
}

/// The positional arguments of a call in the function `body`.
fn words(call: &str, body: &str, file: &str) -> Vec<String> {
    let is_keyword =
        |item: &str| item.split_once('=').is_some_and(|(name, _)| !name.contains(['"', '\'']));
    let word = |item: &str| {
        let name = item.trim_start_matches('*');
        let known = literal(item)
            .map(|text| vec![text])
            .or_else(|| assigned(body, name))
            .or_else(|| assigned(file, name));
        known.unwrap_or_else(|| {
            if EXTRA_ARGUMENTS.contains(&name) { Vec::new() } else { vec![UNKNOWN.into()] }
        })
    };
    items(call).into_iter().filter(|item| !is_keyword(item)).flat_map(word).collect()
}

pub fn entry_points(folder: &Folder) -> Vec<Invocation> {
    let sessions = folder.parsed(FILE, sessions);
    let checks = sessions.iter().filter(|session| is_check_name(&session.name));
    checks.map(|session| Invocation::by_hand(folder, FILE, &["nox", "-s", &session.name])).collect()
}

pub fn expand(invocation: &Invocation, folder: &Folder) -> Expansion {
    let (arguments, sessions) =
        (before_separator(invocation.arguments()), folder.parsed(FILE, sessions));
    if has_any(arguments, &["--install-only", "-l", "--list"]) {
        return Expansion::Setup;
    }
    let after_flag =
        arguments.iter().skip_while(|word| !SESSION_FLAGS.contains(&word.as_str())).skip(1);
    let mut names: Vec<&str> =
        after_flag.take_while(|word| !word.starts_with('-')).map(String::as_str).collect();
    if names.is_empty() {
        names = sessions
            .iter()
            .filter(|session| session.is_default)
            .map(|session| session.name.as_str())
            .collect();
    }
    let name = match names.as_slice() {
        [] => return Expansion::Unreadable,
        [name] => name,
        _ => {
            return Expansion::Runs(
                names.iter().map(|name| invocation.with_words(&["nox", "-s", name])).collect(),
            );
        }
    };
    // `tests-3.12` and `tests(django='5')` are both the session `tests`.
    let is_asked = |session: &&NoxSession| {
        let rest = name.strip_prefix(&session.name);
        rest.is_some_and(|rest| {
            rest.is_empty()
                || ["(", "-3", "-$", "-pypy"].iter().any(|start| rest.starts_with(start))
        })
    };
    let Some(session) = sessions.iter().find(is_asked).filter(|session| !session.runs.is_empty())
    else {
        return Expansion::Unreadable;
    };
    let (pip, source) = (packages(session, folder).map(Into::into), folder.locate(FILE).into());
    let start = Invocation { source, pip, ..invocation.clone() };
    Expansion::Runs(session.runs.iter().map(|words| start.with_words(words)).collect())
}

/// `None` if some are known only when the session runs.
fn packages(session: &NoxSession, folder: &Folder) -> Option<Vec<String>> {
    let (mut lines, mut packages) = (Vec::new(), Vec::new());
    let mut words = session.installs.iter().flatten();
    while let Some(word) = words.next() {
        match word.trim_start_matches("-e").strip_prefix('.') {
            _ if word.contains('$') => return None,
            Some(extras) => {
                let extras: Vec<String> = extras.split(['[', ',', ']']).map(String::from).collect();
                packages.extend(requirements::of_project(folder, &extras));
            }
            None if word == "-r" => lines.push(format!("-r {}", words.next()?)),
            None => lines.push(word.clone()),
        }
    }
    packages.extend(requirements::of_lines(lines, folder));
    Some(packages)
}
