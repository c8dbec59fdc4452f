//! Events and results to the terminal and to files.

pub mod json;
pub mod junit;
mod plain;
mod summary;

use std::io::{IsTerminal, Write};
use std::sync::Arc;

use crate::engine::{Listener, Run};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verbosity {
    /// Failures only.
    Quiet,
    Normal,
    /// All task output, cached logs too, and each cache decision.
    Verbose,
}

#[derive(Clone, Debug)]
pub struct Style {
    pub verbosity: Verbosity,
    pub color: bool,
    /// Stdout is for a report alone, so the closing verdict goes to stderr.
    pub stdout_is_taken: bool,
    /// The command that, followed by a task's id, repeats that task.
    pub repeat_command: String,
}

/// Shows a run as it goes, and then its verdict.
pub trait Display: Listener {
    fn conclude(&self, run: &Run);

    /// The run has ended in an error, which is about to be printed.
    fn abandon(&self) {}
}

/// The display that suits where the output is going.
pub fn display(style: Style) -> Arc<dyn Display> {
    Arc::new(plain::Plain::new(style))
}

/// Whether tasks should believe that they write to a terminal.
pub fn tasks_get_a_terminal(style: &Style) -> bool {
    style.color && std::io::stderr().is_terminal()
}

/// Writes to stdout. A reader that has gone away is no reason to panic or to change the verdict.
pub fn print(text: impl AsRef<[u8]>) {
    let mut stdout = std::io::stdout().lock();
    let _ = stdout.write_all(text.as_ref()).and_then(|()| stdout.flush());
}

/// As [`print`], to stderr.
pub fn print_error(text: impl AsRef<[u8]>) {
    let _ = std::io::stderr().write_all(text.as_ref());
}
