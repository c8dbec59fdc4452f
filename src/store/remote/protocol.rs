//! Where each protocol keeps entries and chunks.
//!
//! The Turborepo API has one kind of object, an artifact, and takes any bytes. Bazel's has `/cas/`
//! for content and `/ac/` for names, where a strict server takes only an `ActionResult` message.
//! A bucket has Bazel's two folders, and takes any bytes.

use prost::Message;

use super::entry::{Chunk, MAX_OBJECT};
use super::error::{CacheError, DAMAGED};
use super::http::{HttpClient, MinimumSpeed, Request};
use super::settings::Settings;
use crate::base::{Digest, wire};
use crate::config::remote_cache::Protocol;
use crate::store::Warn;

/// The output of an `ActionResult` that is the entry.
const ENTRY_FILE: &str = "firsttry/entry";

/// A cache server: gets and puts entries and chunks in its protocol.
pub struct Server {
    pub client: HttpClient,
    base: String,
    /// `None` for a bucket.
    protocol: Option<Protocol>,
}

impl Server {
    pub fn new(settings: &Settings, warn: Warn) -> Self {
        let client = HttpClient::new(settings, warn);
        if let Some(why) = settings.unsafe_because() {
            client.turn_off(why);
        }
        Self {
            client,
            base: settings.url.to_string().trim_end_matches('/').into(),
            protocol: settings.bucket.is_none().then(|| settings.protocol.clone()),
        }
    }

    pub fn entry(&self, name: Digest, speed: MinimumSpeed) -> Result<Option<Vec<u8>>, CacheError> {
        let Some(bytes) = self.client.send(self.request("ac", name, None), speed)? else {
            return Ok(None);
        };
        if !matches!(self.protocol, Some(Protocol::BazelHttp)) {
            return Ok(Some(bytes));
        }
        let file = entry_file(&bytes).ok_or(DAMAGED)?;
        if !file.contents.is_empty() {
            return Ok(Some(file.contents));
        }
        // A server is free to drop inline contents.
        let chunk = file.digest.and_then(|digest| {
            Some(Chunk {
                sha256: Digest::from_hex(&digest.hash)?,
                size: digest.size_bytes.try_into().ok()?,
            })
        });
        self.chunk(chunk.ok_or(DAMAGED)?, speed).map(Some)
    }

    /// Stores `entry`, whose `chunks` are there already, under each of `names`.
    pub fn put_entry(
        &self,
        names: &[Digest],
        entry: Vec<u8>,
        chunks: &[Chunk],
    ) -> Result<(), CacheError> {
        let body = match self.protocol {
            None | Some(Protocol::Turborepo { .. }) => entry,
            Some(Protocol::BazelHttp) => {
                let stored = OutputFile::new(ENTRY_FILE.into(), self.put_chunk(entry.clone())?);
                // Naming the chunks lets the server keep them alive, and hide the entry once one is
                // gone.
                let chunks = chunks
                    .iter()
                    .zip(0..)
                    .map(|(chunk, n)| OutputFile::new(format!("firsttry/{n}"), *chunk));
                let output_files =
                    [OutputFile { contents: entry, ..stored }].into_iter().chain(chunks).collect();
                ActionResult { output_files }.encode_to_vec()
            }
        };
        if body.len() > MAX_OBJECT {
            return Err(CacheError::Local("its outputs are too large".into()));
        }
        names.iter().try_for_each(|&name| self.put("ac", name, body.clone()))
    }

    /// The content of `chunk`, verified: not every server checks what it is given.
    pub fn chunk(&self, chunk: Chunk, speed: MinimumSpeed) -> Result<Vec<u8>, CacheError> {
        let limit = MAX_OBJECT.min(chunk.size as usize);
        let bytes = self
            .client
            .send(Request { limit, ..self.request("cas", chunk.sha256, None) }, speed)?;
        let bytes = bytes.ok_or(CacheError::Unusable("has lost a part of its content"))?;
        if Chunk::of(&bytes) == chunk { Ok(bytes) } else { Err(DAMAGED) }
    }

    /// Uploads without asking whether it is there, which also repairs a damaged copy.
    pub fn put_chunk(&self, bytes: Vec<u8>) -> Result<Chunk, CacheError> {
        let chunk = Chunk::of(&bytes);
        self.put("cas", chunk.sha256, bytes).map(|()| chunk)
    }

    fn put(&self, bazel_folder: &str, name: Digest, body: Vec<u8>) -> Result<(), CacheError> {
        self.client
            .send(self.request(bazel_folder, name, Some(body)), MinimumSpeed::UPLOAD)
            .map(drop)
    }

    fn request(&self, bazel_folder: &str, name: Digest, upload: Option<Vec<u8>>) -> Request {
        let (folder, query) = match &self.protocol {
            None | Some(Protocol::BazelHttp) => (bazel_folder, None),
            Some(Protocol::Turborepo { team }) => (
                "v8/artifacts",
                Some((if team.starts_with("team_") { "teamId" } else { "slug" }, team.clone())),
            ),
        };
        Request { url: format!("{}/{folder}/{name}", self.base), query, upload, limit: MAX_OBJECT }
    }
}

/// Goes through an `ActionResult` field by field. Decoded whole, a list of empty files would take
/// forty times its size in memory.
fn entry_file(action_result: &[u8]) -> Option<OutputFile> {
    const OUTPUT_FILES: u64 = 2;
    let mut fields = wire::Reader(action_result);
    loop {
        let tag = fields.count()?;
        match (tag >> 3, tag & 7) {
            (OUTPUT_FILES, 2) => match OutputFile::decode(fields.bytes()?).ok()? {
                file if file.path == ENTRY_FILE => return Some(file),
                _ => {}
            },
            (_, 0) => _ = fields.count()?,
            (_, 2) => _ = fields.bytes()?,
            _ => return None,
        }
    }
}

// The fields that are used of three messages of `build.bazel.remote.execution.v2`.

#[derive(Message)]
struct ActionResult {
    #[prost(message, repeated, tag = "2")]
    output_files: Vec<OutputFile>,
}

#[derive(Message)]
struct OutputFile {
    #[prost(string, tag = "1")]
    path: String,
    #[prost(message, optional, tag = "2")]
    digest: Option<ContentDigest>,
    #[prost(bytes = "vec", tag = "5")]
    contents: Vec<u8>,
}

#[derive(Message)]
struct ContentDigest {
    #[prost(string, tag = "1")]
    hash: String,
    #[prost(int64, tag = "2")]
    size_bytes: i64,
}

impl OutputFile {
    fn new(path: String, chunk: Chunk) -> Self {
        let digest =
            ContentDigest { hash: chunk.sha256.to_string(), size_bytes: chunk.size.into() };
        Self { path, digest: Some(digest), contents: Vec::new() }
    }
}
