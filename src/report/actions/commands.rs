//! The runner's workflow commands, and how other text is kept from being taken for one.
//!
//! The runner reads each line of stdout and stderr. It obeys one that starts with `::name::`, and
//! one that holds `##[name]` anywhere.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};

use super::is_host;

/// `::name title=TITLE::message`, on a line of its own.
pub fn command(name: &str, title: Option<&str>, message: &str) -> String {
    let data = |text: &str| text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A");
    let title = title
        .map(|title| format!(" title={}", data(title).replace(':', "%3A").replace(',', "%2C")));
    format!("::{name}{}::{}\n", title.unwrap_or_default(), data(message))
}

/// Has the runner take as text whatever `write` writes, which must end on a fresh line.
pub fn without_commands<T>(out: &mut dyn Write, write: impl FnOnce(&mut dyn Write) -> T) -> T {
    // The standard library keys this hasher from the system's source of randomness.
    let random = RandomState::new();
    let token = format!("{:016x}{:016x}", random.hash_one(0), random.hash_one(1));
    let _ = out.write_all(command("stop-commands", None, &token).as_bytes());
    let result = write(out);
    let _ = out.write_all(command(&token, None, "").as_bytes());
    result
}

/// Writes `text`, which under GitHub Actions then cannot be a command.
pub fn write_as_text(out: &mut dyn Write, text: &[u8]) {
    let mut out = Guarded::new(out);
    let could_be_command = |line: &str| {
        line.trim_start_matches(|sign: char| !sign.is_ascii_graphic()).starts_with("::")
    };
    if out.is_on && String::from_utf8_lossy(text).split(['\n', '\r']).any(could_be_command) {
        let line_end: &[u8] = if text.ends_with(b"\n") { b"" } else { b"\n" };
        without_commands(&mut out, |out| _ = out.write_all(&[text, line_end].concat()));
    } else {
        let _ = out.write_all(text);
    }
}

/// A writer that under GitHub Actions turns `##[` into `## [`. Elsewhere it changes nothing.
pub struct Guarded<W> {
    out: W,
    is_on: bool,
    /// How many `#` came last.
    hashes: usize,
}

impl<W: Write> Guarded<W> {
    pub fn new(out: W) -> Self {
        Self { out, is_on: is_host(), hashes: 0 }
    }
}

impl<W: Write> Write for Guarded<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !self.is_on || (self.hashes == 0 && memchr::memchr(b'#', bytes).is_none()) {
            return self.out.write(bytes);
        }
        let mut guarded = Vec::with_capacity(bytes.len());
        for &byte in bytes {
            guarded.extend((byte == b'[' && self.hashes >= 2).then_some(b' '));
            guarded.push(byte);
            self.hashes = match byte {
                b'#' => (self.hashes + 1).min(2),
                b'\n' | 0x1b | b' '..=b'~' => 0,
                // The runner's search may pass over characters that cannot be seen.
                _ => self.hashes,
            };
        }
        self.out.write_all(&guarded).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
