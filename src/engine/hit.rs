//! Uses a valid pass: its outputs go back on disk, and it joins the local cache.

use std::time::Duration;

use super::context::Context;
use super::lookup::{Hit, Origin};
use super::outcome::{CacheUse, Status, TaskResult};
use super::outputs::remember_hit;
use super::record::store_manifest;
use crate::config::Task;
use crate::exec::Log;
use crate::key::ComputedKey;
use crate::store::{Blob, Pass, outputs};

/// The error says why the task has to run after all.
pub fn take(
    context: &Context,
    task: &Task,
    hit: &Hit,
    computed: &ComputedKey,
) -> Result<(), String> {
    let (store, is_in_place) = (context.store, hit.to_restore.is_empty());
    let Some(local) = &store.local else {
        return if is_in_place {
            Ok(())
        } else {
            Err("its outputs cannot be restored without a cache".into())
        };
    };
    let _step = tracing::debug_span!("restore", task = %task.id).entered();
    let unrestored =
        |why: &dyn std::fmt::Display| format!("its outputs could not be restored ({why})");
    let warned = |why: String| {
        store.warn(format!("{}: {why}", task.id));
        why
    };
    if let Origin::Elsewhere(source) = hit.origin {
        let wanted: Vec<Blob> = hit
            .pass
            .log
            .into_iter()
            .chain(hit.pass.outputs.iter().map(|output| output.blob))
            .collect();
        match source.supply(&hit.pass, &wanted, &local.blobs) {
            // Every link is checked, also one that is in place: the local cache will be trusted
            // with it.
            Ok(()) if source.is_remote() => {
                outputs::check_links(&hit.pass.outputs, &task.outputs, &local.blobs)
                    .map_err(|error| warned(unrestored(&error)))?;
            }
            // A remote source warns of its own faults. What it could not supply whole is not kept.
            Err(why) if source.is_remote() => {
                return if is_in_place { Ok(()) } else { Err(unrestored(&why)) };
            }
            Err(why) if !is_in_place => return Err(warned(unrestored(&why))),
            Ok(()) | Err(_) => {}
        }
    }
    outputs::restore_in_layout(
        context.workspace.root(),
        &hit.to_restore.files,
        &hit.pass.layout,
        &local.blobs,
    )
    .map_err(|error| warned(unrestored(&error)))?;
    crate::infer::note_restored(
        context.workspace,
        task,
        hit.to_restore.files.iter().map(|output| &output.path),
    );
    remember_hit(context, task, &hit.pass, &hit.to_restore.files);
    keep(context, task, hit, computed);
    Ok(())
}

/// Stores the pass under the task's key in the local cache, or marks it as used there.
pub fn keep(context: &Context, task: &Task, hit: &Hit, computed: &ComputedKey) {
    let store = context.store;
    let Some(local) = &store.local else { return };
    let local_copy = || {
        let log = hit.pass.log.filter(|&log| local.blobs.has(log));
        Pass { log, manifest: store_manifest(context, computed), ..hit.pass.clone() }
    };
    match hit.origin {
        Origin::Local => local.touch(&hit.pass.key),
        // A pass that was trusted for its signature must not come back as an unsigned one.
        Origin::Elsewhere(_) if store.trusted_local().is_none() => {}
        _ if context.options.no_store.is_some() => {}
        Origin::Elsewhere(_) => {
            store.write(|local| local.save(&local_copy()));
        }
        Origin::Assembled | Origin::Carried(_) => {
            store.save(&local_copy(), &context.process_environment(task));
        }
    }
}

pub fn result(context: &Context, task: &Task, hit: &Hit, computed: &ComputedKey) -> TaskResult {
    let pass = &hit.pass;
    let log = context.store.local.as_ref().zip(pass.log);
    let log =
        log.filter(|(local, blob)| matches!(hit.origin, Origin::Local) || local.blobs.has(*blob));
    let mut result = TaskResult {
        observed_paths: context.watched_paths(task, computed, &pass.observations),
        reason: hit.carried_because(),
        code: Some(0),
        cache: CacheUse::Hit,
        key: Some(pass.key.digest()),
        ran_at_ms: Some(pass.ran_at_ms),
        saved: Duration::from_millis(pass.duration_ms),
        log: log.map(|(local, blob)| Log::stored(local.blobs.path(blob), blob.size)),
        recorded_tools: if context.options.any_toolchain {
            pass.key.tools().collect()
        } else {
            Vec::new()
        },
        ..TaskResult::new(task, Status::Passed, None)
    };
    result.set_observations(pass.observations.clone());
    result
}
