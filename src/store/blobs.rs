//! Logs and outputs, each in a file named for its content. The name is the checksum.

use std::fs;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde::{Deserialize, Serialize};

use crate::base::{Digest, FileKind, FileStatus, PathExt, sealed};

/// The name of a stored log or output: its digest and size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Blob {
    pub digest: Digest,
    pub size: u64,
}

/// The folder of blobs.
#[derive(Clone)]
pub struct Blobs {
    folder: PathBuf,
    added_bytes: Arc<AtomicU64>,
}

impl Blobs {
    pub fn new(cache_dir: &Path) -> Self {
        Self { folder: cache_dir.join("blobs/v1"), added_bytes: Arc::default() }
    }

    pub(super) fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn path(&self, blob: Blob) -> PathBuf {
        self.folder.join(blob.digest.to_string())
    }

    /// Judged by size alone; reading it is what verifies it.
    pub fn has(&self, blob: Blob) -> bool {
        FileStatus::of(&self.path(blob))
            .is_ok_and(|status| status.kind == FileKind::File && status.size == blob.size)
    }

    /// Whether some run has stored a file with this content.
    pub fn has_content(&self, digest: Digest) -> bool {
        self.path(Blob { digest, size: 0 }).leads_to_file()
    }

    pub fn put(&self, content: impl Read) -> io::Result<Blob> {
        self.write(content, None)
    }

    pub fn put_bytes(&self, bytes: &[u8]) -> io::Result<Blob> {
        let blob = Blob { digest: Digest::of(bytes), size: bytes.len() as u64 };
        if !self.has(blob) {
            sealed::write_atomically(&self.path(blob), bytes)?;
            self.added_bytes.fetch_add(blob.size, Relaxed);
        }
        Ok(blob)
    }

    /// Stores `content`, but only if it is `expected`.
    pub fn put_expected(&self, expected: Blob, content: impl Read) -> io::Result<()> {
        self.write(content.take(expected.size.saturating_add(1)), Some(expected)).map(drop)
    }

    fn write(&self, content: impl Read, expected: Option<Blob>) -> io::Result<Blob> {
        let mut file = sealed::temporary_in(&self.folder, 0o666)?;
        let (digest, size) = Digest::of_stream(content, &mut file)?;
        let blob = Blob { digest, size };
        if expected.is_some_and(|expected| expected != blob) {
            return Err(mismatch());
        }
        sealed::put_in_place(file, &self.path(blob))?;
        self.added_bytes.fetch_add(size, Relaxed);
        Ok(blob)
    }

    /// Copies the blob to `out`. A damaged one is an error, and is removed so that it can be stored
    /// anew.
    pub fn copy_to(&self, blob: Blob, out: impl Write) -> io::Result<()> {
        let path = self.path(blob);
        if Digest::of_stream(sealed::open_regular(&path)?.0, out)? == (blob.digest, blob.size) {
            return Ok(());
        }
        let _ = fs::remove_file(path);
        Err(mismatch())
    }

    pub fn read(&self, blob: Blob) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.copy_to(blob, &mut bytes).map(|()| bytes)
    }

    pub(super) fn take_added_bytes(&self) -> u64 {
        self.added_bytes.swap(0, Relaxed)
    }
}

fn mismatch() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "the content does not match its digest")
}
