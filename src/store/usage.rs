//! A journal of how the cache is used and how large it has grown.
//!
//! Each run appends one record, which costs the zero-run a single write; the records add up. The
//! journal only ever informs statistics, the order of tasks and when to look for things to evict.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

use super::LocalCache;
use crate::base::sealed;
use crate::base::wire::{Reader, Writer};
use crate::config::TaskId;

const FORMAT: u32 = 1;
/// Past this, the records are folded into one.
const FOLD_AT_BYTES: u64 = 256 << 10;

/// The statistics of one task.
#[derive(Clone, Copy, Debug, Default)]
pub struct TaskUsage {
    pub hits: u64,
    pub misses: u64,
    pub saved_ms: u64,
    /// How long its latest pass took; 0 if unknown.
    pub usual_ms: u64,
}

/// The sum of the journal's records.
#[derive(Default)]
pub struct Usage {
    /// By task id.
    pub tasks: BTreeMap<String, TaskUsage>,
    pub(super) entries: u64,
    pub(super) bytes: u64,
    /// When `entries` and `bytes` were last counted on disk; 0 if they cannot be relied on.
    pub(super) counted_at_ms: u64,
}

impl Usage {
    /// How long the task's latest pass took; 0 if unknown.
    pub fn usual_ms(&self, task: &TaskId) -> u64 {
        self.tasks.get(task.as_str()).map_or(0, |usage| usage.usual_ms)
    }

    fn encode(&self) -> Vec<u8> {
        let mut out = Writer::default();
        for number in [self.entries, self.bytes, self.counted_at_ms] {
            out.count(number);
        }
        for (task, usage) in &self.tasks {
            out.bytes(task.as_bytes());
            for number in [usage.hits, usage.misses, usage.saved_ms, usage.usual_ms] {
                out.count(number);
            }
        }
        let mut record = Writer::default();
        record.bytes(&sealed::to_binary(FORMAT, out.0));
        record.0
    }

    fn add_record(&mut self, journal: &mut Reader) -> Option<()> {
        let mut input = Reader(sealed::from_binary(FORMAT, journal.bytes()?)?);
        self.entries = self.entries.saturating_add(input.count()?);
        self.bytes = self.bytes.saturating_add(input.count()?);
        self.counted_at_ms = self.counted_at_ms.max(input.count()?);
        while !input.0.is_empty() {
            let name = std::str::from_utf8(input.bytes()?).ok()?;
            let task = match self.tasks.get_mut(name) {
                Some(task) => task,
                None => self.tasks.entry(name.to_owned()).or_default(),
            };
            for total in [&mut task.hits, &mut task.misses, &mut task.saved_ms] {
                *total = total.saturating_add(input.count()?);
            }
            task.usual_ms =
                Some(input.count()?).filter(|&usual| usual > 0).unwrap_or(task.usual_ms);
        }
        Some(())
    }
}

impl LocalCache {
    pub(super) fn usage_file(&self) -> PathBuf {
        self.folder().join("usage")
    }

    pub fn usage(&self) -> Usage {
        let bytes = sealed::read(&self.usage_file()).unwrap_or_default();
        let (mut usage, mut journal) = (Usage::default(), Reader(&bytes));
        while !journal.0.is_empty() {
            if usage.add_record(&mut journal).is_none() {
                usage.counted_at_ms = 0;
                break;
            }
        }
        usage
    }

    /// Appends what this run did, and all that it has added to the cache.
    pub fn record_usage(&self, tasks: BTreeMap<String, TaskUsage>) -> io::Result<()> {
        use std::os::unix::fs::OpenOptionsExt;
        use std::sync::atomic::Ordering::Relaxed;
        let (entries, bytes) = (
            self.added_entries.swap(0, Relaxed),
            self.added_bytes.swap(0, Relaxed) + self.blobs.take_added_bytes(),
        );
        let open = || {
            File::options()
                .create(true)
                .append(true)
                .custom_flags(libc::O_NONBLOCK)
                .open(self.usage_file())
        };
        let mut file =
            open().or_else(|_| std::fs::create_dir_all(self.folder()).and_then(|()| open()))?;
        file.write_all(&Usage { tasks, entries, bytes, counted_at_ms: 0 }.encode())?;
        if file.metadata()?.len() > FOLD_AT_BYTES {
            self.replace_usage(&self.usage())
        } else {
            Ok(())
        }
    }

    pub(super) fn replace_usage(&self, usage: &Usage) -> io::Result<()> {
        sealed::write_atomically(&self.usage_file(), &usage.encode())
    }
}
