//! A root's files through the three tiers: this process's memory, the stored stamps, the content.

use std::collections::HashMap;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};
use std::time::Duration;

use super::folder::Folder;
use super::parallelism::{Parallelism, ScanProgress};
use super::scan::Scanner;
use super::scope::{IgnoreScope, ScanSettings};
use super::{EntryKind, Layout, Memo, Selector, Snapshot, read};
use crate::base::wire::{Reader, Writer};
use crate::base::{Clock, Digest, FieldHasher, FileKind, FileStatus, RelPath, Stamp, interrupt, lock, sealed};
use crate::config::PatternSet;
use crate::git::Repository;

/// The format of the stamp files, which is another for each build of firsttry. They hold the results of
/// parsing, and those must not outlive a fix to a parser.
static FORMAT: LazyLock<u32> = LazyLock::new(|| {
    let program = std::env::current_exe().ok().and_then(|path| FileStatus::of(&path).ok());
    program.map_or_else(Stamp::unique, |file| Stamp(file.size).and(Stamp(file.mtime_ns as u64))).0 as u32
});
const MEMO_FILE: &str = "memo";
const REPOSITORY_FILE: &str = "repository";

/// A root's files, and what is remembered about them.
pub struct Workspace {
    pub layout: Layout,
    pub memo: Memo,
    /// Why nothing stored may be read or written.
    pub distrust: Option<String>,
    clock: Clock,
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
    progress: Box<dyn Fn(ScanProgress) + Send + Sync>,
}

/// The latest result of one kind of scan.
struct Scan {
    tree: Option<Arc<Folder>>,
    unsaved: bool,
}

impl Workspace {
    pub fn open(layout: Layout, progress: impl Fn(ScanProgress) + Send + Sync + 'static) -> Self {
        let clock = Clock::new(Some(layout.state_dir()));
        let memo_bytes = sealed::read(&layout.stamps_dir().join(MEMO_FILE)).unwrap_or_default();
        let memo =
            sealed::from_binary(*FORMAT, &memo_bytes).and_then(|body| Memo::decode(Reader(body))).unwrap_or_default();
        // A link might lead anywhere, and nothing is written through it before it is trusted.
        if !layout.state_dir().is_symlink() && !layout.state_dir().exists() {
            layout.make_state_dir();
        }
        let repository = Repository::around_with(&layout.root, &clock);
        let at_home =
            if layout.home == layout.root { repository.clone() } else { Repository::around_with(&layout.home, &clock) };
        // A planted memo cannot answer this question: it would have to know the index's stamp.
        let distrust = at_home.and_then(|repository| {
            let question = FieldHasher::new("no cache file is tracked").number(repository.index_stamp.0).finish();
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
        let hidden =
            layout.hidden.iter().chain([&layout.cache_dir]).filter_map(|path| RelPath::inside(&top, path)).collect();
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

    /// From now on a scan gives `files`, so that keys can be made for a revision that is not checked out.
    /// `on_disk` is what a real scan found. No task may be run on the strength of it.
    pub fn assume(&mut self, files: Snapshot, on_disk: Snapshot) {
        self.assumed = Some((files, on_disk));
    }

    /// The files that git sees on disk, if a scan gives others.
    pub fn files_behind_assumed(&self) -> Option<&Snapshot> {
        self.assumed.as_ref().map(|(_, on_disk)| on_disk)
    }

    /// Whether a scan leaves out `path`, given from the top, whatever git thinks of it.
    pub fn hides(&self, path: &RelPath) -> bool {
        path.names().any(|name| name == b".firsttry") || self.hidden.iter().any(|hidden| path.starts_with(hidden))
    }

    /// The files that git would see, as they are now.
    pub fn scan(&self) -> Snapshot {
        if let Some((files, _)) = &self.assumed {
            return files.clone();
        }
        let mut repository = lock(&self.repository);
        if let Some(known) = &*repository
            && known.index_stamp != self.clock.stamp_of(&known.git_dir.join("index"))
        {
            *repository = Repository::at(&known.top, &self.clock);
        }
        self.scan_as(REPOSITORY_FILE.into(), None, repository.as_ref())
    }

    /// The files that `selector` matches, ignored or not, as they are now.
    pub fn scan_selected(&self, selector: &Selector) -> Snapshot {
        self.scan_as(selector.id().prefix(32), Some(selector), None)
    }

    fn scan_as(&self, name: String, selector: Option<&Selector>, repository: Option<&Repository>) -> Snapshot {
        let load = |name: &String| Arc::new(Mutex::new(Scan { tree: self.load(name), unsaved: false }));
        let scan = lock(&self.scans).entry(name).or_insert_with_key(load).clone();
        let mut scan = lock(&scan);
        let (top, root) = (RelPath::default(), RelPath::inside(&self.top, self.root()).unwrap_or_default());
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
            let file = || RelPath::default().join(folder.below(&root).unwrap_or_default()).join(name);
            self.refused.get().is_some_and(|(limit, sets)| size > *limit && sets.iter().any(|set| set.matches(&file())))
        };
        let scanner = Scanner {
            is_refused: &is_refused,
            clock: &self.clock,
            parallelism: Parallelism::new(known_files, &*self.progress),
        };
        let tree =
            scanner.scan(self.root(), &root, &IgnoreScope::above_root(&settings, &top, repository), scan.tree.as_ref());
        // An interrupted scan calls the folders it did not reach unreadable: not worth keeping.
        if interrupt::received().is_some() {
            return Snapshot(tree);
        }
        scan.unsaved |= scan.tree.as_ref().is_none_or(|old| !Arc::ptr_eq(old, &tree));
        scan.tree = Some(tree.clone());
        Snapshot(tree)
    }

    fn load(&self, name: &str) -> Option<Arc<Folder>> {
        if self.distrust.is_some() {
            return None;
        }
        let bytes = sealed::read(&self.layout.stamps_dir().join(name)).ok()?;
        Folder::decode(&mut Reader(sealed::from_binary(*FORMAT, &bytes)?), 0).map(Arc::new)
    }

    /// The content's digest of the regular file at `path`, anywhere, which `status` describes.
    pub fn digest_of(&self, path: &Path, status: &FileStatus) -> Option<Digest> {
        let path = path.as_os_str().as_bytes();
        let question = |stamp: Stamp| FieldHasher::new("content").field(path).number(stamp.0).finish();
        self.memo.get(question(status.stamp())).or_else(|| {
            let parallelism = Parallelism::new(0, &*self.progress);
            let entry = read::entry(rustix::fs::CWD, path, FileKind::File, &self.clock, &parallelism, &|_| false)?;
            if entry.settled {
                self.memo.set(question(entry.stamp), &entry.digest);
            }
            (entry.kind != EntryKind::Unreadable).then_some(entry.digest)
        })
    }

    /// The stamp of `status` if it can stand for the content, and otherwise one that matches nothing.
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
        // It may have been removed during the run.
        self.layout.make_state_dir();
        let write = |name: &str, body: Writer| {
            sealed::write_atomically(&self.layout.stamps_dir().join(name), &sealed::to_binary(*FORMAT, body.0))
        };
        for (name, scan) in &*lock(&self.scans) {
            let mut scan = lock(scan);
            if std::mem::take(&mut scan.unsaved)
                && let Some(tree) = &scan.tree
            {
                let mut body = Writer(Vec::with_capacity(tree.file_count as usize * 64));
                tree.encode(&mut body);
                write(name, body)?;
            }
        }
        self.memo.encode().map_or(Ok(()), |body| write(MEMO_FILE, body))
    }
}
