//! Which files of an `each` task have a valid pass.

use std::collections::HashSet;

use super::check_age;
use crate::base::{Digest, interrupt};
use crate::config::{Task, TaskIndex};
use crate::engine::context::Context;
use crate::engine::keys::Keys;
use crate::engine::miss_reason::MissReason;
use crate::fact::Observations;
use crate::key::{ComputedKey, EachFile, View};
use crate::store::FilePasses;
use crate::store::outputs::OnDisk;

/// Passes for contents that are not in the tree now, kept for when a branch is switched back.
const SPARE_PASSES: usize = 5000;

/// An `each` task's stored passes, and the files that are still to be checked.
pub struct FileProgress {
    stored: FilePasses,
    /// What has changed that the stored passes were seen to use.
    pub voided_by: Option<String>,
    pending: Vec<EachFile>,
    file_count: usize,
    /// When the oldest pass that is reused began.
    pub oldest_reused: u64,
}

/// How far an `each` task has come. Until it has passed, an output may be half written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Running,
    Passed,
}

impl FileProgress {
    /// Every file is pending until [`Self::reuse_passes`] is called.
    pub fn load(keys: &Keys, index: TaskIndex, computed: &ComputedKey, view: &View) -> Self {
        let (context, task) = (keys.context, keys.context.task(index));
        let mut files = computed.each_files(task, view);
        let mut stored = context
            .store
            .trusted_local()
            .map(|local| local.file_passes(&computed.key))
            .unwrap_or_default();
        // Which file's process used what is unknown, so any change voids every pass.
        let voided_by = keys
            .check_observations(
                index,
                computed,
                &stored.observations,
                &stored.dependency_runs,
                view,
            )
            .err();
        if voided_by.is_some() {
            stored = FilePasses::default();
        } else if task.outputs.is_empty() {
            forget_all_but(&mut stored, &files, SPARE_PASSES.max(files.len()));
        } else if outputs_are_intact(context, task, &stored) {
            // A file's output has been overwritten since any earlier content of it passed.
            forget_all_but(&mut stored, &files, 0);
        } else {
            stored = FilePasses::default();
        }
        if let Some(shard) = context.shard_of(task) {
            files.retain(|file| shard.owns(&file.path));
        }
        stored.dependency_runs = keys.dependency_runs(index);
        Self { stored, voided_by, file_count: files.len(), pending: files, oldest_reused: u64::MAX }
    }

    pub fn reuse_passes(&mut self, context: &Context, task: &Task) {
        self.pending.retain(|file| match self.stored.passed.get(&file.id) {
            Some(&ran_at_ms)
                if check_age(ran_at_ms, [task.max_age, context.config.cache.max_age]).is_ok() =>
            {
                self.oldest_reused = self.oldest_reused.min(ran_at_ms);
                false
            }
            _ => true,
        });
    }

    /// When the oldest of the passes began, if there are files and every one has passed.
    pub fn complete_since(&self) -> Option<u64> {
        (self.file_count > 0 && self.pending.is_empty()).then_some(self.oldest_reused)
    }

    /// What is left, if some files have passed.
    pub fn reason(&self) -> Option<MissReason> {
        let (pending, total, first) =
            (self.pending.len(), self.file_count, self.pending.first()?.path.clone());
        (pending < total).then_some(MissReason::FilesPending { pending, total, first })
    }

    /// What the stored passes used; `None` if there are none.
    pub fn observations(&self) -> Option<Observations> {
        (!self.stored.passed.is_empty()).then(|| self.stored.observations.clone())
    }

    pub fn set_observations(&mut self, observations: Observations) {
        self.stored.observations = observations;
    }

    pub fn take_pending(&mut self) -> Vec<EachFile> {
        std::mem::take(&mut self.pending)
    }

    pub fn pass(&mut self, file: &EachFile, ran_at_ms: u64) {
        self.stored.passed.insert(file.id, ran_at_ms);
    }

    pub fn revoke(&mut self, files: &[EachFile]) {
        for file in files {
            self.stored.passed.remove(&file.id);
        }
    }

    pub fn save(&mut self, context: &Context, task: &Task, computed: &ComputedKey, stage: Stage) {
        match OnDisk::scan(context.workspace, &task.outputs) {
            Ok(on_disk) => {
                let files = on_disk.files().into_iter();
                self.stored.outputs = files
                    .map(|(path, entry)| (path, (stage == Stage::Passed).then_some(entry.digest)))
                    .collect();
            }
            // After a signal nothing can be scanned, and the list from before still holds.
            Err(_) if interrupt::received().is_some() => {}
            Err(_) => self.stored = FilePasses::default(),
        }
        context.store.write(|local| local.save_file_passes(&computed.key, &self.stored));
    }
}

/// Which output came of which file is unknown, so losing any voids every pass.
fn outputs_are_intact(context: &Context, task: &Task, stored: &FilePasses) -> bool {
    let Ok(on_disk) = OnDisk::scan(context.workspace, &task.outputs) else { return false };
    stored.outputs.iter().all(|(path, digest)| {
        on_disk.file(path).is_some_and(|entry| digest.is_none_or(|digest| entry.digest == digest))
    })
}

/// Keeps the passes of `files`, and the newest `spare` of the others.
fn forget_all_but(stored: &mut FilePasses, files: &[EachFile], spare: usize) {
    if spare > 0 && stored.passed.len() <= files.len() + spare {
        return;
    }
    let current: HashSet<Digest> = files.iter().map(|file| file.id).collect();
    let mut others: Vec<(u64, Digest)> = stored
        .passed
        .iter()
        .filter(|(id, _)| !current.contains(id))
        .map(|(id, at)| (*at, *id))
        .collect();
    others.sort_unstable();
    for (_, id) in others.iter().rev().skip(spare / 2) {
        stored.passed.remove(id);
    }
}
