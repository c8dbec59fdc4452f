//! Checking a revision: in the working tree where that holds it, and otherwise in a private
//! checkout.
//!
//! Nothing here writes to the user's working tree or index.

mod area;
mod comparison;
mod conversion;
mod git_dir;
mod listing;
mod mirror;
mod neighbours;
mod node;
mod private;
mod proofs;
mod python;
mod revision;
mod revision_files;
mod rust;
mod support;
mod update;
mod variables;
mod workdir;

pub use area::{checkouts_of, remove_checkout};
pub use revision::Revision;
pub use revision_files::{RevisionFiles, repository_for};
pub use workdir::{Prepared, RevisionWorkdir, Unfit};
