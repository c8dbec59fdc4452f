//! Runs the hook that was there before ours.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::{earlier_than, is_executable};
use crate::base::{Result, sealed};
use crate::git::cannot;

const SHELLS: &[&[u8]] = &[b"sh", b"bash", b"dash", b"ash"];

/// Whether the hook kept beside `script` passes, given what git gave ours. True if there is none.
pub fn run_earlier_hook(script: &Path, arguments: &[OsString], input: &[u8]) -> Result<bool> {
    let earlier = earlier_than(script);
    // Git would have passed over it too.
    if !is_executable(&earlier) {
        return Ok(true);
    }
    let mut argv: Vec<OsString> = match shell_of(&earlier) {
        // Hook managers share one script among hooks and go by `$0`, so it keeps the name it had.
        Some(mut shell) => {
            shell.extend(["-c".into(), format!(". \"$0{}\"", super::EARLIER_SUFFIX).into(), script.into()]);
            shell
        }
        None => vec![earlier.clone().into()],
    };
    argv.extend_from_slice(arguments);
    let output = duct::cmd(&argv[0], &argv[1..]).stdin_bytes(input).unchecked().run();
    Ok(output.map_err(cannot("run", &earlier))?.status.success())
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
