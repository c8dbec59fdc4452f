//! Finding and reading the config.

pub mod lookup;
pub mod mistakes;
pub mod patterns;
pub mod schema;
