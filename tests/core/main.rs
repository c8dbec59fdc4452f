//! Configuration, files, keys, runs and the cache, through the real binary.
//! These tests need only git and POSIX tools.

#[path = "../support/mod.rs"]
mod support;

mod cache_commands;
mod checks;
mod concurrency;
mod config_lookup;
mod config_mistakes;
mod durability;
mod each;
mod eviction;
mod expiry;
mod file_changes;
mod file_kinds;
mod flags;
mod git_state;
mod keys;
mod known_tools;
mod outputs;
mod patterns;
mod probes;
mod processes;
mod programs;
mod report;
mod repositories;
mod scheduling;
mod scripts;
mod shims;
mod slices;
mod storing;
mod verify_only;
mod why;
mod zero_run;
