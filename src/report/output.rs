//! A task's output, made fit for where it is shown.
//!
//! Tasks may have written to a terminal of their own, so a log can hold any escape sequence. Only
//! colours ever get through, and memory stays flat whatever the bytes are.

use std::io::{self, Write};

use crate::base::interrupt;
use crate::exec::Log;

const ESCAPE: u8 = 0x1b;
pub const RESET: &[u8] = b"\x1b[0m";
/// An escape sequence longer than this is not one; what follows is text again.
const LONGEST_SEQUENCE: usize = 4096;
/// A line longer than this is written out, and can no longer be overwritten.
const LONGEST_LINE: usize = 16 << 10;
/// How much is still shown after a signal. Ctrl-C must be able to stop a flood.
const AFTER_INTERRUPT: usize = 256 << 10;

/// The rules for what gets through of a task's output.
#[derive(Clone, Copy)]
pub struct Filter {
    pub keeps_color: bool,
    /// Shows each line as it was last drawn, and drops control characters. Otherwise every byte
    /// outside an escape sequence is kept.
    pub is_for_screen: bool,
}

impl Filter {
    /// Writes all of `log`, ending on a fresh line and with no colour left on.
    pub fn copy(self, log: &Log, out: &mut dyn Write) {
        // Output that cannot be read or shown changes no verdict.
        let _ = self.apply(out, |filtered| log.copy_to(filtered));
    }

    /// As [`Self::copy`], for whatever `write` writes.
    pub fn apply<T>(self, out: &mut dyn Write, write: impl FnOnce(&mut dyn Write) -> T) -> T {
        let mut filtered = Filtered::new(self, out);
        let result = write(&mut filtered);
        let _ = filtered.finish();
        result
    }
}

/// The start and the end of `log` as plain text, `limit` bytes in all.
pub fn excerpt(log: &Log, limit: u64) -> String {
    let mut bytes = Vec::new();
    let filter = Filter { keeps_color: false, is_for_screen: true };
    let _ = filter.apply(&mut bytes, |filtered| filtered.write_all(&log.shortened(limit as usize)));
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Where the filter is in an escape sequence.
#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Text,
    /// After ESC.
    Escape,
    /// After `ESC [`.
    Control,
    /// In a title, a link's address or the like, which runs to BEL or `ESC \`.
    String,
}

/// A writer that applies a [`Filter`].
pub struct Filtered<W> {
    filter: Filter,
    pub out: W,
    state: State,
    sequence: Vec<u8>,
    /// Not yet written. On a screen, the line being drawn begins at `line_start`.
    pending: Vec<u8>,
    line_start: usize,
    /// The cursor went back to the first column, so more text replaces the line.
    is_rewound: bool,
    /// The last byte of text, or 0xC2 held back until it is known not to begin a control character.
    last: u8,
    has_colored: bool,
    since_interrupt: usize,
}

impl<W: Write> Filtered<W> {
    pub fn new(filter: Filter, out: W) -> Self {
        Self {
            filter,
            out,
            state: State::Text,
            sequence: Vec::new(),
            pending: Vec::new(),
            line_start: 0,
            is_rewound: false,
            last: b'\n',
            has_colored: false,
            since_interrupt: 0,
        }
    }

    fn text(&mut self, text: &[u8]) {
        if self.filter.is_for_screen {
            for &byte in text {
                self.draw(byte);
            }
        } else if let Some(&last) = text.last() {
            self.pending.extend_from_slice(text);
            (self.line_start, self.last) = (self.pending.len(), last);
        }
    }

    fn draw(&mut self, byte: u8) {
        match byte {
            b'\n' => {
                self.pending.push(byte);
                (self.line_start, self.is_rewound, self.last) = (self.pending.len(), false, byte);
            }
            b'\r' => self.is_rewound = true,
            // U+0080 to U+009F, which some terminals obey.
            0x80..0xa0 if self.last == 0xc2 => self.last = b' ',
            _ if byte.is_ascii_control() && byte != b'\t' => {}
            _ => {
                self.erase_if_rewound();
                self.pending
                    .extend((self.last == 0xc2 && (0xa0..0xc0).contains(&byte)).then_some(0xc2));
                self.pending.extend((byte != 0xc2).then_some(byte));
                self.last = byte;
            }
        }
    }

    fn erase_if_rewound(&mut self) {
        if !std::mem::take(&mut self.is_rewound) {
            return;
        }
        // The colour in force when the old text ended still holds for the new.
        let line = self.pending.split_off(self.line_start);
        let last_color = memchr::memrchr(ESCAPE, &line).and_then(|start| {
            let sequence = &line[start..];
            Some(&sequence[..=memchr::memchr(b'm', sequence)?])
        });
        self.pending.extend_from_slice(last_color.unwrap_or_default());
        self.last = b'\n';
    }

    /// Takes the next byte of an escape sequence. Returns false if it turns out to be text.
    fn continue_sequence(&mut self, byte: u8) -> bool {
        let is_text = self.sequence.len() >= LONGEST_SEQUENCE || byte == b'\n';
        let (state, is_taken) = match (self.state, byte) {
            _ if is_text => (State::Text, false),
            (State::String, 0x07) => (State::Text, true),
            (State::String, ESCAPE) => (State::Text, false),
            (State::String, _) => (State::String, true),
            (State::Escape, b'[') if self.sequence.is_empty() => (State::Control, true),
            (State::Escape, b']' | b'P' | b'X' | b'^' | b'_') if self.sequence.is_empty() => {
                (State::String, true)
            }
            (State::Escape, 0x20..0x30) | (State::Control, 0x20..0x40) => (self.state, true),
            (_, 0x30..0x7f) => (State::Text, true),
            _ => (State::Text, false),
        };
        self.sequence.push(byte);
        if self.state == State::Control && state == State::Text && is_taken {
            self.obey_control();
        }
        self.state = state;
        is_taken
    }

