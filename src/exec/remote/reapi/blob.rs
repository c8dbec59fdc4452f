//! Content as the service names it: by SHA-256 and size.

use std::collections::BTreeMap;
use std::fmt;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use sha2::{Digest as _, Sha256};

use super::{Stop, proto};
use crate::base::{Digest, FileStatus, OnceMap, Stamp, sealed};
use crate::tree::Workspace;

/// The SHA-256 and size of some content.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct BlobId {
    hash: Digest,
    pub size: u64,
}

impl BlobId {
    pub fn of(bytes: &[u8]) -> Self {
        Self { hash: Digest(Sha256::digest(bytes).into()), size: bytes.len() as u64 }
    }

    /// Reads a digest that the service sent.
    pub fn parse(digest: Option<&proto::Digest>) -> Result<Self, Stop> {
        let parsed = digest.and_then(|sent| {
            Some(Self {
                hash: Digest::from_hex(&sent.hash)?,
                size: sent.size_bytes.try_into().ok()?,
            })
        });
        parsed.ok_or_else(|| Stop::service("sent a malformed digest"))
    }

    pub fn to_proto(self) -> proto::Digest {
        proto::Digest { hash: self.hash.to_string(), size_bytes: self.size as i64 }
    }
}

/// As it ends the name of a ByteStream resource.
impl fmt::Display for BlobId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "blobs/{}/{}", self.hash, self.size)
    }
}

/// Computes a [`BlobId`] piece by piece.
#[derive(Clone, Default)]
pub struct Hasher {
    state: Sha256,
    pub size: u64,
}

impl Hasher {
    pub fn update(&mut self, bytes: &[u8]) {
        self.state.update(bytes);
        self.size += bytes.len() as u64;
    }

    pub fn id(&self) -> BlobId {
        BlobId { hash: Digest(self.state.clone().finalize().into()), size: self.size }
    }
}

/// Where a blob's bytes are.
pub enum Content {
    Message(Vec<u8>),
    File(PathBuf),
}

/// Everything that the service needs to run one action.
#[derive(Default)]
pub struct BlobSet(pub BTreeMap<BlobId, Content>);

impl BlobSet {
    pub fn add(&mut self, message: &impl prost::Message) -> BlobId {
        let bytes = message.encode_to_vec();
        let id = BlobId::of(&bytes);
        self.0.insert(id, Content::Message(bytes));
        id
    }
}

/// The files hashed in this run, so that tasks with the same inputs read them once.
#[derive(Default)]
pub struct FileHashes(OnceMap<(PathBuf, Stamp), Result<BlobId, io::ErrorKind>>);

impl FileHashes {
    /// The id of the regular file at `path`, and whether it is executable.
    pub fn of_file(
        &self,
        path: &Path,
        workspace: &Workspace,
        is_cancelled: &dyn Fn() -> bool,
    ) -> io::Result<(BlobId, bool)> {
        let status = FileStatus::of(path)?;
        let hash = || hash_file(path, is_cancelled).map_err(|error| error.kind());
        Ok((
            self.0.get((path.to_owned(), workspace.trusted_stamp(&status)), hash)?,
            status.is_executable(),
        ))
    }
}

fn hash_file(path: &Path, is_cancelled: &dyn Fn() -> bool) -> io::Result<BlobId> {
    let (mut file, size) = sealed::open_regular(path)?;
    let (mut hasher, mut buffer) = (Hasher::default(), vec![0; size.clamp(1, 256 << 10) as usize]);
    while !is_cancelled() {
        match file.read(&mut buffer)? {
            0 => return Ok(hasher.id()),
            count => hasher.update(&buffer[..count]),
        }
    }
    Err(io::ErrorKind::Interrupted.into())
}

/// Parts `ids` into those that need a stream each, and batches whose messages stay within `limit`
/// bytes.
pub fn streams_and_batches(
    ids: impl IntoIterator<Item = BlobId>,
    limit: u64,
) -> (Vec<BlobId>, Vec<Vec<BlobId>>) {
    /// More than a digest and the framing around one blob take.
    const OVERHEAD: u64 = 128;
    let (mut streams, mut batches, mut room) = (Vec::new(), Vec::<Vec<BlobId>>::new(), 0);
    for id in ids {
        let needed = id.size.saturating_add(OVERHEAD);
        match batches.last_mut() {
            _ if needed > limit => streams.push(id),
            Some(batch) if needed <= room => {
                batch.push(id);
                room -= needed;
            }
            _ => {
                batches.push(vec![id]);
                room = limit - needed;
            }
        }
    }
    (streams, batches)
}

/// Sixteen bytes that no other call gives.
pub fn unique_bytes() -> [u8; 16] {
    (u128::from(Stamp::unique().0) << 64 | u128::from(Stamp::unique().0)).to_be_bytes()
}

/// A version 4 UUID.
pub fn uuid() -> String {
    let hex = format!("{:032x}", u128::from_be_bytes(unique_bytes()));
    format!("{}-{}-4{}-a{}-{}", &hex[..8], &hex[8..12], &hex[13..16], &hex[17..20], &hex[20..])
}
