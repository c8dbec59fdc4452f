//! The tests that need outside tools, servers or package registries: `cargo test --all-features --test tools`.
//!
//! `.ci/install` installs what they need, and they fail without it.

#[path = "../support/mod.rs"]
mod support;

mod audit;
mod checkout;
mod detection;
mod display;
mod frozen;
mod hooks;
mod keys;
mod observe;
mod receipts;
#[cfg(feature = "remote-execution")]
mod remote_execution;
mod runs;
mod shared_cache;
