//! Passes, blobs, the last green run and eviction; and other places that passes come from.
//!
//! Nothing here may fail a check: trouble becomes a warning, and then a miss.

mod blobs;
mod capped;
mod evict;
mod file_passes;
pub mod history;
mod last_green;
mod local;
mod lock;
mod output_layout;
pub mod outputs;
mod pass;
mod portable;
pub mod remote;
mod secret;
mod siblings;
mod usage;

use std::collections::BTreeSet;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub use blobs::{Blob, Blobs};
pub use capped::Capped;
pub use file_passes::FilePasses;
pub use last_green::LastGreen;
pub use local::LocalCache;
use local::Unreadable;
pub use lock::TaskLock;
pub use output_layout::OutputLayout;
pub use pass::{DependencyRuns, Output, OutputKind, Pass};
pub use portable::PortablePass;
pub use secret::Secret;
pub use usage::{TaskUsage, Usage};

use crate::base::{Environment, Result};
use crate::config::Config;
use crate::key::Key;
use crate::tree::Workspace;

/// A function that shows the user a warning.
pub type Warn = Arc<dyn Fn(String) + Send + Sync>;

/// A request for the passes under a key.
#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub key: &'a Key,
    /// Match the source half alone.
    pub any_toolchain: bool,
}

impl Query<'_> {
    pub fn is_answered_by(&self, pass: &Pass) -> bool {
        let (wanted, found) = (self.key, &pass.key);
        wanted.task == found.task
            && wanted.source == found.source
            && (self.any_toolchain || wanted.toolchain == found.toolchain)
    }
}

/// A place where passes are kept. Whether one is still valid is not its business.
pub trait Source: Send + Sync {
    /// The passes stored for `query`, newest first. The error says why it could not be asked.
    fn find(&self, query: Query) -> Result<Vec<Pass>, String>;

    /// Copies into `blobs` those of `wanted`, all of them `pass`'s, that it lacks.
    fn supply(&self, pass: &Pass, wanted: &[Blob], blobs: &Blobs) -> Result<(), String>;

    /// Hears of a new pass, whose blobs are in `blobs` and whose task ran in `environment`.
    fn publish(&self, _pass: &Pass, _blobs: &Blobs, _environment: &Environment) {}

    /// Hears that the task failed under `key`.
    fn revoke(&self, _key: &Key) {}

    /// Hears that no pass which was carried over from `run` stands, under whatever key.
    fn revoke_run(&self, _run: &Key) {}

    fn has_revoked_run(&self, _run: &Key) -> bool {
        false
    }

    /// Whether it knows that the task has failed under `key` since it last passed.
    fn has_revoked(&self, _key: &Key) -> bool {
        false
    }

    /// Whether a pass that is published now would reach other machines.
    fn takes_passes(&self) -> bool {
        false
    }

    /// Whether it is on another machine: worth asking early, and not trusted with links.
    fn is_remote(&self) -> bool {
        false
    }

    /// Waits for whatever it does in the background.
    fn finish(&self) {}
}

/// Every source of passes that a run has, the local cache first.
pub struct Store {
    /// `None` when the cache is not trusted.
    pub local: Option<LocalCache>,
    /// Asked in order, after the local cache.
    others: Vec<Box<dyn Source>>,
    /// Only `others` are trusted: what is local is unsigned.
    is_restricted: bool,
    state_dir: PathBuf,
    warn: Warn,
    has_failed_to_write: AtomicBool,
}

impl Store {
    pub fn open(config: &Config, workspace: &Workspace, warn: Warn) -> Result<Self> {
        let local =
            workspace.distrust.is_none().then(|| LocalCache::new(&workspace.layout.cache_dir));
        let mut others: Vec<Box<dyn Source>> =
            vec![Box::new(siblings::Siblings::new(&workspace.layout))];
        others.extend(remote::connect(config, warn.clone())?);
        if let Some(why) = &workspace.distrust {
            warn(format!("the cache is not used: {why}"));
        }
        let state_dir = workspace.layout.state_dir();
        Ok(Self {
            local,
            others,
            is_restricted: false,
            state_dir,
            warn,
            has_failed_to_write: AtomicBool::new(false),
        })
    }

