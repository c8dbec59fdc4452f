//! Work that must not hold up the next task.

use std::sync::{Mutex, OnceLock, mpsc};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::base::lock;

/// Each may hold a chunk in memory.
const THREADS: usize = 12;

/// Runs jobs in the background. Its threads start with the first job, so a run that uploads nothing
/// has none.
#[derive(Default)]
pub struct JobQueue {
    pool: OnceLock<Option<ThreadPool>>,
    /// One channel for each job, which closes when the job ends.
    pending: Mutex<Vec<mpsc::Receiver<()>>>,
}

impl JobQueue {
    pub fn push(&self, job: impl FnOnce() + Send + 'static) {
        let start =
            || ThreadPoolBuilder::new().num_threads(THREADS).panic_handler(drop).build().ok();
        let Some(pool) = self.pool.get_or_init(start) else { return job() };
        let (running, ended) = mpsc::channel();
        lock(&self.pending).push(ended);
        pool.spawn_fifo(move || {
            job();
            drop(running);
        });
    }

    /// Returns when every job is done.
    pub fn finish(&self) {
        let pending = std::mem::take(&mut *lock(&self.pending));
        for ended in pending {
            let _ = ended.recv();
        }
    }
}
