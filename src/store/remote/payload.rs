//! A pass's record, log and outputs as one run of bytes.
//!
//! Its start lies in the entry itself, so most hits take one request. The rest is cut into chunks,
//! so that many small outputs take few requests and a huge one takes little memory.

use std::io::{self, Read, Write};
use std::ops::Range;

use super::entry::{Chunk, Entry, MAX_OBJECT};
use super::error::{CacheError, DAMAGED};
use super::http::MinimumSpeed;
use super::protocol::Server;

const MAX_INLINE: usize = 64 << 10;

/// Writes a payload, and uploads each chunk as it fills.
pub struct Writer<'a> {
    server: &'a Server,
    /// `None` while `pending` is still the inline part.
    inline: Option<Vec<u8>>,
    chunks: Vec<Chunk>,
    pending: Vec<u8>,
}

impl<'a> Writer<'a> {
    pub fn new(server: &'a Server) -> Self {
        Self { server, inline: None, chunks: Vec::new(), pending: Vec::new() }
    }

    /// Adds `size` bytes through `write`. If there are many they get chunks of their own, which the
    /// server then keeps once for all the passes that hold them.
    pub fn add(
        &mut self,
        size: u64,
        write: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> Result<(), CacheError> {
        if size < MAX_OBJECT as u64 / 4 {
            return Ok(write(self)?);
        }
        self.cut()?;
        write(self)?;
        self.cut()
    }

    /// Makes sure that what follows shares no chunk with what came before.
    pub fn separate(&mut self) -> Result<(), CacheError> {
        if self.inline.is_some() { self.cut() } else { Ok(()) }
    }

    /// The inline part and the chunks.
    pub fn finish(mut self) -> Result<(Vec<u8>, Vec<Chunk>), CacheError> {
        self.cut()?;
        Ok((self.inline.unwrap_or_default(), self.chunks))
    }

    fn cut(&mut self) -> Result<(), CacheError> {
        let bytes = std::mem::take(&mut self.pending);
        if self.inline.is_none() {
            self.inline = Some(bytes);
        } else if !bytes.is_empty() {
            self.chunks.push(self.server.put_chunk(bytes)?);
        }
        Ok(())
    }

    fn room(&self) -> usize {
        (if self.inline.is_none() { MAX_INLINE } else { MAX_OBJECT }) - self.pending.len()
    }
}

impl Write for Writer<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.room() == 0 {
            self.cut().map_err(io::Error::other)?;
        }
        let taken = bytes.len().min(self.room());
        self.pending.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Reads a payload. It downloads only the chunks that are read from, one at a time.
pub struct Reader<'a> {
    server: &'a Server,
    entry: &'a Entry,
    speed: MinimumSpeed,
    position: u64,
    /// The chunk that was downloaded last, and where in the payload it lies.
    held: (Range<u64>, Vec<u8>),
}

impl<'a> Reader<'a> {
    pub fn new(server: &'a Server, entry: &'a Entry, speed: MinimumSpeed) -> Self {
        Self { server, entry, speed, position: 0, held: (0..0, Vec::new()) }
    }

    /// The `size` bytes at `offset`. Reading past the payload's end is an error.
    pub fn range(&mut self, offset: u64, size: u64) -> impl Read {
        self.position = offset;
        self.take(size)
    }

    /// The bytes from `position` to the end of the part that holds it.
    fn ahead(&mut self) -> Result<&[u8], CacheError> {
        let mut start = self.entry.inline.len() as u64;
        if self.position < start {
            return Ok(&self.entry.inline[self.position as usize..]);
        }
        let mut chunks = self.entry.chunks.iter();
        while !self.held.0.contains(&self.position) {
            let chunk = *chunks.next().ok_or(DAMAGED)?;
            let place = start..start + u64::from(chunk.size);
            start = place.end;
            if place.contains(&self.position) {
                self.held = (place, self.server.chunk(chunk, self.speed)?);
            }
        }
        Ok(&self.held.1[(self.position - self.held.0.start) as usize..])
    }
}

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.ahead().map_err(io::Error::other)?.read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}
