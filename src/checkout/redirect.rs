//! Turns paths that lead into the working tree into paths of the checkout.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::base::{RelPath, normalize};

/// What sets a path off in a variable, a command or a Python literal.
const DELIMITERS: &[u8] = b" \t\r\n'\"`:;,=()[]{}<>|&";

#[derive(Clone)]
pub struct Redirect {
    /// The canonical top of the working tree.
    pub from: PathBuf,
    pub to: PathBuf,
}

impl Redirect {
    /// Where in the working tree the absolute `path` is, also if it is spelled through a link.
    pub fn place_of(&self, path: &Path) -> Option<RelPath> {
        RelPath::inside(&self.from, path).or_else(|| {
            let path = normalize(path);
            let mut beginnings: Vec<&Path> = path.ancestors().collect();
            beginnings.reverse();
            let mut real = beginnings.into_iter().map_while(|it| Some((it, it.canonicalize().ok()?)));
            let (beginning, real) = real.find(|(_, real)| real.starts_with(&self.from))?;
            RelPath::inside(&self.from, &real.join(path.strip_prefix(beginning).ok()?))
        })
    }

    /// Where in the working tree the symlink at `link` leads, in its first step.
    pub fn place_of_link(&self, link: &Path) -> Option<RelPath> {
        let target = std::fs::read_link(link).ok()?;
        self.place_of(&link.parent()?.canonicalize().ok()?.join(target))
    }

    /// `text` with each such path replaced; `None` if it has none.
    pub fn text(&self, text: &[u8]) -> Option<Vec<u8>> {
        let (from, to) = (self.from.as_os_str().as_bytes(), self.to.as_os_str().as_bytes());
        let (mut result, mut copied) = (Vec::new(), 0);
        for start in memchr::memchr_iter(b'/', text) {
            let (before, rest) = text.split_at(start);
            if start < copied || !may_precede_path(before) {
                continue;
            }
            let ends_name = |next: &u8| *next == b'/' || DELIMITERS.contains(next);
            let (length, replacement) = if rest.starts_with(from) && rest.get(from.len()).is_none_or(ends_name) {
                (from.len(), to.to_vec())
            } else {
                let length = rest.iter().position(|byte| DELIMITERS.contains(byte)).unwrap_or(rest.len());
                let path = Path::new(OsStr::from_bytes(&rest[..length]));
                match self.place_of(path).filter(|_| !rest.starts_with(b"//")) {
                    Some(place) => (length, place.under(&self.to).into_os_string().into_encoded_bytes()),
                    None => continue,
                }
            };
            result.extend_from_slice(&text[copied..start]);
            result.extend(replacement);
            copied = start + length;
        }
        (copied > 0).then(|| [&result, &text[copied..]].concat())
    }
}

/// A path begins a text, or follows a delimiter, `file://`, `#!` or a flag such as `-I`.
fn may_precede_path(before: &[u8]) -> bool {
    let word = before.rsplit(|byte| DELIMITERS.contains(byte)).next().unwrap_or_default();
    matches!(word, b"" | b"//" | b"///" | b"#!" | b"@" | [b'-', _])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn redirected(text: &str) -> Option<String> {
        let redirect = Redirect { from: "/no where/repo".into(), to: "/private".into() };
        redirect.text(text.as_bytes()).map(|text| String::from_utf8(text).unwrap())
    }

    #[test]
    fn every_mention_is_replaced() {
        let text = "/no where/repo/src:/usr/lib:/no where/repo -I/no where/repo/include 'file:///no where/repo'";
        assert_eq!(redirected(text).unwrap(), "/private/src:/usr/lib:/private -I/private/include 'file:///private'");
    }

    #[test]
    fn a_neighbour_or_a_namesake_is_left() {
        assert_eq!(redirected("/no where/repo2/src:/mnt/no where/repo"), None);
    }
}
