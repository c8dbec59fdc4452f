//! Signed receipts, and the CI recipes that use them.

pub mod action;
pub mod recipes;
pub mod signing;
pub mod team;
