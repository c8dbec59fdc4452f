//! What a run shows: on a terminal, in a log, under GitHub Actions and as JUnit XML.

#[path = "../support/mod.rs"]
mod support;

mod actions;
mod color;
mod junit;
mod live;
mod runner;
mod screen;
