//! The `firsttry` command. The product is the command: this library exists only for `main`.
//!
//! Each module imports only from those listed before it.

// Elsewhere no task is observed, so what serves only the observer lies idle.
#![cfg_attr(
    not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))),
    allow(dead_code, unused_imports)
)]

mod base;

mod shell;

mod git;

mod config;

mod graph;

mod tree;

mod ecosystem;

mod detect;

mod key;

mod infer;

mod trace;

mod fact;

mod store;

mod exec;

mod engine;

mod report;

mod checkout;

mod hooks;

mod receipts;

mod app;

mod cli;

/// Runs the command that the process's arguments name, or supervises a task for another firsttry.
#[must_use]
pub fn main() -> std::process::ExitCode {
    trace::supervise_if_asked().unwrap_or_else(cli::main)
}
