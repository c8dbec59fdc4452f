//! Keeps the cache within its limits, dropping what was used least recently.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::local::{
    folders_in, is_ours, is_pass_file, is_temporary, remove_if_present, remove_stored_files,
};
use super::{LocalCache, Pass};
use crate::base::{lock, now_ms, sealed};
use crate::config::{CacheLimits, TaskId};

/// The journal's totals drift when runs are killed, so they are checked this often.
const RECOUNT_AFTER: Duration = Duration::from_hours(24);
/// A blob that no pass holds may be one whose pass another run is about to write.
const ORPHAN_GRACE: Duration = Duration::from_mins(10);
/// Stamps of a checkout, and notes of a revoked pass, that have lain this long are let go.
const FORGET_AFTER: Duration = Duration::from_hours(60 * 24);

/// A count of what the cache holds.
#[derive(Default)]
pub struct Inventory {
    pub entries: u64,
    pub bytes: u64,
    /// Entries and bytes by the name of the task's folder. A blob counts for each task that holds
    /// it.
    pub tasks: BTreeMap<String, (u64, u64)>,
}

/// A file in the cache.
struct Stored {
    path: PathBuf,
    size: u64,
    used: SystemTime,
    idle: Duration,
}

/// A key's passes, or the per-file passes of one context, with the blobs that it holds.
struct Entry {
    file: Stored,
    /// Since it ran.
    age: Duration,
    blobs: HashSet<PathBuf>,
}

/// A listing of the whole cache.
struct Contents {
    /// Least recently used first.
    entries: Vec<Entry>,
    /// Each blob, and how many entries hold it.
    blobs: HashMap<PathBuf, (Stored, u64)>,
}

impl LocalCache {
    /// Evicts if the journal says that a limit has been passed. Otherwise the cache is not even
    /// listed.
    pub fn evict_if_due(&self, limits: CacheLimits) -> io::Result<()> {
        let usage = self.usage();
        let since_count = Duration::from_millis(now_ms().abs_diff(usage.counted_at_ms));
        let recount_after = limits.max_age.map_or(RECOUNT_AFTER, |age| age.min(RECOUNT_AFTER));
        if usage.entries > limits.max_entries
            || usage.bytes > limits.max_size
            || since_count > recount_after
        {
            self.evict(limits, ORPHAN_GRACE)?;
        }
        Ok(())
    }

    pub fn prune(&self, limits: CacheLimits) -> io::Result<()> {
        self.evict(limits, Duration::ZERO)
    }

    pub fn clear_task(&self, task: &TaskId) -> io::Result<()> {
        remove_stored_files(&self.task_folder(task))?;
        self.forget_last_green()?;
        self.prune(CacheLimits { max_size: u64::MAX, max_entries: u64::MAX, max_age: None })
    }

    pub fn inventory(&self) -> Inventory {
        let contents = self.contents();
        let mut inventory = Inventory {
            entries: contents.entries.len() as u64,
            bytes: contents.bytes(),
            ..Inventory::default()
        };
        let mut counted = HashSet::new();
        for entry in &contents.entries {
            let task = entry.file.path.parent().and_then(Path::file_name).unwrap_or_default();
            let blobs = entry
                .blobs
                .iter()
                .filter(|&blob| counted.insert((task, blob)))
                .filter_map(|blob| contents.blobs.get(blob));
            let (entries, bytes) =
                inventory.tasks.entry(task.to_string_lossy().into_owned()).or_default();
            *entries += 1;
            *bytes += entry.file.size + blobs.map(|(blob, _)| blob.size).sum::<u64>();
        }
        inventory
    }

