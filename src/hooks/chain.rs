//! Runs the hook that was there before ours, under its old name.
//!
//! Hook managers share one script among hooks and go by its name; other scripts find their
//! neighbours by its path, or do nothing if they were sourced.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, symlink};
use std::path::Path;
use std::{fs, io};

use tempfile::TempDir;

use super::{
    EARLIER_SUFFIX, Hook, LEGACY_SUFFIX, Manager, guard, is_executable, mentions, with_suffix,
};
use crate::base::{Result, cannot, sealed};
use crate::git::{Git, Repository};
use crate::shell::Shebang;

const SHELLS: &[&str] = &["sh", "bash", "dash", "ash"];
/// A shell script with one of these asks for its real file, which sourcing would get wrong.
const SELF_REFERENCES: &[&str] = &["BASH_SOURCE", "readlink", "realpath", "husky.sh"];
/// Names the earlier hook while it runs, since it may in turn call ours.
const RUNNING: &str = "FIRSTTRY_EARLIER_HOOK";

/// Runs what git would have run without our hook `script`, with git's arguments and input. True if
/// that passes.
pub fn run_earlier_hook(
    repository: &Repository,
    hook: Hook,
    script: &Path,
    arguments: &[OsString],
    input: &[u8],
) -> Result<bool> {
    // A hook manager may have renamed ours in its turn.
    let old_path = script.with_file_name(hook.name());
    let earlier = with_suffix(&old_path, EARLIER_SUFFIX);
    let runs = is_executable(&earlier) && !would_run_twice(script, &earlier);
    if runs && !run_under_old_name(repository, hook, &old_path, arguments, input)? {
        return Ok(false);
    }
    let has_pushed_lfs =
        runs && matches!(Manager::of(&earlier), Some(Manager::Lfs | Manager::Lefthook));
    if hook == Hook::PrePush && !has_pushed_lfs {
        return push_lfs_objects(repository, arguments, input);
    }
    Ok(true)
}

/// Whether `earlier` is an old copy of the pre-commit or prek that is now running `script`. They
/// refuse to be nested.
pub fn would_run_twice(script: &Path, earlier: &Path) -> bool {
    script.as_os_str().as_bytes().ends_with(LEGACY_SUFFIX.as_bytes())
        && Manager::of(earlier) == Some(Manager::PreCommit)
}

/// Does the work of Git LFS's own hook, which LFS does not install where it finds ours.
fn push_lfs_objects(repository: &Repository, arguments: &[OsString], input: &[u8]) -> Result<bool> {
    // LFS makes this folder on first use, unless `lfs.storage` names another.
    let may_use_lfs = repository.common_dir.join("lfs").is_dir()
        || mentions(&repository.common_dir.join("config"), "[lfs");
    let git = Git::at(&repository.top);
    if input.is_empty() || !may_use_lfs || git.output(&["lfs", "version"]).is_err() {
        return Ok(true);
    }
    // Pushing does not depend on them.
    let _ = add_other_lfs_hooks(repository);
    // Not through `Git`, which drops the settings of `git -c`, where credentials may be.
    let words = ["lfs".into(), "pre-push".into()].into_iter().chain(arguments.iter().cloned());
    let output = duct::cmd("git", words).stdin_bytes(input).unchecked().run();
    Ok(output.map_err(cannot("run", Path::new("git lfs")))?.status.success())
}

/// Installs the hooks that LFS needs for file locking. It gave up before these when it found ours.
fn add_other_lfs_hooks(repository: &Repository) -> io::Result<()> {
    let folder = repository.common_dir.join("hooks");
    let names = ["post-checkout", "post-commit", "post-merge"];
    let missing: Vec<&str> =
        names.into_iter().filter(|name| folder.join(name).symlink_metadata().is_err()).collect();
    if missing.is_empty() || !guard::is_protected(&folder.join(Hook::PrePush.name())) {
        return Ok(());
    }
    let scratch =
        tempfile::Builder::new().prefix("firsttry-hooks-").tempdir_in(&repository.common_dir)?;
    let mut setting = OsString::from("core.hooksPath=");
    setting.push(scratch.path());
    let _ = Git::at(&repository.top).output(&["-c".into(), setting, "lfs".into(), "update".into()]);
    missing
        .into_iter()
        .try_for_each(|name| fs::rename(scratch.path().join(name), folder.join(name)))
}

fn run_under_old_name(
    repository: &Repository,
    hook: Hook,
    old_path: &Path,
    arguments: &[OsString],
    input: &[u8],
) -> Result<bool> {
    let earlier = with_suffix(old_path, EARLIER_SUFFIX);
    let status = earlier.metadata().map_err(cannot("find", &earlier))?;
    let identity = format!("{} {} {}", hook.name(), status.dev(), status.ino());
    if std::env::var(RUNNING).is_ok_and(|running| running == identity) {
        return Ok(true);
    }
    let mut argv = shell_of(&earlier).unwrap_or_default();
    let former;
    if !argv.is_empty() && !asks_for_itself(&earlier) {
        argv.extend(["-c".into(), format!(". \"$0{EARLIER_SUFFIX}\"").into(), old_path.into()]);
    } else {
        former = former_folder(repository, hook, &earlier).ok().flatten();
        argv.push(
            former
                .as_ref()
                .map_or(earlier.clone(), |folder| folder.path().join(hook.name()))
                .into(),
        );
    }
    argv.extend_from_slice(arguments);
    let output =
        duct::cmd(&argv[0], &argv[1..]).env(RUNNING, identity).stdin_bytes(input).unchecked().run();
    Ok(output.map_err(cannot("run", &earlier))?.status.success())
}

/// A likeness of the hooks folder as it was before ours came, beside it so that `..` means the
/// same. `None` unless that is in git's own folder: nothing may be written in the working tree.
fn former_folder(
    repository: &Repository,
    hook: Hook,
    earlier: &Path,
) -> io::Result<Option<TempDir>> {
    let git_dir = repository.common_dir.canonicalize()?;
    let hooks = earlier.parent().unwrap_or(earlier).canonicalize()?;
    if hooks.parent() != Some(&git_dir) {
        return Ok(None);
    }
    let former = tempfile::Builder::new().prefix("firsttry-hooks-").tempdir_in(git_dir)?;
    link_all(&hooks, former.path())?;
    let old_path = former.path().join(hook.name());
    fs::rename(with_suffix(&old_path, EARLIER_SUFFIX), old_path)?;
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
    SELF_REFERENCES.iter().any(|word| mentions(script, word))
}

/// The command of the shell that would read `file`; `None` if it is no shell script.
fn shell_of(file: &Path) -> Option<Vec<OsString>> {
    let text = sealed::read(file).ok()?;
    let (shebang, _) = Shebang::split(&text);
    let Some(program) = shebang.program() else {
        // Git gives a text without `#!` to the shell.
        return (!text.contains(&0)).then(|| vec!["/bin/sh".into()]);
    };
    let words = shebang.words.iter().filter(|word| !matches!(word.as_str(), "-" | "--"));
    SHELLS.contains(&program.rsplit('/').next()?).then(|| words.map(OsString::from).collect())
}
