//! The text of a hook. It holds no path of this machine, so a hooks folder can be committed.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::Hook;
use crate::base::{Digest, Environment, Error, RelPath, Result, cannot, sealed};
use crate::git::Repository;

// Every release knows a hook by these three, whatever else its text holds.
const MARK: &str = "# Written by `firsttry hook install`";
const SEAL_LABEL: &str = "# format 1, digest ";
const ROOT_LABEL: &str = "# root: ./";
/// In git's folder: the path of firsttry, then the PATH that it was installed with, a line each.
const RECORD: &str = "firsttry-hook";

/// What a hook of ours says of itself.
pub struct HookScript {
    pub roots: BTreeSet<RelPath>,
    /// It is as it was written, in a format that this release knows, so replacing it loses nothing.
    pub is_intact: bool,
}

pub fn text(hook: Hook, roots: &BTreeSet<RelPath>) -> Vec<u8> {
    let body = body(hook, roots);
    [head(&body).into_bytes(), body].concat()
}

/// The first three lines.
fn head(body: &[u8]) -> String {
    let digest = Digest::of(body).prefix(16);
    format!("#!/bin/sh\n{MARK}; `firsttry hook uninstall` takes it away.\n{SEAL_LABEL}{digest}\n")
}

fn body(hook: Hook, roots: &BTreeSet<RelPath>) -> Vec<u8> {
    let labels =
        roots.iter().map(|root| format!("{ROOT_LABEL}{root}\n")).collect::<Vec<_>>().concat();
    let mut text = format!("{labels}{}", include_str!("find-firsttry.sh")).into_bytes();
    text.extend(format!("exec \"$firsttry\" hook run {} --script \"$0\"", hook.name()).bytes());
    text.extend(roots.iter().flat_map(root_option));
    text.extend(b" -- \"$@\"\n");
    text
}

fn root_option(root: &RelPath) -> Vec<u8> {
    // A path holds no NUL, which is all that cannot be quoted.
    [b" --root ", &*shlex::bytes::try_quote(&[b"./", root.as_bytes()].concat()).unwrap_or_default()]
        .concat()
}

/// The line by which another tool's script calls firsttry for `hook`.
pub fn call_line(hook: Hook, root: &RelPath) -> String {
    let root = if root.is_root() { Vec::new() } else { root_option(root) };
    let arguments = if hook == Hook::PrePush { r#" -- "$@""# } else { "" };
    format!("firsttry hook run {}{}{arguments}", hook.name(), String::from_utf8_lossy(&root))
}

/// Whether `file` has a [`call_line`] that is not commented out.
pub fn calls_firsttry(file: &Path, hook: Hook) -> bool {
    let (bytes, call) =
        (sealed::read(file).unwrap_or_default(), format!("firsttry hook run {}", hook.name()));
    String::from_utf8_lossy(&bytes)
        .lines()
        .any(|line| line.split('#').next().unwrap_or(line).contains(&call))
}

/// `None` if `file` is not a hook of ours.
pub fn read(file: &Path) -> Option<HookScript> {
    let bytes = sealed::read(file).ok()?;
    let text = String::from_utf8_lossy(&bytes);
    text.lines().find(|line| line.starts_with(MARK))?;
    let body = bytes.splitn(4, |&byte| byte == b'\n').last()?;
    Some(HookScript {
        roots: text
            .lines()
            .filter_map(|line| RelPath::unescape(line.strip_prefix(ROOT_LABEL)?))
            .collect(),
        is_intact: bytes.strip_suffix(body) == Some(head(body).as_bytes()),
    })
}

/// Notes where firsttry and the user's tools are, for a git client that was not started from a
/// shell.
pub fn record_program(repository: &Repository) -> Result<()> {
    let program = std::env::current_exe()
        .map_err(|error| Error::environment(format!("cannot find firsttry itself: {error}")))?;
    // A folder of this working tree would serve the other worktrees too; `settings.path` is for
    // those.
    let is_lasting = |folder: &PathBuf| {
        folder.is_absolute()
            && !folder.canonicalize().is_ok_and(|real| real.starts_with(&repository.top))
            && !folder.as_os_str().as_bytes().contains(&b'\n')
    };
    let path = std::env::join_paths(Environment::new("").search_path().filter(is_lasting))
        .unwrap_or_default();
    let file = repository.common_dir.join(RECORD);
    let lines = [program.as_os_str().as_bytes(), b"\n", path.as_bytes(), b"\n"].concat();
    sealed::write_atomically(&file, &lines).map_err(cannot("write", &file))
}

pub fn recorded_program(repository: &Repository) -> Option<PathBuf> {
    let lines = sealed::read(&repository.common_dir.join(RECORD)).ok()?;
    Some(OsStr::from_bytes(lines.split(|&byte| byte == b'\n').next()?).into())
}
