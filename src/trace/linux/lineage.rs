//! Which start of a program each thread belongs to, without following forks.
//!
//! At each `exec`, the kernel gives a process an auxiliary vector and sixteen random bytes. Its
//! threads and forks keep both, whatever becomes of their parents, and so these identify an image.

use std::io;
use std::time::{Duration, Instant};

use rustix::io::Errno;
use xxhash_rust::xxh3::xxh3_64;

use super::tracee::{Process, Tracee};
use crate::base::FastMap;

/// Too short a time for the kernel to go through all ids and use one again.
const FRESH_FOR: Duration = Duration::from_millis(20);

/// One successful `exec`, numbered from zero.
pub type ImageId = usize;

/// What a thread runs.
pub enum Image {
    Known(ImageId),
    /// This is its first call. It replaced that image in that process, if they can be told.
    New(Option<(ImageId, Tracee)>),
}

/// The images and processes of a task's threads.
#[derive(Default)]
pub struct Lineage {
    count: usize,
    /// By a hash of the vector with the random bytes, and without: Go overwrites them as it starts.
    images: FastMap<(u64, Option<[u64; 2]>), ImageId>,
    /// The processes that have called `exec` and made no call since, each with its image until
    /// then.
    replacing: FastMap<Tracee, ImageId>,
    /// These two hold only what has been learnt since `recent_since`.
    recent_images: FastMap<Tracee, ImageId>,
    recent_processes: FastMap<Tracee, Process>,
    recent_since: Option<Instant>,
}

impl Lineage {
    /// A new image has the next number.
    pub fn image_of(&mut self, thread: Tracee) -> io::Result<Image> {
        if self.recent_since.is_none_or(|since| since.elapsed() > FRESH_FOR) {
            self.recent_images.clear();
            self.recent_processes.clear();
            self.recent_since = Some(Instant::now());
        }
        if let Some(&image) = self.recent_images.get(&thread) {
            return Ok(Image::Known(image));
        }
        let (vector, random) = marks_of(thread)?;
        let replaced = self.replacing.remove(&thread).map(|image| (image, thread));
        let by_vector = || self.images.get(&(vector, None)).filter(|_| replaced.is_none());
        let known = self.images.get(&(vector, Some(random))).or_else(by_vector).copied();
        let id = known.unwrap_or(self.count);
        self.images.insert((vector, Some(random)), id);
        self.recent_images.insert(thread, id);
        if known.is_some() {
            return Ok(Image::Known(id));
        }
        self.count += 1;
        self.images.insert((vector, None), id);
        // A static program can start a thread or fork before its first call.
        let above = || {
            thread
                .ancestry()
                .find_map(|process| Some((self.replacing.remove(&process.id)?, process.id)))
        };
        Ok(Image::New(replaced.or_else(above)))
    }

    pub fn process_of(&mut self, thread: Tracee) -> io::Result<Process> {
        if let Some(&process) = self.recent_processes.get(&thread) {
            return Ok(process);
        }
        Ok(*self.recent_processes.entry(thread).or_insert(thread.process()?))
    }

    /// Notes that `thread`, which runs `image`, tries to start a program.
    pub fn note_exec(&mut self, thread: Tracee, image: ImageId) -> io::Result<()> {
        let process = self.process_of(thread)?.id;
        self.recent_images.remove(&thread);
        self.recent_images.remove(&process);
        self.replacing.insert(process, image);
        Ok(())
    }
}

/// A hash of the auxiliary vector, and the random bytes.
fn marks_of(thread: Tracee) -> io::Result<(u64, [u64; 2])> {
    let vector = thread.file("auxv", 1024)?;
    let (words, _) = vector.as_chunks::<8>();
    let entry = words.chunks_exact(2).find(|entry| u64::from_ne_bytes(entry[0]) == libc::AT_RANDOM);
    Ok((xxh3_64(&vector), thread.read_words(u64::from_ne_bytes(entry.ok_or(Errno::SRCH)?[1]))?))
}
