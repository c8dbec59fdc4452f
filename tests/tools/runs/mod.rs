//! Runs beside real tools.

pub mod formatters;
pub mod mtimes;
