//! The private checkout with real package managers.

pub mod cargo;
pub mod node;
pub mod python;
