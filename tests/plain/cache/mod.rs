//! The local cache: its commands, limits and stored formats.

pub mod commands;
pub mod durability;
pub mod eviction;
pub mod expiry;
pub mod stored;
