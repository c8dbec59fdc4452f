//! firsttry with real tools: `cargo test --test real_tools`.
//!
//! Needs python3 and npm with their registries, rustup, sqlite3, strace and faketime, and fails
//! without them.

#[path = "../support/mod.rs"]
mod support;

mod clock;
mod host;
mod node;
mod python;
mod rustup;
mod sqlite;
mod trace;
