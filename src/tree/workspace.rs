//! A root's files through the three tiers: this process's memory, the stored stamps, the content.

use std::collections::HashMap;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use tracing::debug_span;

use super::folder::Folder;
use super::parallelism::{Parallelism, ScanProgress};
use super::scan::Scanner;
use super::scope::{IgnoreScope, ScanSettings};
use super::{EntryKind, Layout, Memo, Selector, Snapshot, read};
use crate::base::wire::{Reader, Writer};
use crate::base::{
    Clock, Digest, FieldHasher, FileKind, FileStatus, PathExt, RelPath, Stamp, interrupt, lock,
    looks,
};
use crate::config::PatternSet;
use crate::git::Repository;

const MEMO_FILE: &str = "memo";
const REPOSITORY_FILE: &str = "repository";

/// A root's files, and what is remembered about them.
pub struct Workspace {
    pub layout: Layout,
    pub memo: Memo,
    /// Why nothing stored may be read or written.
    pub distrust: Option<String>,
    pub clock: Clock,
    repository: Mutex<Option<Repository>>,
    /// The top of the git work tree, or without one, the root.
    pub top: PathBuf,
    hidden: Vec<RelPath>,
    /// The latest result of each kind of scan, by the name of its file.
    scans: Mutex<HashMap<String, Arc<Mutex<Scan>>>>,
    /// Large files that these match are about to be refused, and so are not worth reading.
    refused: OnceLock<(u64, Vec<PatternSet>)>,
    /// The files to give in place of a scan, and those that are really on disk.
    assumed: Option<(Snapshot, Snapshot)>,
    /// A scan that was taken ahead, for the first who asks.
    ahead: Mutex<Option<Snapshot>>,
    progress: Box<dyn Fn(ScanProgress) + Send + Sync>,
}

/// The latest result of one kind of scan.
#[derive(Default)]
struct Scan {
    tree: Option<Arc<Folder>>,
    /// The checksum of the file that holds the same, if there is one.
    stored: Option<u64>,
}

impl Workspace {
    pub fn open(layout: Layout, progress: impl Fn(ScanProgress) + Send + Sync + 'static) -> Self {
        let _step = debug_span!("open").entered();
        let clock = Clock::new(Some(layout.state_dir()));
        let memo = layout.read_stamps(MEMO_FILE).and_then(Memo::decode).unwrap_or_default();
        // A link might lead anywhere, and nothing is written through it before it is trusted.
        if layout.state_dir().link_kind().is_none() {
            layout.make_state_dir();
        }
        let repository = Repository::around_with(&layout.root, &clock);
        let at_home = if layout.home == layout.root {
            repository.clone()
        } else {
            Repository::around_with(&layout.home, &clock)
        };
        // A planted memo cannot answer this question: it would have to know the index's stamp.
        let distrust = at_home.and_then(|repository| {
            let question = FieldHasher::new("no cache file is tracked")
                .number(repository.index_stamp.0)
                .finish();
            memo.remember(question, || layout.distrust(&repository).map_or(Ok(()), Err)).err()
        });
        let distrust = distrust.or_else(|| {
            let holds_the_root = layout.home.starts_with(&layout.cache_dir);
            holds_the_root
                .then(|| "FIRSTTRY_CACHE_DIR holds the project itself; give the cache a folder of its own".into())
        });
        if distrust.is_none() {
            layout.make_state_dir();
        }
        let top = repository.as_ref().map_or(&layout.root, |repository| &repository.top).clone();
        let hidden = layout
            .hidden
            .iter()
            .chain([&layout.cache_dir])
            .filter_map(|path| RelPath::inside(&top, path))
            .collect();
        Self {
            memo: if distrust.is_none() { memo } else { Memo::default() },
            layout,
            distrust,
            clock,
            repository: Mutex::new(repository),
            top,
            hidden,
            scans: Mutex::default(),
            refused: OnceLock::new(),
            assumed: None,
            ahead: Mutex::default(),
            progress: Box::new(progress),
        }
    }

    pub fn root(&self) -> &Path {
        &self.layout.root
    }

    /// The git repository, as the latest scan found it.
    pub fn repository(&self) -> Option<Repository> {
        lock(&self.repository).clone()
    }

    /// The repository whose top is `folder`, below the root.
    pub fn submodule(&self, folder: &RelPath) -> Option<Repository> {
        Repository::at(&folder.under(self.root()), &self.clock).filter(|_| !folder.is_root())
    }

    /// From now on, a file over `size` that one of `patterns` matches is left unread.
    pub fn refuse_larger_than(&self, size: u64, patterns: Vec<PatternSet>) {
        let _ = self.refused.set((size, patterns));
    }

    /// From now on a scan gives `files`, so that keys can be made for a revision that is not
    /// checked out. `on_disk` is what a real scan found. No task may be run on the strength of it.
    pub fn assume(&mut self, files: Snapshot, on_disk: Snapshot) {
        self.assumed = Some((files, on_disk));
    }

    /// The files that git sees on disk, if a scan gives others.
    pub fn files_behind_assumed(&self) -> Option<&Snapshot> {
        self.assumed.as_ref().map(|(_, on_disk)| on_disk)
    }

    /// Whether a scan leaves out `path`, given from the top, whatever git thinks of it.
    pub fn hides(&self, path: &RelPath) -> bool {
        path.names().any(|name| name == b".firsttry")
            || self.hidden.iter().any(|hidden| path.starts_with(hidden))
    }

