//! Turns paths that lead into one folder into paths of its copy.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::{RelPath, normalize};

/// What sets a path off in a variable, a command or a string literal.
const DELIMITERS: &[u8] = b" \t\r\n'\"`:;,=()[]{}<>|&";

const HOME_SPELLINGS: [&[u8]; 3] = [b"~/", b"$HOME/", b"${HOME}/"];

/// A set of folders, each with the place of its copy.
#[derive(Clone, Debug, Default)]
pub struct Redirect {
    /// Each canonical original, and its copy. The first that holds a path decides.
    pub copies: Vec<(PathBuf, PathBuf)>,
}

impl Redirect {
    /// The copy of the absolute `path`, also if it is spelled through a link.
    pub fn path(&self, path: &Path) -> Option<PathBuf> {
        self.literal_path(path).or_else(|| {
            let path = normalize(path);
            let mut beginnings: Vec<&Path> = path.ancestors().collect();
            while let Some(beginning) = beginnings.pop() {
                if let Some(copy) = self.literal_path(&beginning.canonicalize().ok()?) {
                    return Some(normalize(&copy.join(path.strip_prefix(beginning).ok()?)));
                }
            }
            None
        })
    }

    fn literal_path(&self, path: &Path) -> Option<PathBuf> {
        self.copies
            .iter()
            .find_map(|(original, copy)| Some(RelPath::inside(original, path)?.under(copy)))
    }

    /// `text` with each such path replaced, also one that starts from the home folder; `None` if it
    /// has none.
    pub fn text(&self, text: &[u8]) -> Option<Vec<u8>> {
        replace_paths(text, |rest| {
            self.literal_start(rest).or_else(|| {
                let home = HOME_SPELLINGS
                    .iter()
                    .find(|home| rest.starts_with(home))
                    .map_or(0, |home| home.len());
                let length = rest[home..]
                    .iter()
                    .position(|byte| DELIMITERS.contains(byte))
                    .map_or(rest.len(), |end| home + end);
                let base = if home > 0 { std::env::home_dir()? } else { PathBuf::new() };
                let path = base.join(OsStr::from_bytes(&rest[home..length]));
                if path.is_absolute() && !rest.starts_with(b"//") {
                    Some((length, self.path(&path)?))
                } else {
                    None
                }
            })
        })
    }

    /// As [`Self::text`], for paths that are spelled without a link. It never asks the disk.
    pub fn literal_text(&self, text: &[u8]) -> Option<Vec<u8>> {
        replace_paths(text, |rest| self.literal_start(rest))
    }

    /// The length of the original that `text` starts with, and its copy.
    fn literal_start(&self, text: &[u8]) -> Option<(usize, PathBuf)> {
        self.copies.iter().find_map(|(original, copy)| {
            let rest = text.strip_prefix(original.as_os_str().as_bytes())?;
            let ends_name =
                rest.first().is_none_or(|next| *next == b'/' || DELIMITERS.contains(next));
            ends_name.then(|| (text.len() - rest.len(), copy.clone()))
        })
    }
}

/// Offers `replacement` the text from each place where a path may start. It gives the length to
/// replace, and with what.
fn replace_paths(
    text: &[u8],
    replacement: impl Fn(&[u8]) -> Option<(usize, PathBuf)>,
) -> Option<Vec<u8>> {
    let (mut result, mut copied) = (Vec::new(), 0);
    for start in memchr::memchr3_iter(b'/', b'~', b'$', text) {
        if start >= copied
            && may_precede_path(&text[..start])
            && let Some((length, path)) = replacement(&text[start..])
        {
            result.extend_from_slice(&text[copied..start]);
            result.extend_from_slice(path.as_os_str().as_bytes());
            copied = start + length;
        }
    }
    (copied > 0).then(|| [&result, &text[copied..]].concat())
}

/// A path begins a text, or follows a delimiter, `file://`, `#!` or a flag such as `-I`.
fn may_precede_path(before: &[u8]) -> bool {
    let end = &before[before.len().saturating_sub(4)..];
    let word = end.rsplit(|byte| DELIMITERS.contains(byte)).next().unwrap_or_default();
    matches!(word, b"" | b"//" | b"///" | b"#!" | b"@" | [b'-', _])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn redirected(text: &str) -> Option<String> {
        let redirect = Redirect { copies: vec![("/no where/repo".into(), "/private".into())] };
        redirect.text(text.as_bytes()).map(|text| String::from_utf8(text).unwrap())
    }

    #[test]
    fn every_mention_is_replaced() {
        let text = "/no where/repo/src:/usr/lib:/no where/repo -I/no where/repo/include 'file:///no where/repo'";
        assert_eq!(
            redirected(text).unwrap(),
            "/private/src:/usr/lib:/private -I/private/include 'file:///private'"
        );
    }

    #[test]
    fn a_neighbour_or_a_namesake_is_left() {
        assert_eq!(redirected("/no where/repo2/src:/mnt/no where/repo"), None);
    }
}
