//! One process: its group, signals, timeout and log.

mod ask;
mod log;
mod process;
pub mod remote;
mod terminal;

pub use ask::Asker;
pub use log::{Log, LogWriter};
pub use process::{Exit, Process, nesting_depth};
