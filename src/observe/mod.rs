//! What a task's processes really used, and whether all of it is still the same.
//!
//! An [`Observer`] watches the processes and gets a raw recording of each. When the task has ended, `sift` turns
//! those into facts, which are stored with the pass as [`Observations`]. A hit needs every fact to hold.

mod fact;
mod git;
mod location;
mod observations;
mod patterns;
mod sift;
mod variables;
mod world;
mod zones;

pub use crate::key::Subject;
pub use crate::trace::record::Coverage;
pub use observations::Observations;
pub use sift::{How, Use};
pub use world::NOT_IN_INPUTS;

/// Lets the tools of an observed task say which of their calls are their own searches.
pub fn invite_reports(
    _environment: &mut crate::base::Environment,
    _key: &crate::key::ComputedKey,
    _workspace: &crate::tree::Workspace,
) {
}
