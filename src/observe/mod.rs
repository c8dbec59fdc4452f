//! What a task's processes really used, and whether all of it is still the same.
//!
//! An [`Observer`] watches the processes and gets a raw recording of each. When the task has ended, `sift` turns
//! those into facts, which are stored with the pass as [`Observations`]. A hit needs every fact to hold.

mod disk;
mod fact;
mod git;
mod location;
mod observations;
mod observer;
mod patterns;
#[cfg_attr(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")), path = "linux/mod.rs")]
mod platform;
mod recording;
mod sift;
mod variables;
mod world;
mod zones;

pub use observations::{Coverage, Observations};
pub use observer::{Observer, is_expected};
pub use platform::{Attachment, supervise_if_asked};
pub use sift::{How, Use};
pub use world::{NOT_IN_INPUTS, Subject};
