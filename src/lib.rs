//! The `firsttry` command. The product is the command: this library exists only for `main`.
//!
//! Each module imports only from those listed before it.

mod base;

mod config;

mod graph;

mod tree;

mod key;

mod store;

mod exec;

mod engine;

mod report;

mod git;

mod cli;

pub use cli::main;
