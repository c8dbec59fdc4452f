//! What a run shows: on a terminal, in a log, under GitHub Actions, as JSON and as JUnit XML.

pub mod actions;
pub mod color;
pub mod junit;
pub mod live;
pub mod report;
pub mod runner;
pub mod screen;
pub mod streaming;
