//! One process: its group, signals, timeout and log.

mod foreground;
mod log;
mod process;
pub mod remote;
mod runner;
mod terminal;
pub mod watchdog;

pub use log::{Log, LogWriter};
pub use process::{Exit, Process, Stdout, nesting_depth};
pub use runner::ProcessRunner;
