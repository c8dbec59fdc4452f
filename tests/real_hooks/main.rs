//! Hooks and receipts with real tools: `cargo test --test real_hooks`.
//!
//! Needs ssh-keygen, ssh-agent, cargo, npm, and python3 with PyPI, and fails without them.

#[path = "../support/mod.rs"]
mod support;

#[path = "../hooks/fixture.rs"]
mod fixture;
#[path = "../real_tools/host.rs"]
mod host;

mod cargo;
mod managers;
mod node;
mod python;
mod receipts;
mod recipes;
mod team;
