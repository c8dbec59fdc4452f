//! Sends the service the blobs that it lacks.

use std::io::Read;
use std::time::{Duration, Instant};

use bazel_remote_apis::google::bytestream::{WriteRequest, byte_stream_client::ByteStreamClient};
use bytesize::ByteSize;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::blob::{self, BlobId, BlobSet, Content, Hasher};
use super::connection::{self, DEADLINE, Limits, TaskConnection};
use super::proto::content_addressable_storage_client::ContentAddressableStorageClient as Storage;
use super::{Stop, proto};
use crate::base::sealed;

const DIGESTS_PER_REQUEST: usize = 2000;
const CHUNK: u64 = 128 << 10;
/// After the last byte, the service may still have to hash and store all of them, at this many a
/// second.
const SLOWEST_COMMIT: f64 = (16 << 20) as f64;

pub fn missing(caller: TaskConnection, limits: &Limits, blobs: &BlobSet) -> Result<(), Stop> {
    let mut missing = find_missing(caller, blobs)?;
    missing.sort_unstable();
    missing.dedup();
    if let Some(id) = missing.iter().find(|id| id.size > limits.blob_bytes) {
        let (name, limit) = (name_of(&blobs.0[id]), ByteSize(limits.blob_bytes));
        return Err(Stop::task(format!("{name} is over the service's limit of {limit}")));
    }
    let (streams, batches) = blob::streams_and_batches(missing, limits.batch_bytes);
    batches.iter().try_for_each(|batch| send_batch(caller, batch, blobs))?;
    streams.into_iter().try_for_each(|id| {
        let mut attempt = 0;
        while let Err(status) = stream(caller, id, &blobs.0[&id])? {
            if !caller.pause_to_retry(&status, attempt)? {
                return Err(connection::failure("Write", &status));
            }
            attempt += 1;
        }
        Ok(())
    })
}

/// Those of `blobs` that the service lacks. Every service has the empty one.
fn find_missing(caller: TaskConnection, blobs: &BlobSet) -> Result<Vec<BlobId>, Stop> {
    let ids: Vec<BlobId> = blobs.0.keys().copied().filter(|id| id.size > 0).collect();
    let mut missing = Vec::new();
    for ids in ids.chunks(DIGESTS_PER_REQUEST) {
        let request = proto::FindMissingBlobsRequest {
            instance_name: caller.connection.instance.clone(),
            blob_digests: ids.iter().map(|id| id.to_proto()).collect(),
            ..Default::default()
        };
        let reply = caller.request(
            "FindMissingBlobs",
            prost::Message::encoded_len(&request) as u64,
            || async {
                Storage::new(caller.connection.transport())
                    .find_missing_blobs(request.clone())
                    .await
            },
        )?;
        for digest in &reply.missing_blob_digests {
            missing
                .extend(Some(BlobId::parse(Some(digest))?).filter(|id| blobs.0.contains_key(id)));
        }
    }
    Ok(missing)
}

fn send_batch(caller: TaskConnection, ids: &[BlobId], blobs: &BlobSet) -> Result<(), Stop> {
    let entry = |&id: &BlobId| {
        let data = VerifiedContent::open(id, &blobs.0[&id])?.next(id.size)?;
        Ok(proto::batch_update_blobs_request::Request {
            digest: Some(id.to_proto()),
            data,
            ..Default::default()
        })
    };
    let request = proto::BatchUpdateBlobsRequest {
        instance_name: caller.connection.instance.clone(),
        requests: ids.iter().map(entry).collect::<Result<_, Stop>>()?,
        ..Default::default()
    };
    let reply =
        caller.request("BatchUpdateBlobs", ids.iter().map(|id| id.size).sum(), || async {
            let reply = Storage::new(caller.connection.transport())
                .batch_update_blobs(request.clone())
                .await?;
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
    reply
        .responses
        .iter()
        .try_for_each(|blob| connection::check("BatchUpdateBlobs", blob.status.as_ref()))
}

/// The inner error is the service's answer, which may be worth another try.
fn stream(
    caller: TaskConnection,
    id: BlobId,
    content: &Content,
) -> Result<Result<(), Status>, Stop> {
    let connection = caller.connection;
    let mut source = VerifiedContent::open(id, content)?;
    let (sender, receiver) = tokio::sync::mpsc::channel(2);
    let mut client = ByteStreamClient::new(connection.transport());
    let mut call = std::pin::pin!(client.write(ReceiverStream::new(receiver)));
    let mut resource_name = connection.resource(format_args!("uploads/{}/{id}", blob::uuid()));
    let (mut reply, started) = (None, Instant::now());
    while reply.is_none() && source.hasher.size < id.size {
        let chunk = WriteRequest {
            resource_name: std::mem::take(&mut resource_name),
            write_offset: source.hasher.size as i64,
            data: source.next(CHUNK)?,
            finish_write: source.hasher.size == id.size,
        };
        // The service answers early if it fails, or if someone else has sent the same blob
        // meanwhile.
        reply = caller.with_deadline(CHUNK, async {
            tokio::select! {
                reply = &mut call => Some(reply),
                Ok(()) = sender.send(chunk) => None,
            }
        })?;
    }
    drop(sender);
    if reply.is_none() {
        // On a slow line, much of what has been handed over is still on its way.
        let limit =
            DEADLINE + started.elapsed() + Duration::from_secs_f64(id.size as f64 / SLOWEST_COMMIT);
        reply = caller.while_responsive(Some(limit), call)?;
    }
    match reply.ok_or_else(|| Stop::service("does not answer an upload"))? {
        Ok(reply) if reply.get_ref().committed_size != id.size as i64 => {
            Err(Stop::service("kept only part of an upload"))
        }
        reply => Ok(reply.map(drop)),
    }
}

/// Reads a blob's content, and withholds its end unless all of it is what the id says.
struct VerifiedContent<'a> {
    id: BlobId,
    content: &'a Content,
    reader: Box<dyn Read + 'a>,
    hasher: Hasher,
}

impl<'a> VerifiedContent<'a> {
    fn open(id: BlobId, content: &'a Content) -> Result<Self, Stop> {
        let reader: Box<dyn Read> = match content {
            Content::Message(bytes) => Box::new(bytes.as_slice()),
            Content::File(path) => {
                Box::new(sealed::open_regular(path).map_err(|_| changed(content))?.0)
            }
        };
        Ok(Self { id, content, reader, hasher: Hasher::default() })
    }

    fn next(&mut self, most: u64) -> Result<Vec<u8>, Stop> {
        let mut bytes = vec![0; most.min(self.id.size - self.hasher.size) as usize];
        self.reader.read_exact(&mut bytes).map_err(|_| changed(self.content))?;
        self.hasher.update(&bytes);
        if self.hasher.size == self.id.size && self.hasher.id() != self.id {
            return Err(changed(self.content));
        }
        Ok(bytes)
    }
}

fn changed(content: &Content) -> Stop {
    Stop::task(format!("{} changed while it was being sent", name_of(content)))
}

fn name_of(content: &Content) -> String {
    match content {
        Content::Message(_) => "the list of its inputs".into(),
        Content::File(path) => crate::base::text::one_line(&path.to_string_lossy()),
    }
}
