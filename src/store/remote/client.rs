//! One run's use of the shared cache.

use std::collections::HashSet;
use std::io::{self, Read, Write};
use std::mem::{Discriminant, discriminant};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::entry::{self, Entry};
use super::error::{CacheError, DAMAGED};
use super::http::MinimumSpeed;
use super::job_queue::JobQueue;
use super::mask::Mask;
use super::payload::{Reader, Writer};
use super::protocol::Server;
use super::record::{MAX_RECORD, Record};
use super::settings::Settings;
use crate::base::{Digest, OnceMap, interrupt, lock};
use crate::config::TaskId;
use crate::key::Key;
use crate::store::{Blob, Blobs, Pass, Query, Secret, Warn};

/// One run's lookups, downloads and uploads.
pub struct SharedCacheClient {
    settings: Arc<Settings>,
    server: Server,
    /// By an entry's name.
    lookups: OnceMap<Digest, Result<Lookup, CacheError>>,
    background: JobQueue,
    warn: Warn,
    reported: Mutex<HashSet<Discriminant<CacheError>>>,
}

/// What the server holds under one name.
#[derive(Clone)]
enum Lookup {
    Absent,
    Revoked,
    SharedPass(Arc<SharedPass>),
}

/// A pass as it was downloaded, without its log and outputs.
struct SharedPass {
    entry: Entry,
    record: Record,
    /// The toolchain half of its key, which `entry` may hold only keyed.
    toolchain: Digest,
}

impl SharedCacheClient {
    pub fn new(settings: Arc<Settings>, warn: Warn) -> Self {
        Self {
            server: Server::new(&settings, warn.clone()),
            settings,
            lookups: OnceMap::default(),
            background: JobQueue::default(),
            warn,
            reported: Mutex::default(),
        }
    }

    pub fn find(&self, query: Query) -> Result<Option<Pass>, CacheError> {
        let Lookup::SharedPass(found) = self.look_up(query)? else { return Ok(None) };
        Ok(Some(found.record.to_pass(query, found.toolchain)))
    }

    pub fn has_revoked(&self, key: &Key) -> bool {
        matches!(self.look_up(Query { key, any_toolchain: false }), Ok(Lookup::Revoked))
    }

    /// In doubt, it has.
    pub fn has_revoked_run(&self, run: &Key) -> bool {
        !matches!(self.look_up(Query { key: run, any_toolchain: false }), Ok(Lookup::Absent))
    }

    fn halves(&self, key: &Key) -> [Digest; 2] {
        Secret::shared_halves(self.settings.secret.as_ref(), key)
    }

    fn secret(&self) -> Option<&[u8]> {
        self.settings.secret.as_ref().map(|secret| &*secret.0)
    }

    pub fn is_on(&self) -> bool {
        self.server.client.check().is_ok()
    }

    fn look_up(&self, query: Query) -> Result<Lookup, CacheError> {
        let name = entry::name(self.halves(query.key), query.any_toolchain);
        self.lookups.get(name, || {
            self.download_pass(name, query).inspect_err(|error| self.report(&query.key.task, error))
        })
    }

    fn download_pass(&self, name: Digest, query: Query) -> Result<Lookup, CacheError> {
        let _step = tracing::debug_span!("remote", task = %query.key.task).entered();
        let Some(entry) = self.entry(name, MinimumSpeed::LOOKUP)? else {
            return Ok(Lookup::Absent);
        };
        let [source, toolchain] = self.halves(query.key);
        if entry.source != source || (entry.toolchain != toolchain && !query.any_toolchain) {
            return Err(CacheError::Unusable("was written for another key"));
        }
        let Some(record_size) = entry.record_size else { return Ok(Lookup::Revoked) };
        if record_size > MAX_RECORD {
            return Err(DAMAGED);
        }
        let mut bytes = Vec::new();
        let speed = MinimumSpeed::to_beat(Duration::ZERO, record_size);
        Reader::new(&self.server, &entry, speed).range(0, record_size).read_to_end(&mut bytes)?;
        let mut record = Record::decode(&bytes)?;
        let toolchain = record
            .pass
            .unseal(self.settings.secret.as_ref())
            .map_or(entry.toolchain, |[_, half]| half);
        if entry.chunks.is_empty() {
            self.server.client.budget.credit(Duration::from_millis(record.pass.duration_ms));
        }
        Ok(Lookup::SharedPass(Arc::new(SharedPass { entry, record, toolchain })))
    }

    fn entry(&self, name: Digest, speed: MinimumSpeed) -> Result<Option<Entry>, CacheError> {
        self.server.entry(name, speed)?.map(|bytes| Entry::open(&bytes, self.secret())).transpose()
    }

