//! Splits files into command lines that the system will accept.

use std::ffi::OsString;

use crate::base::{Environment, RelPath};
use crate::config::{Command, Placeholder};
use crate::key::EachFile;

/// Well below what Linux and macOS allow for arguments and environment together.
const COMMAND_LINE_BYTES: usize = 128 << 10;
/// Fewer files than this are not worth another process.
const SMALLEST_SHARE: usize = 32;

/// The files that one process is given.
pub struct Batch<'a> {
    pub items: &'a [EachFile],
    cmd: &'a Command,
    cwd: &'a RelPath,
}

impl Batch<'_> {
    pub fn argv(&self) -> Vec<OsString> {
        self.cmd.argv_with(
            &self.items.iter().map(|item| argument(&item.path, self.cwd)).collect::<Vec<_>>(),
        )
    }
}

pub fn split<'a>(
    cmd: &'a Command,
    cwd: &'a RelPath,
    items: &'a [EachFile],
    environment: &Environment,
    jobs: usize,
) -> Vec<Batch<'a>> {
    let most = match cmd.placeholder() {
        Some(Placeholder::File) => 1,
        _ => items.len().div_ceil(jobs).max(SMALLEST_SHARE),
    };
    let in_environment: usize =
        environment.variables().map(|(name, value)| name.len() + value.len() + 10).sum();
    let room = COMMAND_LINE_BYTES.saturating_sub(in_environment).max(16 << 10)
        / cmd.placeholder_count().max(1);
    // A name also costs a pointer, a terminator, a shell variable, and perhaps a way up from `cwd`.
    let overhead = 44 + 3 * cwd.names().count();
    let mut batches = Vec::new();
    let mut rest = items;
    while !rest.is_empty() {
        let mut used = 0;
        let fits = |item: &&EachFile| {
            used += item.path.as_bytes().len() + overhead;
            used <= room
        };
        let items;
        (items, rest) = rest.split_at(rest.iter().take(most).take_while(fits).count().max(1));
        batches.push(Batch { items, cmd, cwd });
    }
    batches
}

/// The file as seen from `cwd`, and never mistaken for an option, a response file or an assignment.
fn argument(file: &RelPath, cwd: &RelPath) -> OsString {
    let path = file.seen_from(cwd);
    let bytes = path.as_os_str().as_encoded_bytes();
    let could_mislead =
        bytes.first().is_some_and(|first| b"-+@".contains(first)) || bytes.contains(&b'=');
    if could_mislead { std::path::Path::new(".").join(path).into() } else { path.into() }
}
