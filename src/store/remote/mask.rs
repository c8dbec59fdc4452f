//! Takes the values of keyed variables out of text that is about to leave the machine.

use std::collections::BTreeSet;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;

use memchr::memmem;

use crate::base::{Environment, RelPath, text};
use crate::key::{Key, PartKind};
use crate::store::capped::CUT_NOTICE;

const MASK: &[u8] = b"***";
/// A value shorter than this, such as the `1` of `CI=1`, is masked only as a word of its own.
const SHORT: usize = 4;

/// The secret values to replace with `***`.
pub struct Mask(BTreeSet<Vec<u8>>);

/// The values in `environment` of the variables that `key` holds or one of `patterns` names.
pub fn keyed_values<'a>(
    key: &'a Key,
    patterns: &'a BTreeSet<String>,
    environment: &'a Environment,
) -> impl Iterator<Item = &'a [u8]> {
    let keyed = key.parts.iter().filter(|part| part.kind == PartKind::Variable);
    let names: BTreeSet<&str> = keyed.map(|part| part.name.as_str()).collect();
    let is_keyed = move |name: &[u8]| {
        names.contains(RelPath::default().join(name).to_string().as_str())
            || patterns.iter().any(|pattern| text::wildcard_matches(pattern, name))
    };
    environment
        .variables()
        .filter(move |(name, _)| is_keyed(name.as_bytes()))
        .map(|(_, value)| value.as_bytes())
}

impl Mask {
    pub fn new<'a>(values: impl IntoIterator<Item = &'a [u8]>) -> Self {
        // Line by line, since a terminal changes line ends and tools indent what they quote.
        let lines = values
            .into_iter()
            .flat_map(|value| value.split(|&byte| byte == b'\n'))
            .map(<[u8]>::trim_ascii);
        Self(lines.filter(|line| !line.is_empty()).map(<[u8]>::to_vec).collect())
    }

    pub fn apply(&self, text: &[u8]) -> Vec<u8> {
        // All are found before any is replaced, so that values that overlap leave nothing of each
        // other.
        let mut is_hidden = vec![false; text.len()];
        for value in &self.0 {
            for range in occurrences(value, text).chain(remnants(value, text)) {
                is_hidden[range].fill(true);
            }
        }
        let (mut masked, mut start) = (Vec::with_capacity(text.len()), 0);
        for run in is_hidden.chunk_by(|a, b| a == b) {
            masked.extend_from_slice(if run[0] { MASK } else { &text[start..start + run.len()] });
            start += run.len();
        }
        masked
    }
}

fn occurrences<'a>(value: &'a [u8], text: &'a [u8]) -> impl Iterator<Item = Range<usize>> {
    let found = memmem::find_iter(text, value).map(|start| start..start + value.len());
    found.filter(|range| {
        let neighbours = [text[..range.start].last(), text.get(range.end)];
        value.len() >= SHORT || !neighbours.into_iter().flatten().any(u8::is_ascii_alphanumeric)
    })
}

/// What is left of `value` on either side of a cut that went through it.
fn remnants<'a>(value: &'a [u8], log: &'a [u8]) -> impl Iterator<Item = Range<usize>> {
    let before = memmem::find_iter(log, CUT_NOTICE[0]).filter_map(|end| {
        let length =
            (1..value.len()).rev().find(|&length| log[..end].ends_with(&value[..length]))?;
        Some(end - length..end)
    });
    let after = memmem::find_iter(log, CUT_NOTICE[1]).filter_map(|notice| {
        let start = notice + CUT_NOTICE[1].len();
        let left = (1..value.len())
            .map(|cut| &value[cut..])
            .find(|left| log[start..].starts_with(left))?;
        Some(start..start + left.len())
    });
    before.chain(after)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn masked(values: &[&str], text: &str) -> String {
        String::from_utf8(
            Mask::new(values.iter().map(|value| value.as_bytes())).apply(text.as_bytes()),
        )
        .unwrap()
    }

    #[test]
    fn values_that_overlap_are_hidden_whole() {
        assert_eq!(masked(&["abcdef", "defghi", "bcde"], "<abcdefghi> xabcdefx"), "<***> x***x");
    }

    #[test]
    fn a_short_value_is_hidden_only_as_a_word() {
        assert_eq!(masked(&["1", ""], "1 of 212 passed, CI=1"), "*** of 212 passed, CI=***");
    }

    #[test]
    fn each_line_of_a_value_is_hidden_however_it_is_laid_out() {
        assert_eq!(masked(&["first\n  second\n"], "> first\r\n> second\r\n"), "> ***\r\n> ***\r\n");
    }
}
