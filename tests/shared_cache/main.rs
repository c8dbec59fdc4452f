//! The shared cache, against nginx and turborepo-remote-cache. `.ci/install` installs them.

#[path = "../support/mod.rs"]
mod support;
// This suite uses only a part of it.
#[allow(dead_code)]
#[path = "../remote_faults/team.rs"]
mod team;

mod both;
mod nginx;
mod servers;
mod shards;
mod tls;
mod turborepo;
