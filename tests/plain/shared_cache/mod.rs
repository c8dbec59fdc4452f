//! The shared cache, against a small server on loopback that can be made to misbehave.

pub mod bazel_rules;
pub mod entries;
pub mod failures;
pub mod forge;
pub mod mock;
#[cfg(target_os = "linux")]
pub mod observed;
pub mod privacy;
pub mod s3;
pub mod settings;
pub mod shards;
pub mod sharing;
pub mod tokens;
