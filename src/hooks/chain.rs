//! Runs the hook that was there before ours, under its old name.
//!
//! Hook managers share one script among hooks and go by its name; other scripts find their
//! neighbours by its path, or do nothing if they were sourced.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, symlink};
use std::path::Path;
use std::{fs, io};

use tempfile::TempDir;

use super::{EARLIER_SUFFIX, Hook, earlier_than, is_executable};
use crate::base::{Result, cannot, sealed};
use crate::git::Repository;

const SHELLS: &[&[u8]] = &[b"sh", b"bash", b"dash", b"ash"];
/// A shell script with one of these asks for its real file, which sourcing would get wrong.
const SELF_REFERENCES: &[&str] = &["BASH_SOURCE", "readlink", "realpath"];
/// Names the earlier hook while it runs, since it may in turn call ours.
const RUNNING: &str = "FIRSTTRY_EARLIER_HOOK";

/// Whether the hook kept beside `script` passes, given what git gave ours. True if there is none.
pub fn run_earlier_hook(
    repository: &Repository,
    hook: Hook,
    script: &Path,
    arguments: &[OsString],
    input: &[u8],
) -> Result<bool> {
    // A hook manager may have renamed ours in its turn.
    let old_path = script.with_file_name(hook.name());
    let earlier = earlier_than(&old_path);
    // Git would have passed over it too.
    if !is_executable(&earlier) {
        return Ok(true);
    }
    let status = earlier.metadata().map_err(cannot("find", &earlier))?;
    let identity = format!("{} {} {}", hook.name(), status.dev(), status.ino());
    if std::env::var(RUNNING).is_ok_and(|it| it == identity) {
        return Ok(true);
    }
    let mut argv = shell_of(&earlier).unwrap_or_default();
    let former;
    if !argv.is_empty() && !asks_for_itself(&earlier) {
        argv.extend(["-c".into(), format!(". \"$0{EARLIER_SUFFIX}\"").into(), old_path.into()]);
    } else {
        former = former_folder(repository, hook, &earlier).ok().flatten();
        argv.push(former.as_ref().map_or(earlier.clone(), |it| it.path().join(hook.name())).into());
    }
    argv.extend_from_slice(arguments);
    let output = duct::cmd(&argv[0], &argv[1..]).env(RUNNING, identity).stdin_bytes(input).unchecked().run();
    Ok(output.map_err(cannot("run", &earlier))?.status.success())
}

/// A likeness of the hooks folder as it was before ours came, beside it so that `..` means the same.
/// `None` unless that is in git's own folder: nothing may be written in the working tree.
fn former_folder(repository: &Repository, hook: Hook, earlier: &Path) -> io::Result<Option<TempDir>> {
    let git_dir = repository.common_dir.canonicalize()?;
    let hooks = earlier.parent().unwrap_or(earlier).canonicalize()?;
    if hooks.parent() != Some(&git_dir) {
        return Ok(None);
    }
    let former = tempfile::Builder::new().prefix("firsttry-hooks-").tempdir_in(git_dir)?;
    link_all(&hooks, former.path())?;
    let old_path = former.path().join(hook.name());
    fs::rename(earlier_than(&old_path), old_path)?;
    Ok(Some(former))
}

fn link_all(from: &Path, to: &Path) -> io::Result<()> {
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let (original, copy, kind) = (entry.path(), to.join(entry.file_name()), entry.file_type()?);
        if kind.is_dir() {
            fs::create_dir(&copy)?;
            link_all(&original, &copy)?;
        } else if kind.is_symlink() {
            symlink(fs::read_link(original)?, copy)?;
        } else {
            fs::hard_link(original, copy)?;
        }
    }
    Ok(())
}

fn asks_for_itself(script: &Path) -> bool {
    let text = sealed::read(script).unwrap_or_default();
    SELF_REFERENCES.iter().any(|word| memchr::memmem::find(&text, word.as_bytes()).is_some())
}

/// The command of the shell that would read `file`; `None` if it is no shell script.
fn shell_of(file: &Path) -> Option<Vec<OsString>> {
    let text = sealed::read(file).ok()?;
    let line = text.split(|&byte| byte == b'\n').next()?;
    let Some(command) = line.strip_prefix(b"#!") else {
        // Git gives a text without `#!` to the shell.
        return (!text.contains(&0)).then(|| vec!["/bin/sh".into()]);
    };
    let words: Vec<&[u8]> = command.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect();
    let mut names = words.iter().filter_map(|word| word.rsplit(|&byte| byte == b'/').next());
    let is_shell = SHELLS.contains(&names.find(|name| *name != b"env" && !name.starts_with(b"-"))?);
    let words = words.into_iter().filter(|word| !matches!(*word, b"-" | b"--"));
    is_shell.then(|| words.map(|word| OsStr::from_bytes(word).into()).collect())
}
