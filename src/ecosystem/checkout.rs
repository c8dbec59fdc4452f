//! What the private checkout asks of an ecosystem.

pub trait CheckoutSupport {}
