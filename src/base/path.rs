//! Paths relative to the root, as bytes.

use std::ffi::OsStr;
use std::fmt::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Names joined by `/`, none of them empty, `.` or `..`. The empty path is the root.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RelPath(Vec<u8>);

impl RelPath {
    /// Resolves `.` and `..`. `None` if the path is absolute or leaves the root.
    pub fn parse(text: impl AsRef<[u8]>) -> Option<Self> {
        let text = text.as_ref();
        if text.starts_with(b"/") || memchr::memchr(0, text).is_some() {
            return None;
        } else if is_plain(text) {
            return Some(Self(text.to_vec()));
        }
        let mut path = Self::default();
        for name in text.split(|&byte| byte == b'/') {
            match name {
                b"" | b"." => {}
                b".." => path = path.parent()?,
                name => path.push(name),
            }
        }
        Some(path)
    }

    /// Where the absolute `path` lies below `root`, judged by its text.
    pub fn inside(root: &Path, path: &Path) -> Option<Self> {
        // Nearly every path is spelt plainly, which spares taking it apart.
        let is_plain = |path: &[u8]| path.strip_prefix(b"/").is_some_and(is_plain);
        let (root_text, text) = (root.as_os_str().as_bytes(), path.as_os_str().as_bytes());
        match text.strip_prefix(root_text) {
            Some([b'/', below @ ..]) if let Some(below) = Self::parse(below) => Some(below),
            Some([]) if is_plain(text) => Some(Self::default()),
            None if is_plain(root_text) && is_plain(text) => None,
            _ => Self::parse(normalize(path).strip_prefix(root).ok()?.as_os_str().as_bytes()),
        }
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn as_path(&self) -> &Path {
        Path::new(OsStr::from_bytes(&self.0))
    }

    pub fn under(&self, root: &Path) -> PathBuf {
        if self.is_root() { root.to_owned() } else { join(root, self.as_path()) }
    }

    pub fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    pub fn names(&self) -> impl DoubleEndedIterator<Item = &[u8]> {
        self.0.split(|&byte| byte == b'/').filter(|name| !name.is_empty())
    }

    pub fn name(&self) -> &[u8] {
        &self.0[memchr::memrchr(b'/', &self.0).map_or(0, |slash| slash + 1)..]
    }

    pub fn parent(&self) -> Option<Self> {
        let mut parent = self.clone();
        parent.pop();
        (!self.is_root()).then_some(parent)
    }

    /// This path, and then each folder above it up to the root.
    pub fn ancestors(&self) -> impl Iterator<Item = Self> + use<> {
        std::iter::successors(Some(self.clone()), Self::parent)
    }

    pub fn join(&self, name: &[u8]) -> Self {
        let mut path = Self(Vec::with_capacity(self.0.len() + 1 + name.len()));
        path.0.extend_from_slice(&self.0);
        path.push(name);
        path
    }

    pub fn push(&mut self, name: &[u8]) {
        if !self.is_root() && !name.is_empty() {
            self.0.push(b'/');
        }
        self.0.extend_from_slice(name);
    }

    pub fn pop(&mut self) {
        self.0.truncate(memchr::memrchr(b'/', &self.0).unwrap_or(0));
    }

    /// What follows `folder` in this path: empty if they are equal, `None` if it is not inside.
    pub fn below(&self, folder: &Self) -> Option<&[u8]> {
        match self.0.strip_prefix(folder.as_bytes())? {
            rest if folder.is_root() || rest.is_empty() => Some(rest),
            rest => rest.strip_prefix(b"/"),
        }
    }

    pub fn starts_with(&self, folder: &Self) -> bool {
        self.below(folder).is_some()
    }

    /// The way to this path from the folder `start`.
    pub fn seen_from(&self, start: &Self) -> PathBuf {
        let shared = self.names().zip(start.names()).take_while(|(a, b)| a == b).count();
        let up = start.names().skip(shared).map(|_| OsStr::new(".."));
        up.chain(self.names().skip(shared).map(OsStr::from_bytes)).collect()
    }

    /// Reads back what `Display` wrote.
    pub fn unescape(text: &str) -> Option<Self> {
        let mut bytes = Vec::new();
        let mut rest = text;
        while let Some((plain, escape)) = rest.split_once("\\x") {
            bytes.extend_from_slice(plain.as_bytes());
            bytes.push(u8::from_str_radix(escape.get(..2)?, 16).ok()?);
            rest = escape.get(2..)?;
        }
        bytes.extend_from_slice(rest.as_bytes());
        Self::parse(&bytes).filter(|path| path.0 == bytes)
    }
}

/// One line of text that loses nothing: controls, backslashes and stray bytes become `\xNN`.
impl fmt::Display for RelPath {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        for chunk in self.0.utf8_chunks() {
            if chunk.invalid().is_empty()
                && !chunk.valid().bytes().any(|byte| byte.is_ascii_control() || byte == b'\\')
            {
                formatter.write_str(chunk.valid())?;
                continue;
            }
            for character in chunk.valid().chars() {
                if character.is_ascii_control() || character == '\\' {
                    write!(formatter, "\\x{:02x}", u32::from(character))?;
                } else {
                    formatter.write_char(character)?;
                }
            }
            chunk.invalid().iter().try_for_each(|byte| write!(formatter, "\\x{byte:02x}"))?;
        }
        Ok(())
    }
}

