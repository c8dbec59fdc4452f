//! A path into a parsed file, such as `tool.mypy` or `nodes.*.pos`.

use std::fmt;

use super::MAX_NESTING;
use crate::base::{Error, Result};

/// The way from the top of a parsed file to some of its values.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct KeyPath(pub Vec<KeyStep>);

/// One part of a [`KeyPath`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum KeyStep {
    /// Every key of a table, every item of an array.
    Any,
    /// A key, or an array position written in digits.
    Name(String),
}

impl KeyPath {
    pub fn parse(text: &str) -> Result<Self> {
        let bad = || {
            Error::config(format!("`{text}` is not a path of keys"))
                .hint("join keys with dots, and quote one that holds a dot: 'tool.\"a.b\".*'")
        };
        let mut steps = Vec::new();
        let mut rest = text;
        loop {
            let (step, tail) = match rest.chars().next() {
                Some(quote @ ('"' | '\'')) => {
                    let (name, tail) = rest[1..].split_once(quote).ok_or_else(bad)?;
                    (KeyStep::Name(name.to_owned()), tail)
                }
                _ => match rest.split_at(rest.find('.').unwrap_or(rest.len())) {
                    ("*", tail) => (KeyStep::Any, tail),
                    (name, _) if name.is_empty() || name.contains(['"', '[', '*']) => {
                        return Err(bad());
                    }
                    (name, tail) => (KeyStep::Name(name.to_owned()), tail),
                },
            };
            steps.push(step);
            if steps.len() > MAX_NESTING {
                return Err(Error::config(format!(
                    "a path of keys is over the nesting limit of {MAX_NESTING}"
                )));
            }
            if tail.is_empty() {
                return Ok(Self(steps));
            }
            rest = tail.strip_prefix('.').ok_or_else(bad)?;
        }
    }
}

/// Reads back through [`KeyPath::parse`] as the same path.
impl fmt::Display for KeyPath {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_bare = |name: &str| {
            !name.is_empty()
                && name.chars().all(|letter| letter.is_alphanumeric() || "_-@/:$".contains(letter))
        };
        for (position, step) in self.0.iter().enumerate() {
            formatter.write_str(if position > 0 { "." } else { "" })?;
            match step {
                KeyStep::Any => formatter.write_str("*")?,
                KeyStep::Name(name) if is_bare(name) => formatter.write_str(name)?,
                KeyStep::Name(name) if name.contains('"') => write!(formatter, "'{name}'")?,
                KeyStep::Name(name) => write!(formatter, "\"{name}\"")?,
            }
        }
        Ok(())
    }
}
