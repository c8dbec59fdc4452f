//! The `firsttry` command. The product is the command: this library exists only for `main`.
//!
//! Each module imports only from those listed before it.

mod base;

mod shell;

mod git;

mod config;

mod graph;

mod tree;

mod ecosystem;

mod detect;

mod key;

mod store;

mod exec;

mod engine;

mod report;

mod checkout;

mod hooks;

mod receipts;

mod app;

mod cli;

pub use cli::main;
