//! What is stored of a task that ran, and of the run.

use std::collections::BTreeMap;

use super::context::Context;
use super::events::Event;
use super::launch::{Ended, Launch};
use super::outcome::{CacheUse, Status, TaskResult};
use super::outputs::RunOutputs;
use crate::base::interrupt;
use crate::config::Task;
use crate::graph::MAX_SHARDS;
use crate::key::{ComputedKey, Key};
use crate::observe::Coverage;
use crate::store::outputs;
use crate::store::{Blob, LastGreen, Pass, Query, TaskUsage};
use crate::tree::manifest;

/// A pass keeps no more of its log than this, from the end.
const STORED_LOG: u64 = 4 << 20;

/// The error says why there is no pass. A cache that cannot be written is none: the store has warned of it.
pub fn store_pass(launch: &Launch, ended: &Ended, result: &TaskResult, made: RunOutputs) -> Result<(), String> {
    let (keys, index, computed) = (launch.keys, launch.index, launch.key());
    let (context, task) = (keys.context, keys.context.task(index));
    let (workspace, store) = (context.workspace, context.store);
    if let Some(why) = context.lacks_build_folder().filter(|_| result.observed != Coverage::Complete) {
        return Err(why);
    } else if let Some(file) = &ended.leftover {
        return Err(format!("it did not make the output {file}; remove it, or leave it out of `outputs`"));
    }
    let Some((outputs, log)) = store.write(|local| {
        let log = result.log.as_ref().map(|log| local.blobs.put_bytes(&log.end(STORED_LOG))).transpose()?;
        Ok((outputs::capture(workspace.root(), &made.written, &local.blobs)?, log))
    }) else {
        return Ok(());
    };
    let outputs = outputs.ok_or("its outputs were still changing after it ended")?;
    if outputs.is_empty() && made.unwritten.is_empty() && !task.outputs.is_empty() {
        context.emit(Event::Warning(&format!("{}: it made none of its `outputs`", task.id)));
    }
    let pass = Pass {
        log,
        manifest: store_manifest(context, computed),
        outputs,
        unwritten: made.unwritten,
        outputs_digest: made.digest,
        observations: result.observations.clone(),
        lineage: keys.lineage(index),
        dependency_runs: keys.dependency_runs(index),
        ..context.new_pass(task, &computed.key, ended.ran_at_ms, ended.took.as_millis() as u64)
    };
    if store.save(&pass, &context.process_environment(task)) {
        store.write(|local| local.lift_revocation(&pass.key));
    }
    Ok(())
}

pub fn store_manifest(context: &Context, computed: &ComputedKey) -> Option<Blob> {
    let store = || context.store.write(|local| local.blobs.put_bytes(&manifest::encode(&computed.snapshot)));
    context.stored_manifests.get(computed.snapshot.fingerprint(), store)
}

/// Revokes the pass under `key`, and those of the shards whose files the failed task had.
/// Another machine would otherwise put a whole pass together from them.
pub fn revoke(context: &Context, task: &Task, key: &Key) {
    let store = context.store;
    if context.options.no_store.is_some() {
        return;
    }
    store.revoke(key, task.each.is_some());
    let shards = match context.shard_of(task) {
        Some(shard) => shard.number..=shard.number,
        None if task.each.is_none() => return,
        None => {
            let query = Query { key: &key.for_shard(1), any_toolchain: false };
            let firsts = store.sources().flat_map(|(source, _)| source.find(query).unwrap_or_default());
            1..=firsts.filter_map(|pass| pass.shard_count).max().unwrap_or(0).min(MAX_SHARDS)
        }
    };
    for number in shards {
        store.revoke(&key.for_shard(number), true);
    }
}

/// Stores the last green run and the statistics, and evicts if that is due.
pub fn store_run(context: &Context, results: &[TaskResult]) {
    let is_green = results.iter().all(|result| result.status == Status::Passed);
    if is_green
        && interrupt::received().is_none()
        && context.options.no_store.is_none()
        && context.options.audited.is_empty()
    {
        // The zero-run checks each key again, so a pass that was not stored cannot answer through this.
        let keys = results.iter().filter_map(|result| Some((result.id.clone(), result.key?))).collect();
        let run = LastGreen { fingerprint: context.views.current().view.snapshot.fingerprint(), keys };
        context.store.write(|local| local.save_last_green(&run));
    }
    context.store.write(|local| {
        local.record_usage(usage(results))?;
        local.evict_if_due(context.config.cache)
    });
}

pub fn usage(results: &[TaskResult]) -> BTreeMap<String, TaskUsage> {
    let of = |result: &TaskResult| {
        let took_ms = result.duration.max(result.saved).as_millis() as u64;
        TaskUsage {
            hits: u64::from(result.cache == CacheUse::Hit),
            misses: u64::from(result.cache == CacheUse::Miss),
            saved_ms: result.saved.as_millis() as u64,
            usual_ms: if result.status == Status::Passed { took_ms } else { 0 },
        }
    };
    results.iter().filter(|result| result.key.is_some()).map(|result| (result.id.to_string(), of(result))).collect()
}
