//! The shared cache: passes, logs and outputs in an S3 bucket or on a build tool's cache server.
//!
//! From the wire up: `http` makes requests, `protocol` says where things are kept, `entry` and
//! `payload` are the stored format, and `client` is all that one run does with them.

mod client;
mod entry;
mod error;
mod http;
mod job_queue;
mod mask;
mod payload;
mod protocol;
mod record;
mod s3;
mod settings;
pub mod token_binding;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use super::{Blob, Blobs, Pass, Query, Source, Warn};
use crate::base::{Environment, Result, lock};
use crate::config::Config;
use crate::key::Key;
use client::SharedCacheClient;
use mask::Mask;
use settings::Settings;

/// The shared cache that the config or the environment names. No request is made yet.
pub fn connect(config: &Config, warn: Warn) -> Result<Option<Box<dyn Source>>> {
    let Some(settings) = Settings::read(config.remote_cache.as_ref())? else { return Ok(None) };
    let key_env = config.tasks.iter().flat_map(|task| &task.key_env).cloned().collect();
    Ok(Some(Box::new(SharedCache {
        settings: Arc::new(settings),
        key_env,
        warn,
        client: Mutex::default(),
    })))
}

/// The shared cache as a source of passes. Each run of `watch` gets a new client, so a failure is
/// not remembered.
struct SharedCache {
    settings: Arc<Settings>,
    /// Of all tasks, since each inherits the variables that the others name, and may print them.
    key_env: BTreeSet<String>,
    warn: Warn,
    /// From a run's first need of the server until its end.
    client: Mutex<Option<Arc<SharedCacheClient>>>,
}

impl SharedCache {
    fn client(&self) -> Arc<SharedCacheClient> {
        let begin = || Arc::new(SharedCacheClient::new(self.settings.clone(), self.warn.clone()));
        lock(&self.client).get_or_insert_with(begin).clone()
    }
}

impl Source for SharedCache {
    fn find(&self, query: Query) -> Result<Vec<Pass>, String> {
        self.client().find(query).map(Vec::from_iter).map_err(|error| error.to_string())
    }

    fn supply(&self, pass: &Pass, wanted: &[Blob], blobs: &Blobs) -> Result<(), String> {
        self.client().supply(&pass.key, wanted, blobs).map_err(|error| error.to_string())
    }

    fn publish(&self, pass: &Pass, blobs: &Blobs, environment: &Environment) {
        if self.settings.may_write {
            let keyed = mask::keyed_values(&pass.key, &self.key_env, environment);
            let mask = Mask::new(keyed.chain(self.settings.credentials()));
            let (pass, blobs) = (pass.clone(), blobs.clone());
            self.client().in_background(pass.key.task.clone(), move |client| {
                client.publish(&pass, &blobs, &mask)
            });
        }
    }

    fn revoke(&self, key: &Key) {
        if self.settings.may_write {
            let key = key.clone();
            self.client().in_background(key.task.clone(), move |client| client.revoke(&key));
        }
    }

    fn revoke_run(&self, run: &Key) {
        if self.settings.may_write {
            let run = run.clone();
            self.client().in_background(run.task.clone(), move |client| client.revoke_run(&run));
        }
    }

    fn has_revoked_run(&self, run: &Key) -> bool {
        self.client().has_revoked_run(run)
    }

    fn has_revoked(&self, key: &Key) -> bool {
        self.client().has_revoked(key)
    }

    fn takes_passes(&self) -> bool {
        self.settings.may_write && self.client().is_on()
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn finish(&self) {
        let client = lock(&self.client).take();
        if let Some(client) = client {
            client.finish();
        }
    }
}
