//! Stands in for the Linux observer on other systems, where tasks run unobserved.

use std::process::{Command, ExitCode};

use super::recording::{Ending, Recording};

/// There is none here.
#[derive(Clone)]
pub enum Attachment {}

impl Attachment {
    pub fn new() -> Result<Self, String> {
        Err("observing needs Linux on x86-64 or AArch64".into())
    }

    pub fn attach(&self, _: &mut Command) {
        match *self {}
    }

    pub fn finish(self) -> Ending {
        match self {}
    }
}

pub fn is_nested() -> bool {
    false
}

pub fn hand_over(_: &Recording) {}

pub fn supervise_if_asked() -> Option<ExitCode> {
    None
}
