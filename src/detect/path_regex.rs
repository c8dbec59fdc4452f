//! The regular expressions with which pre-commit selects paths, written as patterns.
//!
//! A regex engine would not do: the result goes into a config's `each`, which takes patterns.

use std::iter::Peekable;

const MAX_ALTERNATIVES: usize = 256;
const MAX_LENGTH: usize = 8192;
const MAX_GROUPS: usize = 32;

/// Patterns for the paths in which `regex` finds a match. `None` unless it is made of text, groups,
/// alternatives, `?`, anchors and `.*`. A lone `.` is taken for a dot, which is what people mean by
/// it.
pub fn globs(regex: &str) -> Option<Vec<String>> {
    let regex = match regex.trim().strip_prefix("(?x)") {
        Some(verbose) => verbose
            .lines()
            .filter_map(|line| line.split('#').next())
            .flat_map(str::split_whitespace)
            .collect(),
        None => regex.trim().to_owned(),
    };
    if regex.len() > MAX_LENGTH || regex.matches('(').count() > MAX_GROUPS {
        return None;
    }
    let regex = regex.replace("(?:", "(");
    let mut characters = regex.chars().peekable();
    let texts = alternatives(&mut characters)?;
    if characters.next().is_some() {
        return None;
    }
    let mut globs = Vec::new();
    for text in texts.iter().filter(|text| *text != "^$") {
        globs.extend(anchored(text)?);
    }
    globs.sort();
    globs.dedup();
    Some(globs)
}

/// Each way through the expression, as far as a `)`, with `*` for any text.
fn alternatives(characters: &mut Peekable<impl Iterator<Item = char>>) -> Option<Vec<String>> {
    let (mut finished, mut current) = (Vec::new(), vec![String::new()]);
    while let Some(character) = characters.next_if(|character| *character != ')') {
        let mut choices = match character {
            '|' => {
                finished.append(&mut current);
                current.push(String::new());
                continue;
            }
            '(' => {
                let inner = alternatives(characters)?;
                characters.next()?;
                inner
            }
            '.' if characters.next_if(|next| "*+".contains(*next)).is_some() => {
                vec!["*".to_owned()]
            }
            '\\' => {
                vec![characters.next().filter(|escaped| "./-_ ".contains(*escaped))?.to_string()]
            }
            _ if character.is_alphanumeric() || "./-_^$@ ".contains(character) => {
                vec![character.to_string()]
            }
            _ => return None,
        };
        if characters.next_if_eq(&'?').is_some() {
            choices.push(String::new());
        }
        if finished.len() + current.len() * choices.len() > MAX_ALTERNATIVES {
            return None;
        }
        current = current
            .iter()
            .flat_map(|start| choices.iter().map(move |choice| format!("{start}{choice}")))
            .collect();
    }
    finished.append(&mut current);
    Some(finished)
}

/// A regular expression's `.*` crosses folders and a pattern's `*` does not, so each gives two
/// patterns.
fn anchored(text: &str) -> Option<Vec<String>> {
    let text = text.strip_prefix('^').map_or_else(|| format!("*{text}"), String::from);
    let text = text.strip_suffix('$').map_or_else(|| format!("{text}*"), String::from);
    let mut pieces: Vec<&str> = text.split('*').collect();
    let last = pieces.pop()?;
    if text.contains(['^', '$'])
        || text.starts_with('/')
        || text.contains("..")
        || text.contains("./")
        || pieces.len() > 6
    {
        return None;
    }
    let mut globs = vec![String::new()];
    for (position, piece) in
        pieces.iter().enumerate().filter(|(position, piece)| *position == 0 || !piece.is_empty())
    {
        let is_before_end =
            last.is_empty() && pieces[position + 1..].iter().all(|piece| piece.is_empty());
        let starts_name = piece.is_empty() || piece.ends_with('/');
        let gaps: &[&str] = match (starts_name, is_before_end) {
            (true, true) => &["**"],
            (true, false) => &["**/*"],
            (false, true) => &["*", "*/**"],
            (false, false) => &["*", "*/**/*"],
        };
        globs = globs
            .iter()
            .flat_map(|start| gaps.iter().map(move |gap| format!("{start}{piece}{gap}")))
            .collect();
    }
    Some(globs.into_iter().map(|glob| glob + last).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_expressions_become_patterns() {
        for (regex, expected) in [
            ("^vendor/", "vendor/**"),
            (
                r"^(docs|src/gen)/.*\.pyi?$",
                "docs/**/*.py docs/**/*.pyi src/gen/**/*.py src/gen/**/*.pyi",
            ),
            ("(?x)^(\n  a\\.py|  # old\n  b/.*\n)$", "a.py b/**"),
            ("migrations/", "**/*migrations/**"),
            ("^docs", "docs* docs*/**"),
            ("^$", ""),
        ] {
            assert_eq!(globs(regex).unwrap().join(" "), expected, "{regex}");
        }
    }

    #[test]
    fn any_other_gives_nothing() {
        for regex in ["^(?!src/)", r"\d+", "[ab]", "a*", "(a", "a)", "a^b", "^/etc", r"^\.\./x"] {
            assert_eq!(globs(regex), None, "{regex}");
        }
    }
}
