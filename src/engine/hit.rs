//! Makes use of a valid pass: its outputs go back on disk, and it joins the local cache.

use std::time::Duration;

use super::decide::{Hit, Origin};
use super::{CacheUse, Session, Status, TaskResult};
use crate::config::Task;
use crate::exec::Log;
use crate::key::Description;
use crate::store::{Blob, Pass, outputs};

impl Session<'_> {
    /// The error says why the task has to run after all.
    pub(super) fn take_hit(&self, task: &Task, hit: &Hit, description: &Description) -> Result<(), String> {
        let store = &self.engine.store;
        let Some(local) = &store.local else {
            return if hit.to_restore.is_empty() {
                Ok(())
            } else {
                Err("its outputs cannot be restored without a cache".into())
            };
        };
        let unrestored = |why: String| format!("its outputs could not be restored ({why})");
        let warn = |why: &String| store.warn_once(format!("{}: {why}", task.id));
        if let Origin::Elsewhere(source) = hit.origin {
            let everything: Vec<Blob> =
                hit.pass.log.into_iter().chain(hit.pass.outputs.iter().map(|it| it.blob)).collect();
            match source.supply(&hit.pass, &everything, &local.blobs).map_err(unrestored) {
                // Every link is checked, also one that is in place: the local cache will be trusted with it.
                Ok(()) if source.is_remote() => outputs::check_links(&hit.pass.outputs, &task.outputs, &local.blobs)
                    .map_err(|error| unrestored(error.to_string()))
                    .inspect_err(warn)?,
                Ok(()) => {}
                // A remote source warns of its own faults. What it could not supply whole is not kept.
                Err(why) if source.is_remote() => return if hit.to_restore.is_empty() { Ok(()) } else { Err(why) },
                Err(_) if hit.to_restore.is_empty() => {}
                Err(why) => return Err(why).inspect_err(warn),
            }
        }
        outputs::restore(self.engine.workspace.root(), &hit.to_restore, &local.blobs)
            .map_err(|error| unrestored(error.to_string()))
            .inspect_err(warn)?;
        match hit.origin {
            Origin::Local => local.touch(&hit.pass.key),
            Origin::Assembled => drop(store.save(
                &Pass { manifest: self.manifest_of(description), ..hit.pass.clone() },
                &self.process_environment(task),
            )),
            // A pass that was believed for its signature must not come back as an unsigned one.
            Origin::Elsewhere(_) if store.believed_local().is_none() => {}
            Origin::Elsewhere(_) => {
                let log = hit.pass.log.filter(|&log| local.blobs.has(log));
                store.write(|local| {
                    local.save(&Pass { log, manifest: self.manifest_of(description), ..hit.pass.clone() })
                });
            }
        }
        Ok(())
    }

    pub(super) fn hit_result(&self, task: &Task, hit: &Hit) -> TaskResult {
        let pass = &hit.pass;
        let log = self.engine.store.local.as_ref().zip(pass.log);
        let log = log.filter(|(local, blob)| matches!(hit.origin, Origin::Local) || local.blobs.has(*blob));
        TaskResult {
            code: Some(0),
            cache: CacheUse::Hit,
            key: Some(pass.key.digest()),
            ran_at_ms: Some(pass.ran_at_ms),
            saved: Duration::from_millis(pass.duration_ms),
            log: log.map(|(local, blob)| Log::stored(local.blobs.path(blob), blob.size)),
            recorded_tools: if self.options.any_toolchain { pass.key.tools().collect() } else { Vec::new() },
            ..TaskResult::new(task, Status::Passed, None)
        }
    }
}
