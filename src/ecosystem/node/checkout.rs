//! What Node needs in the private checkout.

use crate::ecosystem::checkout::CheckoutSupport;

impl CheckoutSupport for super::Node {}
