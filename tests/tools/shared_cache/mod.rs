//! The shared cache, against nginx, turborepo-remote-cache and moto.

pub mod both;
pub mod nginx;
pub mod s3;
pub mod servers;
pub mod shards;
pub mod tls;
pub mod turborepo;
