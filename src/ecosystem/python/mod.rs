//! Python.

mod checkout;

use super::Ecosystem;

pub struct Python;

impl Ecosystem for Python {}
