//! Keeps the start and the end of a task's output, however long it is.

use std::collections::VecDeque;
use std::io::{self, Write};

/// How much of a log's start is kept, and as much of its end.
const HALF: usize = 2 << 20;
/// What stands before and after the size in the line that takes the place of the middle.
pub(super) const CUT_NOTICE: [&str; 2] = ["\n[firsttry: ", " of output are left out]\n"];

/// A writer that passes the start on, and holds the end back until [`Self::finish`].
pub struct Capped<W> {
    pub out: W,
    /// How much more belongs to the start.
    room: usize,
    end: VecDeque<u8>,
    end_limit: usize,
    pub left_out: u64,
}

impl<W: Write> Capped<W> {
    pub fn new(out: W) -> Self {
        Self::with_limits(out, HALF, HALF)
    }

    pub fn with_limits(out: W, start: usize, end: usize) -> Self {
        Self { out, room: start, end: VecDeque::new(), end_limit: end, left_out: 0 }
    }

    pub fn is_holding_back(&self) -> bool {
        !self.end.is_empty()
    }

    /// Writes the end, after a line that says how much is missing before it.
    pub fn finish(&mut self) -> io::Result<()> {
        if self.left_out > 0 {
            write!(
                self.out,
                "{}{}{}",
                CUT_NOTICE[0],
                bytesize::ByteSize(self.left_out),
                CUT_NOTICE[1]
            )?;
        }
        self.out.write_all(&Vec::from(std::mem::take(&mut self.end)))
    }
}

impl<W: Write> Write for Capped<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let (start, rest) = bytes.split_at(self.room.min(bytes.len()));
        self.room -= start.len();
        let surplus = (self.end.len() + rest.len()).saturating_sub(self.end_limit);
        self.left_out += surplus as u64;
        self.end.drain(..surplus.min(self.end.len()));
        self.end.extend(&rest[rest.len().saturating_sub(self.end_limit)..]);
        self.out.write_all(start).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
