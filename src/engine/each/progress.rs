//! Which files of an `each` task have a pass that still stands.

use std::collections::HashSet;

use crate::base::{Digest, RelPath, text};
use crate::config::Task;
use crate::engine::Session;
use crate::key::{Description, Item, View};
use crate::store::Verdicts;
use crate::store::outputs::OnDisk;

/// Verdicts for contents that are not in the tree now, kept for when a branch is switched back.
const SPARE_VERDICTS: usize = 5000;

pub struct Progress {
    verdicts: Verdicts,
    pending: Vec<Item>,
    file_count: usize,
    oldest_reused: u64,
}

impl Progress {
    /// Unless `reuse` is set, every file is pending.
    pub fn recall(session: &Session, task: &Task, description: &Description, view: &View, reuse: bool) -> Self {
        let mut items = description.items(task, view);
        let mut verdicts =
            session.engine.store.believed_local().map(|local| local.verdicts(&description.key)).unwrap_or_default();
        if !task.outputs.is_empty() && !outputs_are_intact(session, task, &verdicts) {
            verdicts = Verdicts::default();
        }
        // A file's output has been overwritten since any earlier content of it passed.
        forget_all_but(
            &mut verdicts,
            &items,
            if task.outputs.is_empty() { SPARE_VERDICTS.max(items.len()) } else { 0 },
        );
        if let Some(shard) = session.shard_of(task) {
            items.retain(|item| shard.owns(&item.path));
        }
        let (file_count, mut oldest_reused) = (items.len(), u64::MAX);
        items.retain(|item| {
            let ran_at_ms = verdicts.passed.get(&item.id).filter(|&&at| reuse && session.expiry(task, at).is_none());
            oldest_reused = ran_at_ms.map_or(oldest_reused, |&at| at.min(oldest_reused));
            ran_at_ms.is_none()
        });
        Self { verdicts, pending: items, file_count, oldest_reused }
    }

    /// When the oldest of the passes began, if there are files and every one has passed.
    pub fn complete_since(&self) -> Option<u64> {
        (self.file_count > 0 && self.pending.is_empty()).then_some(self.oldest_reused)
    }

    pub fn oldest_reused(&self) -> u64 {
        self.oldest_reused
    }

    /// What is left, if some files have passed.
    pub fn summary(&self) -> Option<String> {
        let (pending, total) = (self.pending.len(), text::counted(self.file_count, "file"));
        let first = self.pending.first().filter(|_| pending < self.file_count)?;
        Some(format!("no pass for {pending} of {total}, such as {}", first.path))
    }

    pub fn take_pending(&mut self) -> Vec<Item> {
        std::mem::take(&mut self.pending)
    }

    pub fn pass(&mut self, item: &Item, ran_at_ms: u64) {
        self.verdicts.passed.insert(item.id, ran_at_ms);
    }

    pub fn revoke(&mut self, items: &[Item]) {
        items.iter().for_each(|item| _ = self.verdicts.passed.remove(&item.id));
    }

    /// `is_done` says that no output is half written.
    pub fn save(&mut self, session: &Session, task: &Task, description: &Description, is_done: bool) {
        match OnDisk::scan(&session.engine.workspace, &task.outputs) {
            Ok(on_disk) => {
                self.verdicts.outputs =
                    on_disk.files().into_iter().map(|(path, entry)| (path, is_done.then_some(entry.digest))).collect();
            }
            // After a signal nothing can be scanned, and the list from before still holds.
            Err(_) if crate::base::interrupt::received().is_some() => {}
            Err(_) => self.verdicts = Verdicts::default(),
        }
        session.engine.store.write(|local| local.save_verdicts(&description.key, &self.verdicts));
    }
}

/// Which output came of which file is unknown, so losing any voids every verdict.
fn outputs_are_intact(session: &Session, task: &Task, verdicts: &Verdicts) -> bool {
    OnDisk::scan(&session.engine.workspace, &task.outputs).is_ok_and(|on_disk| {
        let is_intact = |(path, digest): (&RelPath, &Option<Digest>)| {
            on_disk.file(path).is_some_and(|it| digest.is_none_or(|digest| it.digest == digest))
        };
        verdicts.outputs.iter().all(is_intact)
    })
}

/// Keeps the verdicts of `items`, and the newest `spare` of the others.
fn forget_all_but(verdicts: &mut Verdicts, items: &[Item], spare: usize) {
    if spare > 0 && verdicts.passed.len() <= items.len() + spare {
        return;
    }
    let current: HashSet<Digest> = items.iter().map(|item| item.id).collect();
    let mut others: Vec<(u64, Digest)> =
        verdicts.passed.iter().filter(|(id, _)| !current.contains(id)).map(|(id, at)| (*at, *id)).collect();
    others.sort_unstable();
    others.iter().rev().skip(spare / 2).for_each(|(_, id)| _ = verdicts.passed.remove(id));
}
