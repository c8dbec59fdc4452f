//! Stands in for the Linux observer on other systems, where tasks run unobserved.

use std::ffi::OsString;
use std::io;
use std::os::fd::BorrowedFd;
use std::path::Path;
use std::process::{ExitCode, ExitStatus};
use std::time::Duration;

use rustix::process::Pid;

use super::observer::Ending;
use super::record::Recording;
use crate::base::Environment;

const REASON: &str = "observing needs Linux on x86-64 or AArch64";

/// There is none here.
pub enum Attachment {}

impl Attachment {
    pub fn new(_: &Path) -> Result<Self, String> {
        Err(REASON.into())
    }

    pub fn joiner(&self) -> Option<fn() -> io::Result<()>> {
        match *self {}
    }

    pub fn start(&self, _: &[OsString], _: &Environment, _: BorrowedFd) -> io::Result<Pid> {
        match *self {}
    }

    pub fn status(&self, _: Duration) -> Option<ExitStatus> {
        match *self {}
    }

    pub fn finish(self) -> Ending {
        match self {}
    }
}

pub fn unsupported() -> Option<String> {
    Some(REASON.into())
}

pub fn may_be_refused() -> bool {
    true
}

pub fn circumstances() -> String {
    String::new()
}

pub fn refusal() -> Option<String> {
    unsupported()
}

pub fn is_nested() -> bool {
    false
}

pub fn hand_over(_: &Recording) {}

pub fn release_supervisor() {}

pub fn supervise_if_asked() -> Option<ExitCode> {
    None
}
