//! Node.

mod checkout;

use super::Ecosystem;

pub struct Node;

impl Ecosystem for Node {}
