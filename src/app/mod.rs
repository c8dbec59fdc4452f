//! The commands that do work, each as a function of a plain request.

pub mod attest;
#[cfg(target_os = "linux")]
pub mod audit;
mod context;
pub mod fix;
pub mod hook;
mod revision;
pub mod run;
mod selection;
mod signers;
mod signing;
mod tasks;
pub mod watch;

pub use context::{Context, Outcome};
pub use selection::Tasks;
pub use signers::Signers;
pub use tasks::{RunRequest, report_path};
