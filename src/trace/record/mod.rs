//! Folds a stream of calls into what was done with each path. It knows no operating system.

mod call;
pub mod disk;
mod notes;
mod recorder;
mod recording;

pub use call::{Call, Caller, ProgramId};
pub use recorder::Recorder;
pub use recording::*;
