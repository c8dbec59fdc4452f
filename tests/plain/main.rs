//! The tests that need only git and POSIX tools, a folder for each feature. All go through the real
//! binary.

#[path = "../support/mod.rs"]
mod support;

mod architecture;
mod cache;
mod checkout;
mod commands;
mod config;
mod detection;
mod display;
mod files;
mod frozen;
mod hooks;
mod inference;
mod keys;
mod model;
mod observe;
mod runs;
mod shared_cache;
