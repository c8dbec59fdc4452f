//! What is stored of a task that ran, and of the run.

use std::collections::BTreeMap;

use super::context::Context;
use super::events::Event;
use super::launch::{Ended, Launch};
use super::lookup::key_to_share;
use super::outcome::{CacheUse, Status, TaskResult};
use super::outputs::RunOutputs;
use crate::base::interrupt;
use crate::fact::Coverage;
use crate::key::ComputedKey;
use crate::store::outputs;
use crate::store::{Blob, LastGreen, OutputLayout, Pass, TaskUsage};
use crate::tree::manifest;

/// The error says why there is no pass. A cache that cannot be written is none: the store has
/// warned of it.
pub fn store_pass(
    launch: &Launch,
    computed: &ComputedKey,
    ended: &Ended,
    result: &TaskResult,
    made: RunOutputs,
) -> Result<(), String> {
    let (keys, index) = (launch.keys, launch.index);
    let (context, task) = (keys.context, keys.context.task(index));
    let _step = tracing::debug_span!("store", task = %task.id).entered();
    let (workspace, store) = (context.workspace, context.store);
    if let Some(why) =
        context.lacks_build_folder().filter(|_| result.observed != Coverage::Complete)
    {
        return Err(why);
    } else if let Some(file) = &ended.leftover {
        return Err(format!(
            "it did not make the output {file}; remove it, or leave it out of `outputs`"
        ));
    }
    let Some((outputs, layout, log)) = store.write(|local| {
        let log =
            result.log.as_ref().map(|log| local.blobs.put_bytes(&log.to_bytes())).transpose()?;
        let outputs = outputs::capture(workspace.root(), &made.written, &local.blobs)?;
        let files = outputs.as_deref().unwrap_or_default();
        let layout = OutputLayout::capture(workspace.root(), files, &made.folders, &local.blobs)?;
        Ok((outputs, layout, log))
    }) else {
        return Ok(());
    };
    let outputs = outputs.ok_or("its outputs were still changing after it ended")?;
    if outputs.is_empty()
        && made.unwritten.is_empty()
        && layout.is_empty()
        && !task.outputs.is_empty()
    {
        context.emit(Event::Warning(&format!("{}: it made none of its `outputs`", task.id)));
    }
    let pass = Pass {
        log,
        manifest: store_manifest(context, computed),
        outputs,
        layout,
        unwritten: made.unwritten,
        outputs_digest: made.digest,
        observations: result.observations.clone(),
        lineage: keys.lineage(index),
        dependency_runs: keys.dependency_runs(index),
        ..context.new_pass(
            task,
            &key_to_share(keys, index, computed),
            ended.ran_at_ms,
            ended.took.as_millis() as u64,
        )
    };
    if store.save(&pass, &context.process_environment(task)) {
        store.write(|local| local.lift_revocation(&pass.key));
    }
    Ok(())
}

pub fn store_manifest(context: &Context, computed: &ComputedKey) -> Option<Blob> {
    let store = || {
        context.store.write(|local| local.blobs.put_bytes(&manifest::encode(&computed.snapshot)))
    };
    context.stored_manifests.get(computed.snapshot.fingerprint(), store)
}

/// Stores the last green run and the statistics, and evicts if that is due.
pub fn store_run(context: &Context, results: &[TaskResult]) {
    let is_green = results.iter().all(|result| result.status == Status::Passed);
    if is_green
        && interrupt::received().is_none()
        && context.options.no_store.is_none()
        && context.options.audited.is_empty()
    {
        // The zero-run checks each key again, so a pass that was not stored cannot answer through
        // this.
        let keys =
            results.iter().filter_map(|result| Some((result.id.clone(), result.key?))).collect();
        let run =
            LastGreen { fingerprint: context.views.current().view.snapshot.fingerprint(), keys };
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
    results
        .iter()
        .filter(|result| result.key.is_some())
        .map(|result| (result.id.to_string(), of(result)))
        .collect()
}
