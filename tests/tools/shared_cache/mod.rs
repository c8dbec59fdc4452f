//! The shared cache, against nginx and turborepo-remote-cache.

pub mod both;
pub mod nginx;
pub mod servers;
pub mod shards;
pub mod tls;
pub mod turborepo;
