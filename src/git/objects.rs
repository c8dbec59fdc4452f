//! Reads trees and blobs from git's object store.

use std::io::{self, BufRead, BufReader, Read};

use super::command::Git;
use crate::base::{Error, Result};

/// One line of `git ls-tree`.
pub struct TreeEntry<'a> {
    pub mode: &'a [u8],
    pub id: &'a str,
    pub path: &'a [u8],
}

/// What `git ls-tree -r` prints for `tree`, to be read by [`entries`].
pub fn list(git: &Git, tree: &str) -> Result<Vec<u8>> {
    git.output(&["ls-tree", "-r", "-z", "--full-tree", tree])
}

pub fn entries(listing: &[u8]) -> impl Iterator<Item = Result<TreeEntry<'_>>> {
    let mut start = 0;
    memchr::memchr_iter(0, listing).map(move |end| {
        let line = &listing[std::mem::replace(&mut start, end + 1)..end];
        entry(line).ok_or_else(|| Error::git("`git ls-tree` printed a line that cannot be read"))
    })
}

fn entry(line: &[u8]) -> Option<TreeEntry<'_>> {
    let (facts, path) = line.split_at(memchr::memchr(b'\t', line)?);
    let id = str::from_utf8(&facts[memchr::memrchr(b' ', facts)? + 1..]).ok()?;
    Some(TreeEntry { mode: facts.get(..6)?, id, path: &path[1..] })
}

/// What `read` makes of each of the blobs `ids`, which are streamed through one process.
pub fn read_blobs<T>(
    git: &Git,
    ids: &[&str],
    mut read: impl FnMut(&mut dyn Read) -> io::Result<T>,
) -> Result<Vec<T>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    let failed = |error: io::Error| Error::git(format!("cannot read git's objects: {error}"));
    let command =
        git.expression(&["cat-file", "--batch", "--buffer"]).stdin_bytes(ids.join("\n") + "\n");
    let mut output =
        BufReader::with_capacity(64 << 10, command.stderr_null().reader().map_err(failed)?);
    let mut next = || {
        let mut header = String::new();
        output.read_line(&mut header)?;
        let size = header.trim_end().split_once(" blob ").and_then(|(_, size)| size.parse().ok());
        let mut content = output
            .by_ref()
            .take(size.ok_or_else(|| io::Error::other(header.trim_end().to_owned()))?);
        let value = read(&mut content)?;
        io::copy(&mut content, &mut io::sink())?;
        output.read_exact(&mut [0]).map(|()| value)
    };
    let values = ids.iter().map(|_| next()).collect::<io::Result<_>>().map_err(failed)?;
    io::copy(&mut output, &mut io::sink()).map_err(failed)?;
    Ok(values)
}
