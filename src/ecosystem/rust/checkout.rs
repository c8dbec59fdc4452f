//! What Rust needs in the private checkout.

use crate::ecosystem::checkout::CheckoutSupport;

impl CheckoutSupport for super::Rust {}