impl fmt::Debug for RelPath {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "`{self}`")
    }
}

impl Serialize for RelPath {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for RelPath {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::unescape(&String::deserialize(deserializer)?)
            .ok_or_else(|| serde::de::Error::custom("not a path inside the root"))
    }
}

/// Whether `text` is names joined by `/`, none of them empty, `.` or `..`.
fn is_plain(text: &[u8]) -> bool {
    let is_name = |rest: &[u8]| {
        !matches!(rest, [] | [b'/', ..] | b"." | b".." | [b'.', b'/', ..] | [b'.', b'.', b'/', ..])
    };
    let mut rest = text;
    while is_name(rest) {
        match rest.iter().position(|&byte| byte == b'/') {
            Some(slash) => rest = &rest[slash + 1..],
            None => return true,
        }
    }
    false
}

/// Whether `..` is among the names of `path`. After a linked folder, it does not lead where it
/// seems to.
pub fn has_parent_name(path: &Path) -> bool {
    path.as_os_str().as_bytes().split(|&byte| byte == b'/').any(|name| name == b"..")
}

/// As [`Path::join`], which allocates twice.
pub fn join(folder: &Path, rest: impl AsRef<Path>) -> PathBuf {
    let mut path =
        PathBuf::with_capacity(folder.as_os_str().len() + 1 + rest.as_ref().as_os_str().len());
    path.as_mut_os_string().push(folder);
    path.push(rest);
    path
}

/// Resolves `.` and `..` in an absolute path without asking the disk.
pub fn normalize(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        match component {
            Component::ParentDir => drop(normal.pop()),
            Component::CurDir => {}
            other => normal.push(other),
        }
    }
    normal
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_name_survives_being_stored() {
        let path = RelPath::parse(b"a\\x41/\xff\n\xc3\xa9").unwrap();
        let stored = serde_json::to_string(&path).unwrap();
        assert_eq!(serde_json::from_str::<RelPath>(&stored).unwrap(), path);
    }

    #[test]
    fn a_path_is_inside_however_it_is_spelled() {
        let inside = |path: &str| {
            RelPath::inside(Path::new("/a/b"), Path::new(path)).map(|path| path.to_string())
        };
        for path in ["/a/b/c", "/a/b//c/", "/a/b/./d/../c", "/a/b/../b/c", "/a/./b/c"] {
            assert_eq!(inside(path).as_deref(), Some("c"), "{path}");
        }
        assert_eq!(
            [inside("/a/b"), inside("/a/bc"), inside("/a/b/../c")],
            [Some(String::new()), None, None]
        );
    }

    #[test]
    fn the_quick_ways_agree_with_taking_a_path_apart() {
        let mut random = fastrand::Rng::with_seed(1);
        let names = ["a", "b", "ab", ".", "..", "", ".a", "..a"];
        for _ in 0..20_000 {
            let path: String = (0..random.usize(1..6))
                .flat_map(|_| ["/", names[random.usize(..names.len())]])
                .collect();
            let (root, path) =
                (Path::new(["/", "/a", "/a/b"][random.usize(..3)]), Path::new(&path));
            let expected = normalize(path)
                .strip_prefix(root)
                .ok()
                .map(|below| below.as_os_str().as_bytes().to_vec());
            assert_eq!(
                RelPath::inside(root, path).map(|below| below.0),
                expected,
                "{path:?} in {root:?}"
            );
        }
    }

    #[test]
    fn a_stored_path_cannot_leave_the_root() {
        for text in [r#""../a""#, r#""/etc""#, r#""a/../b""#, r#""\\x2e./a""#] {
            assert!(serde_json::from_str::<RelPath>(text).is_err(), "{text}");
        }
    }
}
