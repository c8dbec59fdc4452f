//! One file of ignore rules, read as git reads it, and only if a name needs judging.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::OnceLock;

use ignore::Match;
use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::base::{RelPath, sealed};

/// One `.gitignore` or exclude file.
pub struct IgnoreFile {
    /// What the rules are relative to.
    folder: RelPath,
    file: PathBuf,
    ignore_case: bool,
    matcher: OnceLock<Gitignore>,
}

impl IgnoreFile {
    pub fn new(folder: RelPath, file: PathBuf, ignore_case: bool) -> Self {
        Self { folder, file, ignore_case, matcher: OnceLock::new() }
    }

    /// `None` if no rule here speaks of `path`.
    pub fn ignores(&self, path: &RelPath, is_folder: bool) -> Option<bool> {
        let path = OsStr::from_bytes(path.below(&self.folder).filter(|rest| !rest.is_empty())?);
        match self.matcher.get_or_init(|| self.compile()).matched(path, is_folder) {
            Match::None => None,
            Match::Ignore(_) => Some(true),
            Match::Whitelist(_) => Some(false),
        }
    }

    /// Where a rule cannot be followed exactly, more files count, never fewer.
    fn compile(&self) -> Gitignore {
        let bytes = sealed::read(&self.file).unwrap_or_default();
        let mut builder = GitignoreBuilder::new(".");
        let _ = builder.case_insensitive(self.ignore_case);
        for line in
            bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes).split(|&byte| byte == b'\n')
        {
            let line = String::from_utf8_lossy(line.strip_suffix(b"\r").unwrap_or(line));
            let line = if line.starts_with('!') {
                line.replace('\u{fffd}', "*")
            } else {
                line.into_owned()
            };
            if let Some(rule) = translate(&line) {
                let _ = builder.add_line(None, &rule);
            }
        }
        builder.build().unwrap_or_else(|_| Gitignore::empty())
    }
}

/// Rewrites a rule in the dialect of the `ignore` crate; `None` if git lets it match nothing.
fn translate(line: &str) -> Option<String> {
    let mut rule = String::new();
    let mut rest = line;
    while let Some(character) = rest.chars().next() {
        rest = &rest[character.len_utf8()..];
        match character {
            '\\' => {
                let escaped = rest.chars().next()?;
                rest = &rest[escaped.len_utf8()..];
                match escaped {
                    '/' if rest.is_empty() => return None,
                    '/' => rule.push('/'),
                    '\\' => rule.push_str("[\\]"),
                    _ => rule.extend(['\\', escaped]),
                }
            }
            '{' | '}' => rule.extend(['\\', character]),
            '*' if rule.ends_with("**") && !rule.ends_with("\\**") => {}
            '[' => {
                let class;
                (class, rest) = translate_class(rest)?;
                rule.push_str(&class);
            }
            _ => rule.push(character),
        }
    }
    Some(rule)
}

/// Reads the class that `text` continues after `[`, and spells out its members as ranges.
fn translate_class(text: &str) -> Option<(String, &str)> {
    let negated = text.starts_with(['!', '^']);
    let bytes = text.as_bytes();
    let start = usize::from(negated);
    let mut members = [false; 256];
    let mut position = start;
    let mut previous = None;
    let literal = |position: &mut usize| {
        *position += usize::from(*bytes.get(*position)? == b'\\') + 1;
        bytes.get(*position - 1).copied()
    };
    while *bytes.get(position)? != b']' || position == start {
        let rest = &bytes[position..];
        let class_end = rest.iter().position(|&byte| byte == b']');
        let class_name =
            rest[..class_end?].strip_prefix(b"[:").and_then(|name| name.strip_suffix(b":"));
        if let Some(name) = class_name {
            let is_member = named_class(name)?;
            (0..128u8).filter(is_member).for_each(|byte| members[usize::from(byte)] = true);
            position += name.len() + 4;
            previous = None;
        } else if let (Some(low), [b'-', next, ..]) = (previous, rest)
            && *next != b']'
        {
            position += 1;
            (low..=literal(&mut position)?).for_each(|byte: u8| members[usize::from(byte)] = true);
            previous = None;
        } else {
            let byte = literal(&mut position)?;
            members[usize::from(byte)] = true;
            previous = Some(byte);
        }
    }
    Some((spell_class(&members, negated)?, text.get(position + 1..)?))
}

/// A class never matches `/`, and must not hold one, which would anchor the rule.
fn spell_class(members: &[bool; 256], negated: bool) -> Option<String> {
    let is_listed =
        |byte: u8| byte == b'/' && negated || byte != b'/' && members[usize::from(byte)];
    let mut listed = String::new();
    // `]` is literal only first, and `-` only last; NUL, in no name, keeps `!` from coming first.
    listed.push(if is_listed(b']') { ']' } else { '\0' });
    listed.extend(
        (1..128u8).filter(|&byte| is_listed(byte) && !b"]-/".contains(&byte)).map(char::from),
    );
    let wide: Vec<u8> = (128..=255u8).filter(|&byte| is_listed(byte)).collect();
    if negated && !wide.is_empty() {
        return None;
    }
    if !negated {
        return Some(format!("[{listed}{}]", if is_listed(b'-') { "-" } else { "" }));
    }
    // Ranges can leave `/` out only together with a neighbour, so those are put back as
    // alternatives.
    let neighbours: String = ['.', '0']
        .into_iter()
        .filter(|&next| !is_listed(next as u8))
        .flat_map(|next| [',', next])
        .collect();
    Some(format!("{{[!{listed}.-0{}]{neighbours}}}", if is_listed(b'-') { "-" } else { "" }))
}

fn named_class(name: &[u8]) -> Option<fn(&u8) -> bool> {
    Some(match name {
        b"alnum" => u8::is_ascii_alphanumeric,
        b"alpha" => u8::is_ascii_alphabetic,
        b"blank" => |byte| b" \t".contains(byte),
        b"cntrl" => u8::is_ascii_control,
        b"digit" => u8::is_ascii_digit,
        b"graph" => u8::is_ascii_graphic,
        b"lower" => u8::is_ascii_lowercase,
        b"print" => |byte| byte.is_ascii_graphic() || *byte == b' ',
        b"punct" => u8::is_ascii_punctuation,
        b"space" => u8::is_ascii_whitespace,
        b"upper" => u8::is_ascii_uppercase,
        b"xdigit" => u8::is_ascii_hexdigit,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_mean_what_they_mean_to_git() {
        for (rule, path, ignored) in [
            ("*.{a,b}", "x.a", false),
            ("*.{a,b}", "d/x.{a,b}", true),
            ("*.py[cod]", "d/x.pyc", true),
            ("[[:digit:]]x", "d/7x", true),
            ("a[!b]c", "d/a.c", true),
            ("a[!b]c", "a/c", false),
            ("a[^b]c", "abc", false),
            ("[]a-c-]", "-", true),
            ("[\\!]", "!", true),
            ("a[", "a[", false),
            ("a/***/b", "a/x/y/b", true),
            ("a\\ ", "a ", true),
            ("a\t", "a", false),
        ] {
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, rule).unwrap();
            let rules = IgnoreFile::new(RelPath::default(), file.path().to_owned(), false);
            let verdict = rules.ignores(&RelPath::parse(path).unwrap(), false);
            assert_eq!(verdict.unwrap_or(false), ignored, "{rule} {path}");
        }
    }
}
