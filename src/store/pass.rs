//! The record of one passing run of a task.

use serde::{Deserialize, Serialize};

use super::Blob;
use crate::base::{Digest, RelPath, sealed};
use crate::key::Key;

const FORMAT: u32 = 1;

/// A successful run of a task, as it is stored.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pass {
    pub key: Key,
    /// When the task started, in milliseconds since 1970.
    pub ran_at_ms: u64,
    pub duration_ms: u64,
    pub log: Option<Blob>,
    /// The repository's files at the time, to explain later misses.
    pub manifest: Option<Blob>,
    pub outputs: Vec<Output>,
    /// Of all `outputs`, as a dependent's key takes them.
    pub outputs_digest: Digest,
    /// Set if the pass covers only one shard's files of an `each` task: how many shards there were.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shard_count: Option<u32>,
}

/// One file that a pass can restore.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Output {
    pub path: RelPath,
    pub kind: OutputKind,
    /// A file's content, or a link's text.
    pub blob: Blob,
}

/// The kind of file that an output is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OutputKind {
    File,
    Executable,
    Link,
}

impl Pass {
    /// A pass with no log and no outputs.
    pub fn bare(key: Key, ran_at_ms: u64, duration_ms: u64) -> Self {
        Self {
            key,
            ran_at_ms,
            duration_ms,
            log: None,
            manifest: None,
            outputs: Vec::new(),
            outputs_digest: Digest::default(),
            shard_count: None,
        }
    }

    pub fn encode(&self) -> std::io::Result<Vec<u8>> {
        sealed::to_json(FORMAT, self)
    }

    /// `None` if the bytes are damaged or of a newer format.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        sealed::from_json(FORMAT, bytes)
    }

    pub fn blobs(&self) -> impl Iterator<Item = Blob> {
        self.log.into_iter().chain(self.manifest).chain(self.outputs.iter().map(|output| output.blob))
    }
}
