//! A task's output: streamed to a file, with its end kept in memory in case the disk fails.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

const KEPT_IN_MEMORY: usize = 256 << 10;

/// A log that is being written.
pub struct LogWriter {
    /// `None` once a write has failed.
    file: Option<File>,
    path: Option<PathBuf>,
    tail: VecDeque<u8>,
    size: u64,
}

/// A finished log.
#[derive(Default, serde::Serialize, serde::Deserialize)]
pub struct Log {
    /// Where all of it is, if it could be written there.
    pub path: Option<PathBuf>,
    pub size: u64,
    /// Kept open only when `tail` is not all of it, so that it outlives its name.
    #[serde(skip)]
    file: Option<File>,
    #[serde(skip)]
    tail: Vec<u8>,
}

impl LogWriter {
    /// Writes to `path`, or failing that to a nameless file.
    pub fn create(path: Option<PathBuf>) -> Self {
        let create = |path: &Path| {
            // A new file, so that another run still writing the old one does not mix with this.
            let _ = fs::remove_file(path);
            let open = || File::options().read(true).write(true).create_new(true).open(path);
            open().or_else(|_| fs::create_dir_all(path.parent().unwrap_or(path)).and_then(|()| open())).ok()
        };
        let named = path.as_deref().and_then(create);
        let path = path.filter(|_| named.is_some());
        Self { file: named.or_else(|| tempfile::tempfile().ok()), path, tail: VecDeque::new(), size: 0 }
    }

    pub fn finish(self) -> Log {
        let is_long = self.size > self.tail.len() as u64;
        Log {
            path: self.path.filter(|_| self.file.is_some()),
            size: self.size,
            file: self.file.filter(|_| is_long),
            tail: self.tail.into(),
        }
    }
}

/// Never fails: a full disk must not fail the task.
impl Write for LogWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.take_if(|file| file.write_all(bytes).is_err());
        self.tail.extend(&bytes[bytes.len().saturating_sub(KEPT_IN_MEMORY)..]);
        self.tail.drain(..self.tail.len().saturating_sub(KEPT_IN_MEMORY));
        self.size += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Log {
    /// The log that is stored in the file at `path`.
    pub fn stored(path: PathBuf, size: u64) -> Self {
        Self { path: Some(path), size, file: None, tail: Vec::new() }
    }

    /// Lets go of what was kept in case the file failed.
    pub fn release(&mut self) {
        if self.path.is_some() {
            (self.file, self.tail) = (None, Vec::new());
        }
    }

    /// Copies at most the last `limit` bytes to `out`, saying so if that is not all.
    pub fn copy_end_to(&self, limit: u64, out: &mut dyn Write) -> io::Result<()> {
        let opened = self
            .path
            .as_ref()
            .filter(|_| self.file.is_none() && self.tail.is_empty() && self.size > 0)
            .and_then(|it| File::open(it).ok());
        let file = self.file.as_ref().or(opened.as_ref());
        let shown = limit.min(if file.is_some() { self.size } else { self.tail.len() as u64 });
        if shown < self.size {
            writeln!(out, "[firsttry: the first {} of output are left out]", bytesize::ByteSize(self.size - shown))?;
        }
        match file {
            Some(mut file) => {
                file.seek(SeekFrom::Start(self.size - shown))?;
                io::copy(&mut file.take(shown), out).map(drop)
            }
            None => out.write_all(&self.tail[self.tail.len() - shown as usize..]),
        }
    }

    pub fn copy_to(&self, out: &mut dyn Write) -> io::Result<()> {
        self.copy_end_to(u64::MAX, out)
    }

    /// At most the last `limit` bytes, after a line that says so if that is not all.
    pub fn end(&self, limit: u64) -> Vec<u8> {
        let mut bytes = Vec::new();
        let _ = self.copy_end_to(limit, &mut bytes);
        bytes
    }
}
