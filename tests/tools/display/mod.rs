//! Output that is meant for other programs, read by those programs.

pub mod consumers;
