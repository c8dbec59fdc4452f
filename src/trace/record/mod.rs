//! Folds a stream of calls into what was done with each path. It knows no operating system, and no
//! tool.

mod call;
pub mod disk;
mod path_tree;
mod recorder;
mod recording;

pub use call::{Call, Caller, ProgramId};
pub use recorder::Recorder;
pub use recording::{
    Coverage, FileMarks, Found, Listing, Recording, StartedProgram, Trace, UsedPath, User, Uses,
};
