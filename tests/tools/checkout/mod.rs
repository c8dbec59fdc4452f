//! The private checkout with real package managers.

pub mod cargo;
pub mod filters;
pub mod node;
pub mod python;
pub mod untouched;
