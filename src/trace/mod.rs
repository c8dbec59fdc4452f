//! The calls that a task's processes make.
//!
//! An [`Observer`] watches the processes, and a [`record::Recorder`] folds their calls into one
//! [`record::Recording`].

mod observer;
#[cfg_attr(
    all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")),
    path = "linux/mod.rs"
)]
mod platform;
pub mod record;

pub use observer::{Observer, is_expected};
pub use platform::{
    Attachment, circumstances, hand_over, is_nested, release_supervisor, supervise_if_asked,
};
