//! A task's output, cut to its start and its end: in a file, and in memory in case the disk fails.

use std::fs::{self, File};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use crate::store::Capped;

/// A finished log that is longer than this is read from its file.
const KEPT_IN_MEMORY: usize = 256 << 10;

/// A log that is being written. It never fails: a full disk must not fail the task.
pub struct LogWriter(Capped<Log>);

/// A task's output as it is kept.
#[derive(Default, serde::Serialize, serde::Deserialize)]
pub struct Log {
    /// Where it is, if it could be written there.
    pub path: Option<PathBuf>,
    pub size: u64,
    /// How much of the output's middle it lacks.
    left_out: u64,
    /// Kept open while `bytes` is not all of it, so that it outlives its name.
    #[serde(skip)]
    file: Option<File>,
    #[serde(skip)]
    bytes: Vec<u8>,
}

impl LogWriter {
    pub fn create(path: Option<PathBuf>) -> Self {
        let create = |path: &Path| {
            // A new file, so that another run still writing the old one does not mix with this.
            let _ = fs::remove_file(path);
            let open = || File::options().read(true).write(true).create_new(true).open(path);
            open()
                .or_else(|_| {
                    fs::create_dir_all(path.parent().unwrap_or(path)).and_then(|()| open())
                })
                .ok()
        };
        let file = path.as_deref().and_then(create);
        Self(Capped::new(Log { path: path.filter(|_| file.is_some()), file, ..Log::default() }))
    }

    pub fn finish(mut self) -> Log {
        let _ = self.0.finish();
        let mut log = Log { left_out: self.0.left_out, ..self.0.out };
        if log.bytes.len() <= KEPT_IN_MEMORY {
            log.file = None;
        } else if log.file.is_some() {
            log.bytes = Vec::new();
        }
        log
    }
}

impl Write for LogWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // A part of the log would pass for all of it.
        if self.file.take_if(|file| file.write_all(bytes).is_err()).is_some() {
            let _ = self.path.take().map(fs::remove_file);
        }
        self.bytes.extend_from_slice(bytes);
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
        Self { path: Some(path), size, ..Self::default() }
    }

    /// Lets go of what was kept in case the file failed.
    pub fn release(&mut self) {
        if self.path.is_some() {
            (self.file, self.bytes) = (None, Vec::new());
        }
    }

    pub fn copy_to(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut copy = |mut file: &File| {
            file.rewind().and_then(|()| io::copy(&mut file.take(self.size), out)).map(drop)
        };
        match (&self.file, &self.path) {
            (Some(file), _) => copy(file),
            (None, Some(path)) if self.size > self.bytes.len() as u64 => copy(&File::open(path)?),
            _ => out.write_all(&self.bytes),
        }
    }

    /// As much of it as can be read.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let _ = self.copy_to(&mut bytes);
        bytes
    }

    /// At most `limit` bytes of it, most of them from the end, with a line that says what is left
    /// out.
    pub fn shortened(&self, limit: usize) -> Vec<u8> {
        let mut short = Capped::with_limits(Vec::new(), limit / 4, limit - limit / 4);
        let _ = self.copy_to(&mut short);
        short.left_out += if short.left_out > 0 { self.left_out } else { 0 };
        let _ = short.finish();
        short.out
    }
}
