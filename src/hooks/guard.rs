//! The guard: a small extra hook that puts ours back after another tool has replaced it.
//!
//! lefthook renames any hook that it finds and never runs it, and no setting outside the working
//! tree changes that. Git runs the guard whenever it writes the index, which it does before each
//! commit's hooks.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use super::{mentions, prepare, script, with_suffix};
use crate::base::shape::remove;
use crate::base::{RelPath, Result, cannot, sealed};

const NAME: &str = "post-index-change";
const TEXT: &str = include_str!("guard.sh");
const MARK: &str = "# Written by firsttry;";
/// Added to a hook's name for the copy from which the guard restores it.
const SPARE_SUFFIX: &str = ".firsttry";
/// What lefthook adds to the name of a hook that it replaces.
const DISPLACED_SUFFIX: &str = ".old";

/// Has the guard watch `hook`, whose text is `text`. Someone else's hook in the guard's place is
/// left alone.
pub fn protect(hook: &Path, text: &[u8]) -> Result<()> {
    write(&with_suffix(hook, SPARE_SUFFIX), text)?;
    remove_displaced(hook)?;
    let guard = hook.with_file_name(NAME);
    if guard.symlink_metadata().is_err() || mentions(&guard, MARK) {
        write(&guard, TEXT.as_bytes())?;
    }
    Ok(())
}

/// Stops watching `hook`, and removes the guard with the last hook that it watches.
pub fn release(hook: &Path) -> Result<()> {
    let (spare, guard) = (with_suffix(hook, SPARE_SUFFIX), hook.with_file_name(NAME));
    remove(&spare)?;
    remove_displaced(hook)?;
    let mut neighbours = fs::read_dir(hook.with_file_name("")).into_iter().flatten().flatten();
    let is_needed = neighbours
        .any(|entry| entry.file_name().as_encoded_bytes().ends_with(SPARE_SUFFIX.as_bytes()));
    if !is_needed && mentions(&guard, MARK) {
        remove(&guard)?;
    }
    Ok(())
}

/// Whether `hook` was installed, and has not been uninstalled since.
pub fn is_protected(hook: &Path) -> bool {
    with_suffix(hook, SPARE_SUFFIX).exists()
}

/// The roots that `hook` checked before lefthook replaced it.
pub fn displaced_roots(hook: &Path) -> BTreeSet<RelPath> {
    script::read(&with_suffix(hook, DISPLACED_SUFFIX))
        .map(|script| script.roots)
        .unwrap_or_default()
}

/// lefthook fails to install while the name that it moves hooks to is taken.
fn remove_displaced(hook: &Path) -> Result<()> {
    let displaced = with_suffix(hook, DISPLACED_SUFFIX);
    if script::read(&displaced).is_some_and(|script| script.is_intact) {
        remove(&displaced)?;
    }
    Ok(())
}

fn write(file: &Path, text: &[u8]) -> Result<()> {
    sealed::put_in_place(prepare(&file.with_file_name(""), text)?, file)
        .map_err(cannot("write", file))
}
