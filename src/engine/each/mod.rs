//! Tasks with one pass per file: only the files without a pass are handed to the command.

pub mod batches;
pub mod run;
