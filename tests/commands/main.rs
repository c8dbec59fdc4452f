//! `fix`, `watch`, `run --shard` and stored formats, through the real binary.

#[path = "../support/mod.rs"]
mod support;

mod fix;
mod shards;
mod stored;
mod watch;
