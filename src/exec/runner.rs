//! Runs probes and version commands for their output.

use std::ffi::OsString;
use std::io::{self, Write};
use std::time::{Duration, Instant};

use blake2::{Blake2b256, Digest as _};

use super::{Exit, Process};
use crate::base::{Digest, Environment, text};
use crate::key::{CommandOutput, CommandRunner};

const KEPT_TEXT: usize = 4096;

/// The [`CommandRunner`] that starts real processes.
pub struct ProcessRunner;

impl CommandRunner for ProcessRunner {
    fn ask(
        &self,
        argv: &[OsString],
        environment: &Environment,
        limit: Duration,
    ) -> Result<CommandOutput, String> {
        let (mut output, mut errors) = (Capture::default(), Capture::default());
        let process = Process {
            argv,
            environment,
            deadline: Some(Instant::now() + limit),
            on_terminal: false,
            is_cancelled: &|| false,
        };
        match process.run(&mut output, Some(&mut errors)) {
            Exit::Code(0) => Ok(if output.size > 0 { output } else { errors }.into()),
            Exit::Code(code) => Err(format!("failed with exit code {code}")),
            Exit::TimedOut => Err(format!("gave no answer in {}", text::duration(limit))),
            Exit::Cancelled => Err("was interrupted".into()),
        }
    }
}

/// A writer that digests everything and keeps the beginning.
#[derive(Default)]
struct Capture {
    hasher: Blake2b256,
    head: Vec<u8>,
    size: usize,
}

impl Write for Capture {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.hasher.update(bytes);
        self.head.extend(bytes.iter().take(KEPT_TEXT - self.head.len()));
        self.size = self.size.saturating_add(bytes.len());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl From<Capture> for CommandOutput {
    fn from(capture: Capture) -> Self {
        let text = String::from_utf8_lossy(&capture.head).into_owned();
        let is_whole = capture.size == capture.head.len() && text.as_bytes() == capture.head;
        Self { digest: Digest(capture.hasher.finalize().into()), text, is_whole }
    }
}
