//! All that firsttry knows of each language's tools, a folder each behind one trait.

pub mod checkout;
mod node;
mod python;
mod rust;

use checkout::CheckoutSupport;

/// One language or build system.
pub trait Ecosystem: CheckoutSupport + Sync {}

/// Every ecosystem.
pub const ALL: &[&dyn Ecosystem] = &[&python::Python, &rust::Rust, &node::Node];