    /// Copies into `blobs` those of `wanted` that it lacks. A log that cannot be had is no error.
    pub fn supply(&self, key: &Key, wanted: &[Blob], blobs: &Blobs) -> Result<(), CacheError> {
        let Lookup::SharedPass(found) = self.look_up(Query { key, any_toolchain: false })? else {
            return Err(CacheError::Unusable("is gone"));
        };
        let SharedPass { entry, record, .. } = &*found;
        let saved = Duration::from_millis(record.pass.duration_ms);
        let speed = MinimumSpeed::to_beat(
            saved,
            entry.chunks.iter().map(|chunk| u64::from(chunk.size)).sum(),
        );
        let (mut payload, wanted) =
            (Reader::new(&self.server, entry, speed), HashSet::<&Blob>::from_iter(wanted));
        let mut fetch = |offset: u64, blob: Blob| {
            if !wanted.contains(&blob) || blobs.has(blob) {
                return Ok(());
            }
            let stored = blobs.put_expected(blob, payload.range(offset, blob.size));
            let error = |error: io::Error| {
                if error.kind() == io::ErrorKind::InvalidData { DAMAGED } else { error.into() }
            };
            stored.map_err(error).inspect_err(|error| self.report(&key.task, error))
        };

        let log_offset = entry.record_size.unwrap_or(0);
        let mut offset = log_offset.saturating_add(record.log.map_or(0, |log| log.size));
        for blob in record.contents() {
            fetch(offset, blob)?;
            offset = offset.saturating_add(blob.size);
        }
        // Last, since a failure here may turn the cache off.
        if let Some(log) = record.log {
            let _ = fetch(log_offset, log);
        }
        if !entry.chunks.is_empty() {
            self.server.client.budget.credit(saved);
        }
        Ok(())
    }

    /// Does `work` for `task` in the background.
    pub fn in_background(
        self: Arc<Self>,
        task: TaskId,
        work: impl FnOnce(&Self) -> Result<(), CacheError> + Send + 'static,
    ) {
        let client = self.clone();
        self.background.push(move || {
            if let Err(error) = client.server.client.check().and_then(|()| work(&client)) {
                client.report(&task, &error);
            }
        });
    }

    /// The entry goes last, so that no reader finds one whose chunks are still on their way.
    pub fn publish(&self, pass: &Pass, blobs: &Blobs, mask: &Mask) -> Result<(), CacheError> {
        let log = pass.log.and_then(|log| blobs.read(log).ok()).map(|log| mask.apply(&log));
        let record = Record::new(pass, log.as_deref(), mask, self.settings.secret.as_ref());
        let encoded = record.encode()?;

        let mut payload = Writer::new(&self.server);
        // The log shares no chunk with the rest, so that its loss costs nothing else.
        for bytes in [&encoded, &log.unwrap_or_default()] {
            payload.write_all(bytes)?;
            payload.separate()?;
        }
        for blob in record.contents() {
            payload.add(blob.size, |payload| blobs.copy_to(blob, payload))?;
        }
        let (inline, chunks) = payload.finish()?;
        let halves @ [source, toolchain] = self.halves(&pass.key);
        let format = match &record.pass {
            pass if pass.is_sealed() => entry::LATEST_FORMAT,
            pass if !pass.unwritten.is_empty() => entry::WITH_UNWRITTEN,
            _ => entry::FIRST_FORMAT,
        };
        let entry = Entry {
            format,
            source,
            toolchain,
            record_size: Some(encoded.len() as u64),
            chunks,
            inline,
        };
        self.put(&entry::names(halves), &entry)
    }

    /// Voids the pass under `key`. Another toolchain's pass of the same source stands.
    pub fn revoke(&self, key: &Key) -> Result<(), CacheError> {
        let (mut names, halves @ [_, toolchain]) = (Vec::new(), self.halves(key));
        for name in entry::names(halves) {
            if self.holds_pass(name, toolchain)? {
                names.push(name);
            }
        }
        if !names.is_empty() {
            self.put(&names, &Entry::revocation(halves))?;
        }
        // Some servers keep the first write, and answer the second as if they had taken it.
        for name in names {
            if self.holds_pass(name, toolchain)? {
                return Err(CacheError::NotRevoked);
            }
        }
        Ok(())
    }

    pub fn revoke_run(&self, run: &Key) -> Result<(), CacheError> {
        self.put(&[entry::name(run.halves(), false)], &Entry::revocation(run.halves()))
    }

    fn holds_pass(&self, name: Digest, toolchain: Digest) -> Result<bool, CacheError> {
        match self.entry(name, MinimumSpeed::BACKGROUND_LOOKUP) {
            Ok(entry) => Ok(entry
                .is_some_and(|entry| entry.record_size.is_some() && entry.toolchain == toolchain)),
            // A reader with another secret, or a newer one, may still believe it.
            Err(CacheError::Unusable(_)) => Ok(true),
            Err(error) => Err(error),
        }
    }

    fn put(&self, names: &[Digest], entry: &Entry) -> Result<(), CacheError> {
        self.server.put_entry(names, entry.seal(self.secret())?, &entry.chunks)
    }

    pub fn finish(&self) {
        self.server.client.budget.await_background();
        self.background.finish();
    }

    /// Warns of the first entry with each kind of error, and of every pass that stays. The HTTP
    /// client warns when the server fails.
    fn report(&self, task: &TaskId, error: &CacheError) {
        let is_news =
            || *error == CacheError::NotRevoked || lock(&self.reported).insert(discriminant(error));
        if !matches!(error, CacheError::Off(_)) && interrupt::received().is_none() && is_news() {
            (self.warn)(format!("{task}: {error}"));
        }
    }
}
