//! Spreads a scan over threads once it proves large enough to repay them, and tells its progress.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use crate::base::Result;

/// Files known from the last scan at which threads start straight away.
const MANY_FILES: u64 = 800;
/// Bytes read in one scan at which they start.
const MANY_BYTES: u64 = 1 << 20;
/// What opening a file costs, in bytes of hashing.
const BYTES_PER_OPEN: u64 = 4 << 10;
const BYTES_PER_PROGRESS: u64 = 8 << 20;

/// How much content a scan has read so far.
#[derive(Clone, Copy, Debug)]
pub struct ScanProgress {
    pub files: u64,
    pub bytes: u64,
}

/// Decides when a scan is large enough for threads, and reports its progress.
pub struct Parallelism<'a> {
    parallel: AtomicBool,
    files: AtomicU64,
    bytes: AtomicU64,
    progress: &'a (dyn Fn(ScanProgress) + Sync),
}

impl<'a> Parallelism<'a> {
    pub fn new(known_files: u64, progress: &'a (dyn Fn(ScanProgress) + Sync)) -> Self {
        let parallel = AtomicBool::new(known_files >= MANY_FILES && threads_are_available());
        Self { parallel, files: AtomicU64::new(0), bytes: AtomicU64::new(0), progress }
    }

    pub fn count(&self, files: u64, bytes: u64) {
        let effort = |files: u64, bytes: u64| files * BYTES_PER_OPEN + bytes;
        let total = ScanProgress {
            files: self.files.fetch_add(files, Relaxed) + files,
            bytes: self.bytes.fetch_add(bytes, Relaxed) + bytes,
        };
        let so_far = effort(total.files, total.bytes);
        if so_far >= MANY_BYTES && !self.parallel.load(Relaxed) && threads_are_available() {
            self.parallel.store(true, Relaxed);
        }
        if so_far / BYTES_PER_PROGRESS > (so_far - effort(files, bytes)) / BYTES_PER_PROGRESS {
            (self.progress)(total);
        }
    }

    /// `work` for each of `0..count`, in order. No thread gets fewer than `grain` at a time.
    pub fn map<T: Send>(
        &self,
        count: usize,
        grain: usize,
        work: impl Fn(usize) -> T + Sync,
    ) -> Vec<T> {
        let mut results = Vec::with_capacity(count);
        while results.len() < count
            && (count - results.len() < 2 * grain || !self.parallel.load(Relaxed))
        {
            results.push(work(results.len()));
        }
        if results.len() < count {
            results
                .par_extend((results.len()..count).into_par_iter().with_min_len(grain).map(&work));
        }
        results
    }
}

/// Calls `work` for each of `items`, on several threads where there are any, until one call fails.
pub fn try_for_each_in_parallel<T: Sync>(
    items: &[T],
    work: impl Fn(&T) -> Result<()> + Sync,
) -> Result<()> {
    if threads_are_available() {
        items.par_iter().try_for_each(&work)
    } else {
        items.iter().try_for_each(work)
    }
}

/// Whether `holds`, which takes about a `stat`, is true of all `items`.
pub fn all_in_parallel<T: Sync>(items: &[T], holds: impl Fn(&T) -> bool + Sync) -> bool {
    if items.len() as u64 >= MANY_FILES && threads_are_available() {
        items.par_iter().with_min_len(64).all(&holds)
    } else {
        items.iter().all(holds)
    }
}

/// Starts rayon's pool. Where the system refuses threads, scans stay on one.
fn threads_are_available() -> bool {
    static STARTED: OnceLock<bool> = OnceLock::new();
    *STARTED.get_or_init(|| {
        // Beyond this, starting threads costs more than they save on `stat`.
        let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get().min(12));
        threads > 1
            && rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .stack_size(8 << 20)
                .build_global()
                .is_ok()
    })
}
