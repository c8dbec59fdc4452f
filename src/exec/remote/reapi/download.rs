//! Fetches blobs, and believes none that does not match its digest.

use std::collections::BTreeSet;
use std::io::{self, Read, Write};

use bazel_remote_apis::google::bytestream::{
    ReadRequest, ReadResponse, byte_stream_client::ByteStreamClient,
};
use tonic::{Status, Streaming};

use super::blob::{self, BlobId, Hasher};
use super::connection::{self, Limits, MAX_REPLY_SIZE, TaskConnection};
use super::proto::content_addressable_storage_client::ContentAddressableStorageClient as Storage;
use super::{Stop, proto};

/// What one message of a stream is expected to hold at most, for its deadline.
const USUAL_CHUNK: u64 = 128 << 10;

/// Hands each of `ids` to `take`, whose error is this machine's and not the service's.
pub fn each(
    caller: TaskConnection,
    limits: &Limits,
    ids: BTreeSet<BlobId>,
    mut take: impl FnMut(BlobId, &mut dyn Read) -> io::Result<()>,
) -> Result<(), Stop> {
    let (empty, ids): (Vec<_>, Vec<_>) = ids.into_iter().partition(|id| id.size == 0);
    let (streams, batches) = blob::streams_and_batches(ids, limits.batch_bytes);
    for batch in batches {
        for (id, bytes) in read_batch(caller, &batch)? {
            take(id, &mut bytes.as_slice()).map_err(cannot_write)?;
        }
    }
    empty
        .into_iter()
        .chain(streams)
        .try_for_each(|id| stream(caller, id, |content| take(id, content)))
}

/// Writes the command's output to `log`.
pub fn logs(
    caller: TaskConnection,
    result: &proto::ActionResult,
    log: &mut dyn Write,
) -> Result<(), Stop> {
    for (inline, digest) in
        [(&result.stdout_raw, &result.stdout_digest), (&result.stderr_raw, &result.stderr_digest)]
    {
        match digest.as_ref().filter(|digest| digest.size_bytes != 0 && inline.is_empty()) {
            Some(digest) => stream(caller, BlobId::parse(Some(digest))?, |content| {
                io::copy(content, log).map(drop)
            })?,
            None => log.write_all(inline).map_err(cannot_write)?,
        }
    }
    Ok(())
}

/// Lets `take` read the blob to its end, where the read fails if the bytes were not the right ones.
pub fn stream<T>(
    caller: TaskConnection,
    id: BlobId,
    take: impl FnOnce(&mut dyn Read) -> io::Result<T>,
) -> Result<T, Stop> {
    let mut reader = BlobReader {
        caller,
        id,
        stream: None,
        chunk: io::Cursor::default(),
        hasher: Hasher::default(),
        stop: None,
    };
    take(&mut reader).map_err(|error| reader.stop.unwrap_or_else(|| cannot_write(error)))
}

fn read_batch(caller: TaskConnection, ids: &[BlobId]) -> Result<Vec<(BlobId, Vec<u8>)>, Stop> {
    let request = proto::BatchReadBlobsRequest {
        instance_name: caller.connection.instance.clone(),
        digests: ids.iter().map(|id| id.to_proto()).collect(),
        ..Default::default()
    };
    let reply = caller.request("BatchReadBlobs", ids.iter().map(|id| id.size).sum(), || async {
        let reply =
            Storage::new(caller.connection.transport()).batch_read_blobs(request.clone()).await?;
        match reply
            .get_ref()
            .responses
            .iter()
            .find_map(|blob| connection::transient_status(blob.status.as_ref()))
        {
            Some(status) => Err(status),
            None => Ok(reply),
        }
    })?;
    let mut awaited: BTreeSet<BlobId> = ids.iter().copied().collect();
    let mut blobs = Vec::new();
    for blob in reply.responses {
        connection::check("BatchReadBlobs", blob.status.as_ref())?;
        let id = BlobId::of(&blob.data);
        if awaited.remove(&id) {
            blobs.push((id, blob.data));
        }
    }
    if awaited.is_empty() { Ok(blobs) } else { Err(digest_mismatch()) }
}

/// Reads one blob from the service, and resumes a broken stream.
struct BlobReader<'a> {
    caller: TaskConnection<'a>,
    id: BlobId,
    stream: Option<Streaming<ReadResponse>>,
    chunk: io::Cursor<Vec<u8>>,
    hasher: Hasher,
    /// Why a read failed, which an `io::Error` cannot carry.
    stop: Option<Stop>,
}

impl BlobReader<'_> {
    /// Empty at the end.
    fn next_chunk(&mut self) -> Result<Vec<u8>, Stop> {
        let (caller, left) = (self.caller, self.id.size - self.hasher.size);
        if left == 0 {
            return if self.hasher.id() == self.id {
                Ok(Vec::new())
            } else {
                Err(digest_mismatch())
            };
        }
        let mut attempt = 0;
        loop {
            match caller.with_deadline(left.min(USUAL_CHUNK), self.receive())? {
                Ok(Some(bytes)) if bytes.len() as u64 <= left => {
                    self.hasher.update(&bytes);
                    return Ok(bytes);
                }
                Ok(_) => return Err(digest_mismatch()),
                Err(status) if caller.pause_to_retry(&status, attempt)? => {
                    (self.stream, attempt) = (None, attempt + 1);
                }
                Err(status) => return Err(connection::failure("Read", &status)),
            }
        }
    }

    /// The next bytes. A broken stream is taken up again where it ended.
    async fn receive(&mut self) -> Result<Option<Vec<u8>>, Status> {
        let stream = match &mut self.stream {
            Some(stream) => stream,
            none => {
                let connection = self.caller.connection;
                let (resource_name, read_offset) =
                    (connection.resource(self.id), self.hasher.size as i64);
                let mut client = ByteStreamClient::new(connection.transport())
                    .max_decoding_message_size(MAX_REPLY_SIZE);
                none.insert(
                    client
                        .read(ReadRequest { resource_name, read_offset, read_limit: 0 })
                        .await?
                        .into_inner(),
                )
            }
        };
        loop {
            match stream.message().await? {
                Some(message) if message.data.is_empty() => {}
                message => return Ok(message.map(|message| message.data)),
            }
        }
    }
}

impl Read for BlobReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.chunk.position() == self.chunk.get_ref().len() as u64 {
            match self.next_chunk() {
                Ok(chunk) => self.chunk = io::Cursor::new(chunk),
                Err(stop) => {
                    self.stop = Some(stop);
                    return Err(io::Error::other("the download stopped"));
                }
            }
        }
        self.chunk.read(buffer)
    }
}

fn digest_mismatch() -> Stop {
    Stop::service("sent content that does not match its digest")
}

pub fn cannot_write(error: impl std::fmt::Display) -> Stop {
    Stop::task(format!("its outputs cannot be written: {error}"))
}
