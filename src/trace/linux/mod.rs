//! Watches a task's processes, without root.
//!
//! A seccomp filter hands each call that names a path to a supervisor, which notes it and lets it proceed. The
//! supervisor also traces the processes, to follow forks and to keep signals from failing those calls.

mod attachment;
mod calls;
mod filter;
mod network;
mod permission;
mod programs;
mod protocol;
mod signals;
mod supervisor;
mod tasks;
mod tracee;

use std::process::ExitCode;

pub use attachment::{Attachment, hand_over, is_nested};
pub use permission::{circumstances, may_be_refused, refusal, unsupported};

/// The argument that makes firsttry a supervisor.
const SUPERVISOR_ARGUMENT: &str = "--supervise-a-task";
/// No file can be here. A supervisor answers an attempt to open it with a socket to itself.
const SUPERVISOR_PATH: &str = "/dev/null/firsttry-supervisor-1";

/// Does a supervisor's work, if that is what this process was started for.
pub fn supervise_if_asked() -> Option<ExitCode> {
    let is_asked = std::env::args_os().nth(1).is_some_and(|argument| argument == SUPERVISOR_ARGUMENT);
    is_asked.then(|| if supervisor::supervise().is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
