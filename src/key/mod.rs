//! Task, tree and toolchain to a key; and the difference of two keys.

mod arguments;
mod describe;
mod description;
mod difference;
mod evidence;
mod files;
mod git_state;
mod git_use;
mod known;
mod launchers;
mod makefile;
mod observer;
mod packages;
mod parts;
mod programs;
#[cfg(target_os = "linux")]
mod reach;
mod script;
mod shell_state;
mod shell_steps;
mod shim;
mod slice;
mod starters;
mod tool_config;
mod toolchain;
mod view;

pub use describe::{Dependency, Halves, asks_git, check_slices, describe, each_items};
pub use description::Description;
pub use difference::{Difference, differences};
pub use files::Item;
pub use parts::{Key, Kind, Part};
#[cfg(target_os = "linux")]
pub use reach::Reach;
pub use slice::MAX_SLICED_SIZE;
pub use view::{Answer, Ask, View};
