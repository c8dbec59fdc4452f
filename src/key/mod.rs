//! Task, tree and toolchain to a key; and the difference of two keys.

mod builder;
mod compute;
mod computed_key;
#[cfg(target_os = "linux")]
mod coverage;
mod difference;
mod evidence;
mod files;
mod git_state;
mod hidden_inputs;
mod parts;
mod search_path;
mod shim;
mod slice;
mod source_files;
mod subject;
mod tags;
mod tool_config;
mod toolchain;
mod view;

pub use compute::{Dependency, ToolchainSource, asks_git, check_slices, compute_key, each_files};
pub use computed_key::ComputedKey;
#[cfg(target_os = "linux")]
pub use coverage::KeyCoverage;
pub use difference::{Difference, differences};
pub use files::EachFile;
pub use parts::{Key, Part, PartKind};
pub use slice::MAX_SLICED_SIZE;
pub use subject::Subject;
pub use toolchain::install_hints;
pub use view::View;

pub use crate::ecosystem::{CommandOutput, CommandRunner};
