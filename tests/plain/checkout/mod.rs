//! `run --staged`, `run --rev` and the private checkout.

pub mod environments;
pub mod layouts;
pub mod safety;
pub mod updates;
pub mod working_tree;
