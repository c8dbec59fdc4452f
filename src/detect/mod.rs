//! Asks each ecosystem for its checks, and writes the config.

pub use crate::config::detect::{Detected, finds_nothing};
pub use crate::config::load;
