//! The shared cache: passes, logs and outputs on a server that speaks a build tool's cache protocol.
//!
//! From the wire up: `http` makes requests, `protocol` says where things are kept, `entry` and
//! `payload` are the stored format, and `visit` is all that one run does with them.

mod background;
mod entry;
mod fault;
mod http;
mod mask;
mod payload;
mod protocol;
mod record;
mod settings;
mod visit;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use super::{Blob, Blobs, Pass, Query, Source, Warn};
use crate::base::{Environment, Result, lock};
use crate::config::Config;
use crate::key::Key;
use mask::Mask;
use settings::Settings;
use visit::Visit;

/// The shared cache that the config or the environment names. No request is made yet.
pub fn connect(config: &Config, warn: Warn) -> Result<Option<Box<dyn Source>>> {
    let Some(settings) = Settings::read(config.remote_cache.as_ref())? else { return Ok(None) };
    let key_env = config.tasks.iter().flat_map(|task| &task.key_env).cloned().collect();
    Ok(Some(Box::new(SharedCache { settings: Arc::new(settings), key_env, warn, visit: Mutex::default() })))
}

struct SharedCache {
    settings: Arc<Settings>,
    /// Of all tasks, since each inherits the variables that the others name, and may print them.
    key_env: BTreeSet<String>,
    warn: Warn,
    /// From a run's first need of the server until its end.
    visit: Mutex<Option<Arc<Visit>>>,
}

impl SharedCache {
    fn visit(&self) -> Arc<Visit> {
        let begin = || Arc::new(Visit::new(self.settings.clone(), self.warn.clone()));
        lock(&self.visit).get_or_insert_with(begin).clone()
    }
}

impl Source for SharedCache {
    fn find(&self, query: Query) -> Result<Vec<Pass>, String> {
        self.visit().find(query).map(Vec::from_iter).map_err(|fault| fault.to_string())
    }

    fn supply(&self, pass: &Pass, wanted: &[Blob], blobs: &Blobs) -> Result<(), String> {
        self.visit().supply(&pass.key, wanted, blobs).map_err(|fault| fault.to_string())
    }

    fn publish(&self, pass: &Pass, blobs: &Blobs, environment: &Environment) {
        if self.settings.may_write {
            let keyed = mask::keyed_values(&pass.key, &self.key_env, environment);
            let mask = Mask::new(keyed.chain(self.settings.credentials()));
            let (pass, blobs) = (pass.clone(), blobs.clone());
            self.visit().later(pass.key.task.clone(), move |visit| visit.publish(&pass, &blobs, &mask));
        }
    }

    fn revoke(&self, key: &Key) {
        if self.settings.may_write {
            let key = key.clone();
            self.visit().later(key.task.clone(), move |visit| visit.revoke(&key));
        }
    }

    fn has_revoked(&self, key: &Key) -> bool {
        self.visit().has_revoked(key)
    }

    fn takes_passes(&self) -> bool {
        self.settings.may_write && self.visit().is_on()
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn finish(&self) {
        let visit = lock(&self.visit).take();
        visit.inspect(|visit| visit.finish());
    }
}
