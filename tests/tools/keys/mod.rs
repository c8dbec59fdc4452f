//! Keys and the zero-run with real tools.

pub mod clock;
pub mod node;
pub mod python;
pub mod ruby;
pub mod rustup;
pub mod sqlite;
pub mod trace;
