//! One run's use of the shared cache.

use std::collections::HashSet;
use std::io::{self, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::background::Background;
use super::entry::{self, Entry};
use super::fault::{DAMAGED, Fault};
use super::http::Pace;
use super::mask::Mask;
use super::payload::{Reader, Writer};
use super::protocol::Server;
use super::record::{MAX_RECORD, Record};
use super::settings::Settings;
use crate::base::{Digest, OnceMap, interrupt};
use crate::config::TaskId;
use crate::key::Key;
use crate::store::{Blob, Blobs, Pass, Query, Warn};

pub struct Visit {
    settings: Arc<Settings>,
    server: Server,
    /// By an entry's name.
    answers: OnceMap<Digest, Result<Answer, Fault>>,
    background: Background,
    warn: Warn,
    has_warned: AtomicBool,
}

#[derive(Clone)]
enum Answer {
    Absent,
    Revoked,
    Found(Arc<Found>),
}

struct Found {
    entry: Entry,
    record: Record,
}

impl Visit {
    pub fn new(settings: Arc<Settings>, warn: Warn) -> Self {
        Self {
            server: Server::new(&settings, warn.clone()),
            settings,
            answers: OnceMap::default(),
            background: Background::default(),
            warn,
            has_warned: AtomicBool::new(false),
        }
    }

    pub fn find(&self, query: Query) -> Result<Option<Pass>, Fault> {
        let Answer::Found(found) = self.answer(query)? else { return Ok(None) };
        Ok(Some(found.record.to_pass(query, found.entry.toolchain)))
    }

    pub fn has_revoked(&self, key: &Key) -> bool {
        matches!(self.answer(Query { key, any_toolchain: false }), Ok(Answer::Revoked))
    }

    pub fn is_on(&self) -> bool {
        self.server.client.check().is_ok()
    }

    fn answer(&self, query: Query) -> Result<Answer, Fault> {
        let name = entry::name(query.key, query.any_toolchain);
        self.answers.get(name, || self.ask(name, query).inspect_err(|fault| self.report(&query.key.task, fault)))
    }

    fn ask(&self, name: Digest, query: Query) -> Result<Answer, Fault> {
        let Some(entry) = self.entry(name, Pace::LOOKUP)? else { return Ok(Answer::Absent) };
        if entry.source != query.key.source || (entry.toolchain != query.key.toolchain && !query.any_toolchain) {
            return Err(Fault::Unusable("was written for another key"));
        }
        let Some(record_size) = entry.record_size else { return Ok(Answer::Revoked) };
        if record_size > MAX_RECORD {
            return Err(DAMAGED);
        }
        let mut bytes = Vec::new();
        let pace = Pace::to_beat(Duration::ZERO, record_size);
        Reader::new(&self.server, &entry, pace).range(0, record_size).read_to_end(&mut bytes)?;
        let record = Record::decode(&bytes)?;
        if entry.chunks.is_empty() {
            self.server.client.patience.credit(Duration::from_millis(record.duration_ms));
        }
        Ok(Answer::Found(Arc::new(Found { entry, record })))
    }

    fn entry(&self, name: Digest, pace: Pace) -> Result<Option<Entry>, Fault> {
        self.server.entry(name, pace)?.map(|bytes| Entry::open(&bytes, self.settings.secret.as_deref())).transpose()
    }

    /// Copies into `blobs` those of `wanted` that it lacks. A log that cannot be had is no error.
    pub fn supply(&self, key: &Key, wanted: &[Blob], blobs: &Blobs) -> Result<(), Fault> {
        let Answer::Found(found) = self.answer(Query { key, any_toolchain: false })? else {
            return Err(Fault::Unusable("is gone"));
        };
        let Found { entry, record } = &*found;
        let saved = Duration::from_millis(record.duration_ms);
        let pace = Pace::to_beat(saved, entry.chunks.iter().map(|chunk| u64::from(chunk.size)).sum());
        let (mut payload, wanted) = (Reader::new(&self.server, entry, pace), HashSet::<&Blob>::from_iter(wanted));
        let mut fetch = |offset: u64, blob: Blob| {
            if !wanted.contains(&blob) || blobs.has(blob) {
                return Ok(());
            }
            let stored = blobs.put_expected(blob, payload.range(offset, blob.size));
            let fault =
                |error: io::Error| if error.kind() == io::ErrorKind::InvalidData { DAMAGED } else { error.into() };
            stored.map_err(fault).inspect_err(|fault| self.report(&key.task, fault))
        };

        let log_offset = entry.record_size.unwrap_or(0);
        let mut offset = log_offset.saturating_add(record.log.map_or(0, |log| log.size));
        for blob in record.contents() {
            fetch(offset, blob)?;
            offset = offset.saturating_add(blob.size);
        }
        // Last, since a failure here may turn the cache off.
        let _ = record.log.map(|log| fetch(log_offset, log));
        if !entry.chunks.is_empty() {
            self.server.client.patience.credit(saved);
        }
        Ok(())
    }

    /// Does `work` for `task` in the background.
    pub fn later(self: Arc<Self>, task: TaskId, work: impl FnOnce(&Self) -> Result<(), Fault> + Send + 'static) {
        let visit = self.clone();
        self.background.push(move || {
            if let Err(fault) = visit.server.client.check().and_then(|()| work(&visit)) {
                visit.report(&task, &fault);
            }
        });
    }

    /// The entry goes last, so that no reader finds one whose chunks are still on their way.
    pub fn publish(&self, pass: &Pass, blobs: &Blobs, mask: &Mask) -> Result<(), Fault> {
        let log = pass.log.and_then(|log| blobs.read(log).ok()).map(|log| mask.apply(&log));
        let record = Record::new(pass, log.as_deref(), mask);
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
        let Key { source, toolchain, .. } = pass.key;
        let entry = Entry { source, toolchain, record_size: Some(encoded.len() as u64), chunks, inline };
        self.put(&[false, true].map(|any_toolchain| entry::name(&pass.key, any_toolchain)), &entry)
    }

    /// Voids the pass under `key`. Another toolchain's pass of the same source stands.
    pub fn revoke(&self, key: &Key) -> Result<(), Fault> {
        let mut names = Vec::new();
        for name in [false, true].map(|any_toolchain| entry::name(key, any_toolchain)) {
            let holds_the_pass = match self.entry(name, Pace::BACKGROUND_LOOKUP) {
                Ok(entry) => entry.is_some_and(|it| it.record_size.is_some() && it.toolchain == key.toolchain),
                // A reader with another secret, or a newer one, may still believe it.
                Err(Fault::Unusable(_)) => true,
                Err(fault) => return Err(fault),
            };
            names.extend(holds_the_pass.then_some(name));
        }
        if names.is_empty() { Ok(()) } else { self.put(&names, &Entry::revocation(key)) }
    }

    fn put(&self, names: &[Digest], entry: &Entry) -> Result<(), Fault> {
        self.server.put_entry(names, entry.seal(self.settings.secret.as_deref())?, &entry.chunks)
    }

    pub fn finish(&self) {
        self.server.client.patience.await_background();
        self.background.finish();
    }

    /// Warns of a run's first fault with a single entry. The client warns when the server fails.
    fn report(&self, task: &TaskId, fault: &Fault) {
        if !matches!(fault, Fault::Off(_)) && interrupt::received().is_none() && !self.has_warned.swap(true, Relaxed) {
            (self.warn)(format!("{task}: {fault}"));
        }
    }
}
