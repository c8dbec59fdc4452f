//! File events, gathered by path.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use notify::event::ModifyKind;
use notify::{ErrorKind, EventKind, RecommendedWatcher, RecursiveMode, Watcher};

use crate::base::{Error, Result, interrupt, lock};

/// When one path changed.
#[derive(Clone, Copy)]
pub struct PathChange {
    /// How long after the last [`Events::take`] the path first changed.
    pub offset: Duration,
    pub last: Instant,
}

/// The paths that have changed, each with how.
pub type PathChanges = BTreeMap<PathBuf, PathChange>;

/// A set of watched folders, and the changes in them that have not been taken yet.
pub struct Events {
    watcher: RecommendedWatcher,
    watched: BTreeSet<PathBuf>,
    gathered: Arc<Mutex<Gathered>>,
}

/// What the watcher's thread has reported.
struct Gathered {
    since: Instant,
    changes: PathChanges,
    /// Paths that were removed or renamed. A folder made again under one needs a new watch.
    gone: Vec<PathBuf>,
}

impl Events {
    pub fn start() -> Result<Self> {
        let gathered = Arc::new(Mutex::new(Gathered {
            since: Instant::now(),
            changes: PathChanges::new(),
            gone: Vec::new(),
        }));
        let shared = gathered.clone();
        let watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
            let mut gathered = lock(&shared);
            let paths = match event {
                Ok(event) if matches!(event.kind, EventKind::Access(_)) => return,
                Ok(event) if !event.need_rescan() => {
                    if matches!(
                        event.kind,
                        EventKind::Remove(_) | EventKind::Modify(ModifyKind::Name(_))
                    ) {
                        gathered.gone.extend(event.paths.iter().cloned());
                    }
                    event.paths
                }
                // Events were lost; the empty path stands for any.
                _ => vec![PathBuf::new()],
            };
            let (now, offset) = (Instant::now(), gathered.since.elapsed());
            for path in paths
                .into_iter()
                .filter(|path| !path.ends_with(".git") && !path.ends_with(".firsttry"))
            {
                gathered.changes.entry(path).or_insert(PathChange { offset, last: now }).last = now;
            }
        });
        Ok(Self {
            watcher: watcher.map_err(|error| cannot_watch(&error))?,
            watched: BTreeSet::new(),
            gathered,
        })
    }

    /// Watches exactly `folders`, each by itself, so that ignored trees cost nothing. Returns
    /// whether any is new.
    pub fn watch(&mut self, folders: BTreeSet<PathBuf>) -> Result<bool> {
        let gone: BTreeSet<PathBuf> =
            std::mem::take(&mut lock(&self.gathered).gone).into_iter().collect();
        let is_stale = |folder: &PathBuf| {
            !folders.contains(folder) || folder.ancestors().any(|above| gone.contains(above))
        };
        for folder in self.watched.extract_if(.., is_stale) {
            let _ = self.watcher.unwatch(&folder);
        }
        let mut is_any_new = false;
        for folder in
            folders.into_iter().filter(|folder| !self.watched.contains(folder)).collect::<Vec<_>>()
        {
            match self.watcher.watch(&folder, RecursiveMode::NonRecursive) {
                Ok(()) => is_any_new |= self.watched.insert(folder),
                Err(error) if matches!(error.kind, ErrorKind::MaxFilesWatch) => {
                    return Err(
                        cannot_watch(&error).hint("on Linux, raise fs.inotify.max_user_watches")
                    );
                }
                // It has gone, or cannot be read; its parent's events will tell when that changes.
                Err(_) => {}
            }
        }
        Ok(is_any_new)
    }

    pub fn peek(&self) -> PathChanges {
        lock(&self.gathered).changes.clone()
    }

    pub fn take(&self) -> PathChanges {
        let mut gathered = lock(&self.gathered);
        gathered.since = Instant::now();
        std::mem::take(&mut gathered.changes)
    }

    /// Waits for changes, and then for `pause` without one, though not for ever.
    pub fn wait(&self, pause: Duration) -> Result<PathChanges> {
        let mut first_seen = None;
        loop {
            interrupt::check()?;
            if let Some(latest) =
                lock(&self.gathered).changes.values().map(|change| change.last).max()
                && (latest.elapsed() >= pause
                    || first_seen.get_or_insert_with(Instant::now).elapsed() >= pause * 16)
            {
                break;
            }
            std::thread::sleep(pause / 2);
        }
        Ok(self.take())
    }
}

fn cannot_watch(error: &notify::Error) -> Error {
    Error::environment(format!("cannot watch for changes: {error}"))
}
