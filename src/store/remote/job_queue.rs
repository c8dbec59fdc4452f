//! Work that must not hold up the next task.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use crate::base::lock;

/// Each may hold a chunk in memory.
const MAX_THREADS: usize = 12;

type Job = Box<dyn FnOnce() + Send>;

/// A queue whose threads exist only while it holds work.
#[derive(Default)]
pub struct JobQueue(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    jobs: VecDeque<Job>,
    busy_threads: usize,
    threads: Vec<JoinHandle<()>>,
}

impl JobQueue {
    pub fn push(&self, job: impl FnOnce() + Send + 'static) {
        let (shared, mut state) = (self.0.clone(), lock(&self.0));
        state.jobs.push_back(Box::new(job));
        state.threads.retain(|thread| !thread.is_finished());
        // With no thread to be had, the job waits for `finish`.
        if state.busy_threads < MAX_THREADS
            && let Ok(thread) = thread::Builder::new().spawn(move || work(&shared))
        {
            state.busy_threads += 1;
            state.threads.push(thread);
        }
    }

    /// Returns when every job is done.
    pub fn finish(&self) {
        let mut state = lock(&self.0);
        let threads = std::mem::take(&mut state.threads);
        state.busy_threads += 1;
        drop(state);
        work(&self.0);
        for thread in threads {
            let _ = thread.join();
        }
    }
}

fn work(shared: &Mutex<State>) {
    loop {
        let mut state = lock(shared);
        let Some(job) = state.jobs.pop_front() else {
            state.busy_threads -= 1;
            return;
        };
        drop(state);
        job();
    }
}
