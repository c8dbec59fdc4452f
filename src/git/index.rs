//! Reads the paths in git's index, so that they are known where git is not installed and cost no
//! process where it is.

use std::io::ErrorKind;
use std::path::Path;

use crate::base::sealed;
use crate::base::wire::Reader;

/// The times, ids, mode and size that begin an entry.
const STAT_BYTES: usize = 40;
const HAS_MORE_FLAGS: u16 = 0x4000;
const NAME_LENGTH: u16 = 0x0fff;

/// `None` for anything not fully understood, such as a split index: git must then be asked.
pub fn paths(git_dir: &Path, common_dir: &Path) -> Option<Vec<Box<[u8]>>> {
    let bytes = match sealed::read(&git_dir.join("index")) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Some(Vec::new()),
        other => other.ok()?,
    };
    let config = sealed::read(&common_dir.join("config")).ok()?.to_ascii_lowercase();
    let is_sha256 = |line: &[u8]| {
        line.trim_ascii().starts_with(b"objectformat") && line.trim_ascii().ends_with(b"sha256")
    };
    parse(&bytes, if config.split(|&byte| byte == b'\n').any(is_sha256) { 32 } else { 20 })
}

fn parse(bytes: &[u8], hash_length: usize) -> Option<Vec<Box<[u8]>>> {
    let mut input = Reader(bytes.strip_prefix(b"DIRC")?);
    let version =
        input.array().map(u32::from_be_bytes).filter(|version| (2..=4).contains(version))?;
    let count = input.array().map(u32::from_be_bytes)?;
    let mut paths = Vec::new();
    let mut path = Vec::new();
    for _ in 0..count {
        let left_before = input.0.len();
        input.raw(STAT_BYTES + hash_length)?;
        let flags = input.array().map(u16::from_be_bytes)?;
        if flags & HAS_MORE_FLAGS != 0 {
            input.raw(2)?;
        }
        // Version 4 gives each path as so many bytes off the one before, and a new ending.
        path.truncate(if version == 4 {
            path.len().checked_sub(offset_number(&mut input)?)?
        } else {
            0
        });
        path.extend_from_slice(input.raw(memchr::memchr(0, input.0)?)?);
        input.raw(if version == 4 { 1 } else { 8 - (left_before - input.0.len()) % 8 })?;
        if usize::from(flags & NAME_LENGTH) != path.len().min(NAME_LENGTH.into()) {
            return None;
        }
        paths.push(path.as_slice().into());
    }
    while input.0.len() > hash_length {
        let (name, length): ([u8; 4], u32) =
            (input.array()?, input.array().map(u32::from_be_bytes)?);
        // An extension named in lower case changes what the entries mean.
        if !name[0].is_ascii_uppercase() && name != *b"sdir" {
            return None;
        }
        input.raw(length as usize)?;
    }
    (input.0.len() == hash_length).then_some(paths)
}

fn offset_number(input: &mut Reader) -> Option<usize> {
    let mut number = 0usize;
    loop {
        let [byte] = input.array()?;
        number = number.checked_mul(128)? | usize::from(byte & 0x7f);
        if byte < 0x80 {
            return Some(number);
        }
        number = number.checked_add(1)?;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::git;

    #[test]
    fn every_index_version_lists_what_git_lists() {
        for (version, hash) in [("2", "sha1"), ("3", "sha256"), ("4", "sha1")] {
            let folder = tempfile::tempdir().unwrap();
            let git = |arguments: &[&str]| git::query(folder.path(), arguments).unwrap();
            git(&["init", "--object-format", hash]);
            for name in ["a", "ab", "abcdefgh", "abcdefghi", &"b".repeat(200), "c"] {
                std::fs::write(folder.path().join(name), name).unwrap();
            }
            git(&["add", "-N", "c"]);
            git(&["add", "-f", "a*", "b*"]);
            git(&["update-index", "--index-version", version]);
            let git_dir = folder.path().join(".git");
            let ours: Vec<u8> = paths(&git_dir, &git_dir)
                .unwrap()
                .iter()
                .flat_map(|path| [path, &[0][..]].concat())
                .collect();
            assert_eq!(ours, git(&["ls-files", "-z"]));
            git(&["update-index", "--split-index"]);
            assert_eq!(paths(&git_dir, &git_dir), None);
        }
    }
}
