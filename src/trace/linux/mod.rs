//! Watches a task's processes, without root, ptrace or a preloaded library.
//!
//! A seccomp filter hands each call that names a path to a supervisor, which notes it and lets it
//! proceed.

mod attachment;
mod calls;
mod filter;
mod lineage;
mod listener;
mod network;
mod permission;
mod programs;
mod protocol;
mod signals;
mod supervisor;
mod tracee;
mod watch;

use std::ffi::CStr;
use std::process::ExitCode;

pub use attachment::{Attachment, hand_over, is_nested, release_supervisor};
pub use permission::{circumstances, may_be_refused, refusal, unsupported};

/// The argument that makes firsttry a supervisor.
const SUPERVISOR_ARGUMENT: &str = "--supervise-tasks";
/// No file can be here. A supervisor answers an attempt to open it with a socket to itself. A
/// process that tests for it, with a session's number in place of the folder, joins that session.
const SUPERVISOR_PATH: &CStr = c"/dev/null/firsttry-supervisor-2";

/// Does a supervisor's work, if that is what this process was started for.
pub fn supervise_if_asked() -> Option<ExitCode> {
    let is_asked =
        std::env::args_os().nth(1).is_some_and(|argument| argument == SUPERVISOR_ARGUMENT);
    is_asked.then(|| {
        if supervisor::supervise().is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    })
}
