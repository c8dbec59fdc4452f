//! Events and results to the terminal and to files.

mod actions;
#[cfg(target_os = "linux")]
pub mod audit;
pub mod json;
pub mod junit;
mod live;
mod output;
mod paint;
mod plain;
mod streams;
mod summary;

use std::io::{IsTerminal, Write};
use std::sync::Arc;

use crate::engine::{Listener, Run};
use crate::exec::nesting_depth;
use output::Filter;

/// How much a run prints.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verbosity {
    /// Failures only.
    Quiet,
    #[default]
    Normal,
    /// All task output, cached logs too, and each cache decision.
    Verbose,
}

/// The settings that decide how a run is shown.
#[derive(Clone, Debug, Default)]
pub struct Style {
    pub verbosity: Verbosity,
    /// Whether stderr gets colour.
    pub color: bool,
    pub color_on_stdout: bool,
    /// Stdout is for a report alone, so the closing verdict goes to stderr.
    pub stdout_is_taken: bool,
    /// The command that, followed by a task's id, repeats that task.
    pub repeat_command: String,
    /// What follows the id in that command, such as ` -- -k login`.
    pub repeat_arguments: String,
}

impl Style {
    fn verdict_stream(&self) -> Box<dyn Write> {
        if self.stdout_is_taken {
            Box::new(std::io::stderr().lock())
        } else {
            Box::new(std::io::stdout().lock())
        }
    }
}

/// A listener that shows a run as it goes, and then its verdict.
pub trait Display: Listener {
    fn conclude(&self, run: &Run);

    /// There will be no verdict. Clears what is live, and shows what was kept for the end.
    fn abandon(&self) {}
}

/// The display that suits where the output is going.
pub fn display(style: Style) -> Arc<dyn Display> {
    let can_redraw = || {
        std::io::stderr().is_terminal()
            && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
    };
    // What a run inside a task prints is only that task's output.
    if nesting_depth() > 0 {
        Arc::new(plain::Plain::new(style))
    } else if actions::is_host() {
        Arc::new(actions::Actions::new(style))
    } else if can_redraw() {
        Arc::new(live::Live::new(style))
    } else {
        Arc::new(plain::Plain::new(style))
    }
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
    actions::write_as_text(&mut std::io::stderr().lock(), text.as_ref());
}

/// Lets `write` pass a task's output to stdout, with no more of its escape sequences than suit it.
pub fn print_output<T>(style: &Style, write: impl FnOnce(&mut dyn Write) -> T) -> T {
    let mut stdout = std::io::stdout().lock();
    Filter { keeps_color: style.color_on_stdout, is_for_screen: stdout.is_terminal() }
        .apply(&mut stdout, write)
}

/// As [`print_output`], to stderr, where under GitHub Actions it also stays text.
pub fn relay_output<T>(style: &Style, write: impl FnOnce(&mut dyn Write) -> T) -> T {
    let filter =
        Filter { keeps_color: style.color, is_for_screen: std::io::stderr().is_terminal() };
    let mut stderr = actions::Guarded::new(std::io::stderr());
    if actions::is_host() {
        actions::without_commands(&mut stderr, |out| filter.apply(out, write))
    } else {
        filter.apply(&mut stderr, write)
    }
}
