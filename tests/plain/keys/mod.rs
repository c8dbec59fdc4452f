//! What enters a task's key.

pub mod git_state;
pub mod hidden_inputs;
pub mod known_tools;
pub mod limits;
pub mod parts;
pub mod probes;
pub mod programs;
pub mod scripts;
pub mod shims;
pub mod slices;
pub mod why;