    /// The files that git would see, as they are now.
    pub fn scan(&self) -> Snapshot {
        if let Some((files, _)) = &self.assumed {
            return files.clone();
        } else if let Some(files) = lock(&self.ahead).take() {
            return files;
        }
        let mut repository = lock(&self.repository);
        if let Some(known) = &*repository
            && known.index_stamp != self.clock.stamp_of(&known.git_dir.join("index"))
        {
            *repository = Repository::at(&known.top, &self.clock);
        }
        self.scan_as(REPOSITORY_FILE, None, repository.as_ref())
    }

    /// Takes the next [`Self::scan`] now.
    pub fn scan_ahead(&self) {
        let files = self.scan();
        *lock(&self.ahead) = Some(files);
    }

    /// Checksums that stand for the latest scan, with every stamp, and for the memo. `None` unless
    /// both are stored.
    pub fn stored_state(&self) -> Option<[u64; 2]> {
        let scan = lock(&self.scans).get(REPOSITORY_FILE)?.clone();
        let stored = lock(&scan).stored?;
        Some([stored, self.memo.stored()?])
            .filter(|_| self.distrust.is_none() && interrupt::received().is_none())
    }

    /// The files that `selector` matches, ignored or not, as they are now.
    pub fn scan_selected(&self, selector: &Selector) -> Snapshot {
        self.scan_as(&selector.id().prefix(32), Some(selector), None)
    }

    fn scan_as(
        &self,
        name: &str,
        selector: Option<&Selector>,
        repository: Option<&Repository>,
    ) -> Snapshot {
        let _step = debug_span!("scan", of = name).entered();
        let scan = lock(&self.scans).entry(name.into()).or_default().clone();
        let mut scan = lock(&scan);
        if scan.tree.is_none() {
            *scan = self.load(name).unwrap_or_default();
        }
        let (top, root) =
            (RelPath::default(), RelPath::inside(&self.top, self.root()).unwrap_or_default());
        let settings = ScanSettings {
            top: &self.top,
            root: &root,
            hidden: &self.hidden,
            selector,
            clock: &self.clock,
            memo: &self.memo,
        };
        let known_files = scan.tree.as_ref().map_or(0, |tree| tree.file_count);
        let is_refused = |folder: &RelPath, name: &[u8], size: u64| {
            let file =
                || RelPath::default().join(folder.below(&root).unwrap_or_default()).join(name);
            self.refused.get().is_some_and(|(limit, sets)| {
                size > *limit && sets.iter().any(|set| set.matches(&file()))
            })
        };
        let scanner = Scanner {
            is_refused: &is_refused,
            noted_below: (selector.is_some() && looks::is_recording()).then_some(&self.top),
            clock: &self.clock,
            parallelism: Parallelism::new(known_files, &*self.progress),
        };
        let tree = scanner.scan(
            self.root(),
            &root,
            &IgnoreScope::above_root(&settings, &top, repository),
            scan.tree.as_ref(),
        );
        // An interrupted scan calls the folders it did not reach unreadable: not worth keeping.
        if interrupt::received().is_some() {
            return Snapshot(tree);
        }
        scan.stored =
            scan.stored.filter(|_| scan.tree.as_ref().is_some_and(|old| Arc::ptr_eq(old, &tree)));
        scan.tree = Some(tree.clone());
        Snapshot(tree)
    }

    fn load(&self, name: &str) -> Option<Scan> {
        let (bytes, checksum) =
            self.layout.read_stamps(name).filter(|_| self.distrust.is_none())?;
        Some(Scan {
            tree: Some(Folder::decode(&mut Reader(&bytes), 0)?.into()),
            stored: Some(checksum),
        })
    }

    /// The content's digest of the regular file at `path`, anywhere, which `status` describes.
    pub fn digest_of(&self, path: &Path, status: &FileStatus) -> Option<Digest> {
        looks::note_read(path, Ok(*status));
        let path = path.as_os_str().as_bytes();
        let question =
            |stamp: Stamp| FieldHasher::new("content").field(path).number(stamp.0).finish();
        self.memo.get(question(status.stamp())).or_else(|| {
            let parallelism = Parallelism::new(0, &*self.progress);
            let entry = read::entry(
                rustix::fs::CWD,
                path,
                FileKind::File,
                &self.clock,
                &parallelism,
                &|_| false,
            )?;
            if entry.settled {
                self.memo.set(question(entry.stamp), &entry.digest);
            }
            (entry.kind != EntryKind::Unreadable).then_some(entry.digest)
        })
    }

    /// The stamp of `status` if it can stand for the content, and otherwise one that matches
    /// nothing.
    pub fn trusted_stamp(&self, status: &FileStatus) -> Stamp {
        self.clock.trusted_stamp(status)
    }

    /// How long until the files seen so far are old enough for their stamps to show every write.
    pub fn take_settling_time(&self) -> Option<Duration> {
        self.clock.take_wait()
    }

    /// Stores what was learned. Nothing is written if nothing was.
    pub fn save(&self) -> std::io::Result<()> {
        if self.distrust.is_some() {
            return Ok(());
        }
        let _step = debug_span!("save").entered();
        // It may have been removed during the run.
        self.layout.make_state_dir();
        for (name, scan) in &*lock(&self.scans) {
            let mut scan = lock(scan);
            if let (Some(tree), None) = (&scan.tree, scan.stored) {
                let mut body = Writer(Vec::with_capacity(tree.file_count as usize * 64));
                tree.encode(&mut body);
                scan.stored = Some(self.layout.write_stamps(name, body.0)?);
            }
        }
        self.memo.save(|body| self.layout.write_stamps(MEMO_FILE, body))
    }
}
