//! Detection on small projects with their real tools, and the output meant for other programs in
//! those programs: `cargo test --test real_projects`.
//!
//! Needs python3 and npm with their registries, cargo with clippy and rustfmt, and what
//! `.ci/install` installs. It fails without them.

#[path = "../support/mod.rs"]
mod support;

// This suite needs only a part of it.
#[allow(dead_code)]
#[path = "../real_tools/host.rs"]
mod host;

mod consumers;
mod go;
mod node;
mod python;
mod rust;
mod untouched;
