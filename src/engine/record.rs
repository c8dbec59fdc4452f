//! What is kept of a task that ran, and of the run.

use std::collections::BTreeMap;

use super::launch::Ended;
use super::scheduler::Scheduler;
use super::{CacheUse, Event, Session, Status, TaskResult};
use crate::base::{Result, interrupt};
use crate::config::{Task, TaskIndex};
use crate::graph::MAX_SHARDS;
use crate::key::{Description, Key};
use crate::store::outputs::OnDisk;
use crate::store::{Blob, LastGreen, Pass, Query, TaskUsage};
use crate::tree::manifest;

/// A pass keeps no more of its log than this, from the end.
const STORED_LOG: u64 = 4 << 20;

impl Scheduler<'_, '_> {
    /// Stores a pass or revokes one. Returns what moved while the task ran, if anything did.
    pub fn record(
        &self,
        index: TaskIndex,
        before: &Description,
        ended: &Ended,
        result: &mut TaskResult,
    ) -> Result<Option<String>> {
        let (session, task) = (self.session, self.session.task(index));
        if result.has_failed() {
            session.revoke(task, &before.key);
            result.notes.extend(before.install_hints.iter().cloned());
            if !before.is_local {
                result.notes.push("it ran remotely, with only its inputs and the worker's tools".into());
            }
        }
        if result.status != Status::Passed || before.problem.is_some() {
            return Ok(None);
        }
        let moved = session.moved(index, before, &self.traces, &session.views.since(ended.epoch).view);
        if !task.cache || interrupt::received().is_some() {
            return moved.or(Ok(None));
        }
        let moved = moved?;
        let stored = match (&moved, &ended.leftover) {
            (Some(moved), _) => Err(format!("{moved} while it ran")),
            (_, Some(file)) => {
                Err(format!("it did not make the output {file}; remove it, or leave it out of `outputs`"))
            }
            (None, None) => session.store_pass(task, before, ended.ran_at_ms, result),
        };
        result.notes.extend(stored.err().map(|why| format!("its pass is not stored: {why}")));
        Ok(moved)
    }
}

impl Session<'_> {
    /// `task` has failed under `key`, so the passes of the shards whose files it had fall too.
    /// Another machine would else put a whole pass together from them.
    pub(super) fn revoke(&self, task: &Task, key: &Key) {
        let store = &self.engine.store;
        store.revoke(key, task.each.is_some());
        let shards = match self.shard_of(task) {
            Some(shard) => shard.number..=shard.number,
            None if task.each.is_none() => return,
            None => {
                let query = Query { key: &key.for_shard(1), any_toolchain: false };
                let firsts = store.sources().flat_map(|(source, _)| source.find(query).unwrap_or_default());
                1..=firsts.filter_map(|pass| pass.shard_count).max().unwrap_or(0).min(MAX_SHARDS)
            }
        };
        shards.for_each(|number| store.revoke(&key.for_shard(number), true));
    }

    /// A cache that cannot be written is not an error here: the store has warned of it.
    fn store_pass(
        &self,
        task: &Task,
        description: &Description,
        ran_at_ms: u64,
        result: &TaskResult,
    ) -> Result<(), String> {
        let (workspace, store) = (&self.engine.workspace, &self.engine.store);
        let on_disk = OnDisk::scan(workspace, &task.outputs)?;
        let Some((outputs, log)) = store.write(|local| {
            let log = result.log.as_ref().map(|log| local.blobs.put_bytes(&log.end(STORED_LOG))).transpose()?;
            Ok((on_disk.capture(workspace.root(), &local.blobs)?, log))
        }) else {
            return Ok(());
        };
        let outputs = outputs.ok_or("its outputs were still changing after it ended")?;
        if outputs.is_empty() && !task.outputs.is_empty() {
            self.emit(Event::Warning(&format!("{}: it made none of its `outputs`", task.id)));
        }
        let pass = Pass {
            log,
            manifest: self.manifest_of(description),
            outputs,
            outputs_digest: on_disk.digest,
            ..self.new_pass(task, &description.key, ran_at_ms, result.duration.as_millis() as u64)
        };
        if store.save(&pass, &self.process_environment(task)) {
            store.write(|local| local.lift_revocation(&pass.key));
        }
        Ok(())
    }

    pub(super) fn manifest_of(&self, description: &Description) -> Option<Blob> {
        let snapshot = &description.snapshot;
        let store = || self.engine.store.write(|local| local.blobs.put_bytes(&manifest::encode(snapshot)));
        self.manifests.stored.get(snapshot.fingerprint(), store)
    }

    pub(super) fn record_run(&self, results: &[TaskResult]) {
        let store = &self.engine.store;
        if interrupt::received().is_none() && results.iter().all(|result| result.status == Status::Passed) {
            // The zero-run checks each key again, so a pass that was not stored cannot answer through this.
            let keys = results.iter().filter_map(|result| Some((result.id.clone(), result.key?))).collect();
            let run = LastGreen { fingerprint: self.views.current().view.snapshot.fingerprint(), keys };
            store.write(|local| local.save_last_green(&run));
        }
        store.write(|local| {
            local.record_usage(usage(results))?;
            local.evict_if_due(self.engine.config.cache)
        });
    }
}

pub fn usage(results: &[TaskResult]) -> BTreeMap<String, TaskUsage> {
    let of = |result: &TaskResult| TaskUsage {
        hits: u64::from(result.cache == CacheUse::Hit),
        misses: u64::from(result.cache == CacheUse::Miss),
        saved_ms: result.saved.as_millis() as u64,
        usual_ms: if result.status == Status::Passed {
            result.duration.max(result.saved).as_millis() as u64
        } else {
            0
        },
    };
    results.iter().filter(|result| result.key.is_some()).map(|result| (result.id.to_string(), of(result))).collect()
}
