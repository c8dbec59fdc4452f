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
        let needed = || hit.to_restore.iter().map(|output| output.blob);
        let restore = || {
            if let Origin::Elsewhere(source) = hit.origin {
                let everything: Vec<Blob> =
                    hit.pass.log.into_iter().chain(hit.pass.outputs.iter().map(|it| it.blob)).collect();
                source
                    .supply(&hit.pass, &everything, &local.blobs)
                    .or_else(|why| needed().next().map_or(Ok(()), |_| Err(why)))?;
                if source.is_remote() {
                    outputs::check_links(&hit.to_restore, &task.outputs, &local.blobs)
                        .map_err(|error| error.to_string())?;
                }
            }
            outputs::restore(self.engine.workspace.root(), &hit.to_restore, &local.blobs)
                .map_err(|error| error.to_string())
        };
        restore().map_err(|why| format!("its outputs could not be restored ({why})")).inspect_err(|why| {
            store.warn_once(format!("{}: {why}", task.id));
        })?;
        match hit.origin {
            Origin::Local => local.touch(&hit.pass.key),
            Origin::Assembled => drop(store.save(
                &Pass { manifest: self.manifest_of(description), ..hit.pass.clone() },
                &self.process_environment(task),
            )),
            // A pass that was believed for its signature must not come back as an unsigned one.
            Origin::Elsewhere(_) if store.believed_local().is_none() => {}
            Origin::Elsewhere(_) => drop(
                store.write(|local| local.save(&Pass { manifest: self.manifest_of(description), ..hit.pass.clone() })),
            ),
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
