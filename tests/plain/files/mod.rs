//! Which files count, and when one has changed.

pub mod changes;
pub mod kinds;
pub mod logging;
pub mod remembered;
pub mod repositories;