    fn obey_control(&mut self) {
        let is_parameter = |byte: &u8| byte.is_ascii_digit() || b";:".contains(byte);
        match self.sequence.as_slice() {
            [b'[', parameters @ .., b'm']
                if self.filter.keeps_color && parameters.iter().all(is_parameter) =>
            {
                self.pending.push(ESCAPE);
                self.pending.extend_from_slice(&self.sequence);
                self.has_colored = true;
            }
            _ if !self.filter.is_for_screen => {}
            b"[G" | b"[0G" | b"[1G" => self.is_rewound = true,
            b"[K" | b"[0K" => self.erase_if_rewound(),
            b"[2K" => {
                self.is_rewound = true;
                self.erase_if_rewound();
            }
            _ => {}
        }
    }

    pub fn finish(&mut self) -> io::Result<()> {
        self.pending.extend_from_slice(if self.has_colored { RESET } else { b"" });
        self.pending.extend((self.last != b'\n').then_some(b'\n'));
        if self.since_interrupt > AFTER_INTERRUPT {
            self.pending.extend_from_slice(
                b"[firsttry: interrupted; the rest of the output is left out]\n",
            );
        }
        self.out.write_all(&self.pending)
    }
}

impl<W: Write> Write for Filtered<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.since_interrupt += interrupt::received().map_or(0, |_| bytes.len());
        if self.since_interrupt > AFTER_INTERRUPT {
            return Err(io::Error::other("interrupted"));
        }
        let mut rest = bytes;
        while let Some(&byte) = rest.first() {
            if self.state != State::Text {
                rest = &rest[usize::from(self.continue_sequence(byte))..];
            } else if byte == ESCAPE {
                self.sequence.clear();
                (self.state, rest) = (State::Escape, &rest[1..]);
            } else {
                let text;
                (text, rest) = rest.split_at(memchr::memchr(ESCAPE, rest).unwrap_or(rest.len()));
                self.text(text);
            }
        }
        let is_too_long = self.pending.len() - self.line_start > LONGEST_LINE;
        let settled = if is_too_long { self.pending.len() } else { self.line_start };
        let written = self.out.write_all(&self.pending[..settled]);
        self.pending.drain(..settled);
        self.line_start = 0;
        written.map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The result, which must not depend on how the bytes were cut into writes.
    fn filtered(keeps_color: bool, is_for_screen: bool, bytes: &[u8]) -> Vec<u8> {
        let [whole, bytewise] = [usize::MAX, 1].map(|size| {
            let mut out = Vec::new();
            Filter { keeps_color, is_for_screen }
                .apply(&mut out, |filtered| {
                    bytes.chunks(size).try_for_each(|chunk| filtered.write_all(chunk))
                })
                .unwrap();
            out
        });
        assert_eq!(whole, bytewise);
        whole
    }

    #[test]
    fn a_screen_gets_the_text_and_its_colours_only() {
        for (written, shown) in [
            ("\x1b[31mred", "\x1b[31mred\x1b[0m\n"),
            ("a\x1b[2J\x1b[H\x1b[5A\x1b[?1049h\x1bc\x1b(0\x1b[>4;2mb\r\n", "ab\n"),
            ("\x1b]0;title\x07\x1b]8;;file:///a\x1b\\link\x1b]8;;\x1b\\\n", "link\n"),
            ("10%\r20%\r\x1b[Kdone\n", "done\n"),
            ("\x1b[1m10%\x1b[0m\r\x1b[32mdone\n", "\x1b[32mdone\n\x1b[0m"),
            ("working\x1b[2K\x1b[1G", ""),
            ("kept\r", "kept\n"),
            ("a\x07\x0e\0\u{9b}2J\tb ©é", "a2J\tb ©é\n"),
            ("\x1b]never ended\nnext\n", "\nnext\n"),
        ] {
            assert_eq!(
                String::from_utf8(filtered(true, true, written.as_bytes())).unwrap(),
                shown,
                "{written:?}"
            );
        }
    }

    #[test]
    fn a_file_gets_every_byte_but_the_sequences() {
        assert_eq!(
            filtered(false, false, b"\x1b[1;31ma\x1b[0m\r\0\xff\xc2\x1b\xfe"),
            b"a\r\0\xff\xc2\xfe\n"
        );
    }

    #[test]
    fn no_bytes_can_smuggle_a_sequence_through() {
        let mut random = fastrand::Rng::with_seed(7);
        let alphabet = b"\x1b\x1b[[]0;2mKHG\r\n\x07\\\xc2\x9ba";
        for _ in 0..3000 {
            let bytes: Vec<u8> =
                (0..24).map(|_| alphabet[random.usize(..alphabet.len())]).collect();
            let shown = String::from_utf8_lossy(&filtered(false, true, &bytes)).into_owned();
            assert!(shown.chars().all(|sign| sign == '\n' || !sign.is_control()), "{bytes:?}");
            assert!(!filtered(false, false, &bytes).contains(&ESCAPE), "{bytes:?}");
        }
    }
}
