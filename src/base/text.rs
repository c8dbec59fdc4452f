//! Text as people's editors save it, and as firsttry shows it.

use std::borrow::Cow;
use std::path::Path;
use std::time::Duration;

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, and turns CRLF into LF.
/// The error is the line of the first byte that is neither.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, usize> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => return Err(1),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        [_, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0, _, ..] => utf16(bytes, u16::from_be_bytes)?,
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => match std::str::from_utf8(rest) {
            Ok(text) => Cow::Borrowed(text),
            Err(error) => return Err(line_at(rest, error.valid_up_to())),
        },
    };
    Ok(if text.contains("\r\n") { Cow::Owned(text.replace("\r\n", "\n")) } else { text })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Cow<'static, str>, usize> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| line_at(text.as_bytes(), text.len()))?);
    }
    if odd_byte.is_empty() {
        Ok(Cow::Owned(text))
    } else {
        Err(line_at(text.as_bytes(), text.len()))
    }
}

/// The line, counted from 1, that holds the byte at `offset`.
pub fn line_at(bytes: &[u8], offset: usize) -> usize {
    1 + memchr::memchr_iter(b'\n', &bytes[..offset.min(bytes.len())]).count()
}

/// Matches a name against a pattern in which only `*` is special.
pub fn wildcard_matches(pattern: &str, name: &[u8]) -> bool {
    let Some((prefix, rest)) = pattern.split_once('*') else {
        return pattern.as_bytes() == name;
    };
    let (middle, suffix) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between =
        name.strip_prefix(prefix.as_bytes()).and_then(|rest| rest.strip_suffix(suffix.as_bytes()));
    between
        .and_then(|between| {
            middle.split('*').try_fold(between, |left, piece| {
                Some(&left[memchr::memmem::find(left, piece.as_bytes())? + piece.len()..])
            })
        })
        .is_some()
}

/// The pieces of a variable's `value` around each place where it names `folder`.
pub fn split_at_folder<'a>(value: &'a [u8], folder: &Path) -> Vec<&'a [u8]> {
    let folder = folder.as_os_str().as_encoded_bytes();
    let (mut pieces, mut start) = (Vec::new(), 0);
    for found in memchr::memmem::find_iter(value, folder) {
        if value.get(found + folder.len()).is_none_or(|next| b"/: ".contains(next)) {
            pieces.push(&value[start..found]);
            start = found + folder.len();
        }
    }
    pieces.push(&value[start..]);
    pieces
}

/// `text` on one line, with nothing in it that a terminal would obey.
pub fn one_line(text: &str) -> String {
    let shown = |character: char| if character.is_control() { ' ' } else { character };
    text.trim().chars().map(shown).collect()
}

/// `1 file`, `2 files`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `4ms`, `1.3s`, `2m05s`, `3h20m`, `12d`.
pub fn duration(duration: Duration) -> String {
    match duration.as_secs() {
        0 => format!("{}ms", duration.as_millis()),
        1..60 => format!("{:.1}s", duration.as_secs_f64()),
        seconds @ 60..3600 => format!("{}m{:02}s", seconds / 60, seconds % 60),
        seconds @ 3600..172_800 => format!("{}h{:02}m", seconds / 3600, seconds / 60 % 60),
        seconds => format!("{}d", seconds / 86_400),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards() {
        assert!(wildcard_matches("CARGO_*_FLAGS*", b"CARGO_X_FLAGS"));
        assert!(wildcard_matches("*", b""));
        assert!(!wildcard_matches("AB*BC", b"ABC"));
        assert!(!wildcard_matches("A", b"AB"));
    }

    #[test]
    fn a_legacy_code_page_is_placed_by_line() {
        assert_eq!(decode(b"a\nb\xe9"), Err(2));
    }
}
