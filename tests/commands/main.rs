//! `fix`, `watch` and `run --shard`, through the real binary.

#[path = "../support/mod.rs"]
mod support;

mod fix;
mod shards;
mod watch;
