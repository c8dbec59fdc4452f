//! The shared cache, against a small server on loopback that can be made to misbehave.

#[path = "../support/mod.rs"]
mod support;

mod bazel_rules;
mod entries;
mod failures;
mod forge;
mod mock;
mod privacy;
mod settings;
mod shards;
mod sharing;
mod team;
mod tokens;