    /// From now on, trusts `source` and nothing else.
    pub fn restrict_to(&mut self, source: Box<dyn Source>) {
        self.others = vec![source];
        self.is_restricted = true;
    }

    /// The local cache, if its passes count.
    pub fn trusted_local(&self) -> Option<&LocalCache> {
        self.local.as_ref().filter(|_| !self.is_restricted)
    }

    /// Each source that is trusted, and whether it is the local cache.
    pub fn sources(&self) -> impl Iterator<Item = (&dyn Source, bool)> {
        let local = self.trusted_local().map(|local| (local as &dyn Source, true));
        local.into_iter().chain(self.others.iter().map(|source| (source.as_ref(), false)))
    }

    pub fn has_remote(&self) -> bool {
        self.others.iter().any(|source| source.is_remote())
    }

    /// Does `work` on the local cache. The first failure of a run is its one warning.
    pub fn write<T>(&self, work: impl FnOnce(&LocalCache) -> io::Result<T>) -> Option<T> {
        let local = self.local.as_ref()?;
        work(local)
            .map_err(|error| {
                self.warn_of_failed_write(format!(
                    "cannot write to the cache at {}: {error}",
                    local.folder().display()
                ));
            })
            .ok()
    }

    /// After one write has failed, others are likely to, so only the first is told of.
    pub fn warn_of_failed_write(&self, message: String) {
        if !self.has_failed_to_write.swap(true, Relaxed) {
            (self.warn)(message);
        }
    }

    pub fn warn(&self, message: String) {
        (self.warn)(message);
    }

    pub fn save(&self, pass: &Pass, environment: &Environment) -> bool {
        let published = self.write(|local| {
            local.save(pass)?;
            for source in &self.others {
                source.publish(pass, &local.blobs, environment);
            }
            Ok(())
        });
        if published.is_some()
            && self.others.iter().any(|source| source.takes_passes())
            && Secret::read().is_none()
            && PortablePass::has_private_digests(pass)
            && let Some(warning) = Secret::warning_of_lack("the shared cache", &self.state_dir)
        {
            self.warn(warning);
        }
        published.is_some()
    }

    /// The task failed under `key`, so no earlier pass under it stands, wherever it is kept.
    /// `has_pieces` says that one could also be put together from the passes of shards.
    pub fn revoke(&self, key: &Key, has_pieces: bool) {
        for source in &self.others {
            source.revoke(key);
        }
        let has_copies_elsewhere = has_pieces || self.is_restricted || self.has_remote();
        self.write(|local| local.revoke(key, has_copies_elsewhere).and(local.forget_last_green()));
    }

    /// The task failed where `pass` would have hit. That voids the pass of its run, and all that
    /// were carried from it.
    pub fn revoke_run(&self, pass: &Pass) {
        let run = pass.run_key();
        self.others.iter().for_each(|source| source.revoke_run(&run));
        self.write(|local| local.revoke(&run, true).and(local.note_false_green(&pass.key)));
        // Receipts and earlier releases go by the key alone.
        let copies = self.local.iter().flat_map(|local| local.recent(&pass.key.task, usize::MAX));
        let copies =
            copies.filter(|copy| copy.ran_at_ms == pass.ran_at_ms).map(|copy| copy.key.halves());
        let others: BTreeSet<_> =
            copies.chain(pass.carried_from).filter(|halves| *halves != pass.key.halves()).collect();
        for halves in others {
            self.revoke(&pass.key.with_halves(halves), false);
        }
    }

    pub fn finish(&self) {
        for source in &self.others {
            source.finish();
        }
        match self.local.as_ref().and_then(LocalCache::take_unreadable) {
            Some(Unreadable::Damaged(file)) => {
                self.warn(format!(
                    "{} is damaged or from a newer firsttry, and counts as a miss",
                    file.display()
                ));
            }
            Some(Unreadable::Refused(file, error)) => {
                self.warn_of_failed_write(format!("cannot read {}: {error}", file.display()));
            }
            None => {}
        }
    }
}