    fn evict(&self, limits: CacheLimits, orphan_grace: Duration) -> io::Result<()> {
        let mut contents = self.contents();
        let (mut entries, mut bytes) = (contents.entries.len() as u64, contents.bytes());
        let is_too_large = bytes > limits.max_size;
        for (orphan, _) in contents.blobs.values().filter(|(_, holders)| *holders == 0) {
            if orphan.idle >= orphan_grace || (is_too_large && !is_temporary(&orphan.path)) {
                remove_if_present(&orphan.path)?;
                bytes -= orphan.size;
            }
        }
        // Going a tenth below a limit that was passed spares the next runs this work.
        let target =
            |amount: u64, limit: u64| if amount > limit { limit - limit / 10 } else { limit };
        let (entry_target, byte_target) =
            (target(entries, limits.max_entries), target(bytes, limits.max_size));
        let used = lock(&self.used).clone();
        let is_expired = |entry: &Entry| limits.max_age.is_some_and(|limit| entry.age > limit);
        contents.entries.sort_by_key(|entry| !is_expired(entry));
        for entry in contents.entries.iter().filter(|entry| !used.contains(&entry.file.path)) {
            if !is_expired(entry) && entries <= entry_target && bytes <= byte_target {
                break;
            }
            remove_if_present(&entry.file.path)?;
            (entries, bytes) = (entries - 1, bytes - entry.file.size);
            for path in &entry.blobs {
                if let Some((blob, holders)) = contents.blobs.get_mut(path) {
                    *holders -= 1;
                    if *holders == 0 {
                        remove_if_present(path)?;
                        bytes -= blob.size;
                    }
                }
            }
        }
        self.sweep();
        let mut usage = self.usage();
        (usage.entries, usage.bytes, usage.counted_at_ms) = (entries, bytes, now_ms());
        self.replace_usage(&usage)
    }

    /// Removes what killed runs and vanished checkouts left behind.
    fn sweep(&self) {
        let lasting = folders_in(&self.folder().join("tasks"))
            .into_iter()
            .chain([self.folder().to_owned()])
            .map(|folder| (folder, Duration::MAX));
        let passing = self.stamp_folders().map(|folder| (folder, FORGET_AFTER));
        let revoked = files_in(&self.folder().join("revoked")).filter(|note| is_ours(&note.path));
        for note in revoked.filter(|note| note.idle > FORGET_AFTER) {
            let _ = fs::remove_file(note.path);
        }
        for (folder, keep_for) in lasting.chain(passing) {
            for file in files_in(&folder).filter(|file| {
                file.idle > if is_temporary(&file.path) { ORPHAN_GRACE } else { keep_for }
            }) {
                let _ = fs::remove_file(file.path);
            }
        }
    }

    fn contents(&self) -> Contents {
        let mut blobs: HashMap<_, _> = files_in(self.blobs.folder())
            .filter(|file| is_ours(&file.path))
            .map(|file| (file.path.clone(), (file, 0)))
            .collect();
        let mut entries = Vec::new();
        for folder in folders_in(&self.folder().join("tasks")) {
            for file in
                files_in(&folder).filter(|file| is_ours(&file.path) && !is_temporary(&file.path))
            {
                let read = || Pass::decode_all(&sealed::read(&file.path).ok()?);
                let passes = is_pass_file(&file.path).then(read).flatten().unwrap_or_default();
                let held: HashSet<PathBuf> =
                    passes.iter().flat_map(Pass::blobs).map(|blob| self.blobs.path(blob)).collect();
                for path in &held {
                    blobs.entry(path.clone()).and_modify(|(_, holders)| *holders += 1);
                }
                let age = passes.first().map_or(file.idle, |pass| {
                    Duration::from_millis(now_ms().saturating_sub(pass.ran_at_ms))
                });
                entries.push(Entry { file, age, blobs: held });
            }
        }
        entries.sort_by_key(|entry| entry.file.used);
        Contents { entries, blobs }
    }
}

impl Contents {
    fn bytes(&self) -> u64 {
        self.entries
            .iter()
            .map(|entry| &entry.file)
            .chain(self.blobs.values().map(|(blob, _)| blob))
            .map(|file| file.size)
            .sum()
    }
}

fn files_in(folder: &Path) -> impl Iterator<Item = Stored> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().filter_map(|entry| {
        let metadata = entry.metadata().ok().filter(fs::Metadata::is_file)?;
        let used = metadata.modified().ok()?;
        Some(Stored {
            path: entry.path(),
            size: metadata.len(),
            used,
            idle: SystemTime::now().duration_since(used).unwrap_or_default(),
        })
    })
}
