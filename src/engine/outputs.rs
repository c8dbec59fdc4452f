//! Who made each file that a task's `outputs` match.
//!
//! A pass holds only what its task wrote. A hit replaces only what that task's own runs made.

use std::collections::{BTreeMap, HashSet};

use super::context::Context;
use crate::base::{Digest, RelPath};
use crate::config::{Task, TaskId};
use crate::graph::may_share_outputs;
use crate::store::history::{self, MadeFile, MadeFiles};
use crate::store::outputs::{self, OnDisk};
use crate::store::{Output, OutputKind, Pass};
use crate::tree::Entry;

/// The files that a task's `outputs` match after it has run, other than those of other tasks.
pub struct RunOutputs {
    pub written: Vec<(RelPath, Entry)>,
    pub unwritten: BTreeMap<RelPath, Digest>,
    /// Each with whether it holds no file.
    pub folders: Vec<(RelPath, bool)>,
    /// Of all the files, whoever made them.
    pub digest: Digest,
}

/// What the disk lacks of a pass's outputs.
#[derive(Default)]
pub struct Restoration {
    /// Those that are missing or differ.
    pub files: Vec<Output>,
    lacks_layout: bool,
}

impl Restoration {
    pub fn is_empty(&self) -> bool {
        self.files.is_empty() && !self.lacks_layout
    }
}

/// The error says why only running the task will do.
pub fn to_restore(context: &Context, task: &Task, pass: &Pass) -> Result<Restoration, String> {
    let root = context.workspace.root();
    let lacks_layout = !pass.layout.is_in_place(root);
    let on_disk = OnDisk::scan(context.workspace, &task.outputs)?;
    // The same text in a link may lead into another root.
    let has_links = pass.outputs.iter().any(|output| output.kind == OutputKind::Link);
    if on_disk.digest == pass.outputs_digest && !has_links && !lacks_layout {
        return Ok(Restoration::default());
    }
    outputs::check_paths(pass, &task.outputs)?;
    let of_others = files_of_others(context, task, &on_disk);
    let stored: HashSet<&RelPath> = pass.outputs.iter().map(|output| &output.path).collect();
    for (path, entry) in on_disk.files() {
        // It is not ours to delete, and only running the task shows what becomes of it.
        if !stored.contains(&path)
            && !of_others.contains_key(&path)
            && pass.unwritten.get(&path) != Some(&entry.digest)
        {
            return Err(format!("the output {path} is not from the stored pass"));
        }
    }
    if !context.options.any_toolchain
        && let Some(path) = pass.unwritten.keys().find(|path| on_disk.file(path).is_none())
    {
        return Err(format!("the output {path} is missing, and the stored pass did not write it"));
    }

    let files: Vec<Output> =
        pass.outputs.iter().filter(|output| !on_disk.holds(root, output)).cloned().collect();
    let mut made = None;
    for Output { path, blob, .. } in &files {
        let Some(entry) = on_disk.file(path).filter(|entry| entry.digest != blob.digest) else {
            continue;
        };
        if let Some(other) = of_others.get(path) {
            return Err(format!("the output {path} was last written by {other}"));
        }
        let made = made.get_or_insert_with(|| history::made_files(context.workspace, &task.id));
        if !is_made_by_runs(context, made, path, entry) {
            return Err(format!(
                "the output {path} differs from what the task made, and holds bytes that no run wrote"
            ));
        }
    }
    Ok(Restoration { files, lacks_layout })
}

/// Notes the outputs of `pass` as the task's own, now that they are in place.
pub fn remember_hit(context: &Context, task: &Task, pass: &Pass, restored: &[Output]) {
    if !restored.is_empty() || sharing_tasks(context, task).next().is_some() {
        let mut made = history::made_files(context.workspace, &task.id);
        let old = made.clone();
        made.retain(|path, _| pass.unwritten.contains_key(path));
        for Output { path, blob, .. } in &pass.outputs {
            let was_edited =
                old.get(path).is_some_and(|file| file.was_edited && file.digest == blob.digest);
            made.insert(path.clone(), MadeFile { digest: blob.digest, was_edited });
        }
        history::save_made_files(context.workspace, &task.id, &made);
    }
}

/// Finds and notes what a run wrote, however it ended. `before` is `None` if all the files are
/// known to be its own. The error says why no pass can be stored.
pub fn after_run(
    context: &Context,
    task: &Task,
    before: Option<&OnDisk>,
) -> Result<RunOutputs, String> {
    let on_disk = OnDisk::scan(context.workspace, &task.outputs)?;
    let folders = on_disk.folders(&task.outputs);
    let mut found = RunOutputs {
        written: Vec::new(),
        unwritten: BTreeMap::new(),
        folders,
        digest: on_disk.digest,
    };
    if task.outputs.is_empty() {
        return Ok(found);
    }
    let of_others = before.map(|before| files_of_others(context, task, before)).unwrap_or_default();
    let mut conflict = None;
    for (path, now) in on_disk.files() {
        let then = before.and_then(|before| before.file(&path));
        let has_changed = then.is_none_or(|then| then.digest != now.digest);
        if let Some(other) = of_others.get(&path).filter(|_| has_changed) {
            conflict =
                Some(format!("{other} also writes {path}; leave it out of one task's `outputs`"));
        }
        if has_changed || then.is_some_and(|then| then.stamp != now.stamp) {
            found.written.push((path, now));
        } else if !of_others.contains_key(&path) {
            found.unwritten.insert(path, now.digest);
        }
    }
    let mut made = history::made_files(context.workspace, &task.id);
    let mut written = MadeFiles::new();
    for (path, now) in &found.written {
        let then =
            before.and_then(|before| before.file(path)).filter(|_| !of_others.contains_key(path));
        // A change to content that some run has made before shows that the task wrote the whole
        // file.
        let is_overwritten = |then: &Entry| then.digest != now.digest && is_stored(context, now);
        let was_edited = then.is_some_and(|then| {
            !is_made_by_runs(context, &made, path, then) && !is_overwritten(then)
        });
        written.insert(path.clone(), MadeFile { digest: now.digest, was_edited });
    }
    made.retain(|path, file| found.unwritten.get(path) == Some(&file.digest));
    made.extend(written);
    history::save_made_files(context.workspace, &task.id, &made);
    conflict.map_or(Ok(found), Err)
}

/// Whether the file holds nothing but what runs wrote.
fn is_made_by_runs(context: &Context, made: &MadeFiles, path: &RelPath, entry: &Entry) -> bool {
    made.get(path)
        .filter(|file| file.digest == entry.digest)
        .map_or_else(|| is_stored(context, entry), |file| !file.was_edited)
}

fn is_stored(context: &Context, entry: &Entry) -> bool {
    context.store.local.as_ref().is_some_and(|local| local.blobs.has_content(entry.digest))
}

/// The files of `on_disk` that are as another task made them.
fn files_of_others<'a>(
    context: &Context<'a>,
    task: &Task,
    on_disk: &OnDisk,
) -> BTreeMap<RelPath, &'a TaskId> {
    let mut files = BTreeMap::new();
    for other in sharing_tasks(context, task) {
        for (path, MadeFile { digest, .. }) in history::made_files(context.workspace, &other.id) {
            if on_disk.file(&path).is_some_and(|entry| entry.digest == digest)
                && other.outputs.matches(&path)
            {
                files.insert(path, &other.id);
            }
        }
    }
    files
}

fn sharing_tasks<'a>(context: &Context<'a>, task: &Task) -> impl Iterator<Item = &'a Task> {
    context
        .config
        .tasks
        .iter()
        .filter(move |other| may_share_outputs(task, other) && other.id != task.id)
}
