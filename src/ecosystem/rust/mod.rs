//! Rust.

mod checkout;

use super::Ecosystem;

pub struct Rust;

impl Ecosystem for Rust {}
