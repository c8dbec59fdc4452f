//! Hooks beside other hook managers.

pub mod managers;
