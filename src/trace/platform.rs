//! Stands in for the Linux observer on other systems, where tasks run unobserved.

use std::process::{Command, ExitCode};

use super::observer::Ending;
use super::record::Recording;

const REASON: &str = "observing needs Linux on x86-64 or AArch64";

/// There is none here.
#[derive(Clone)]
pub enum Attachment {}

impl Attachment {
    pub fn new() -> Result<Self, String> {
        Err(REASON.into())
    }

    pub fn attach(&self, _: &mut Command) {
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

pub fn supervise_if_asked() -> Option<ExitCode> {
    None
}
