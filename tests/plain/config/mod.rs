//! Finding and reading the config.

pub mod lookup;
pub mod mistakes;
pub mod packages;
pub mod patterns;
pub mod schema;
pub mod settings;
