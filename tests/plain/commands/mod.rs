//! The commands that only inform, and the docs.

pub mod arguments;
pub mod completions;
pub mod docs;
pub mod graph;
pub mod list;
pub mod log;
pub mod watch_observed;
