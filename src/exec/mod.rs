//! One process: its group, signals, timeout and log.

mod log;
mod process;
pub mod remote;
mod runner;
mod terminal;

pub use log::{Log, LogWriter};
pub use process::{Exit, Process, nesting_depth};
pub use runner::ProcessRunner;
