//! Which files there are, their stamps and their digests.

mod folder;
mod git_settings;
mod ignore_file;
mod layout;
pub mod manifest;
mod memo;
mod parallelism;
mod read;
mod scan;
mod scope;
mod selector;
mod snapshot;
mod workspace;

pub use folder::{Entry, EntryKind};
pub use layout::Layout;
pub use memo::Memo;
pub use parallelism::{ScanProgress, all_in_parallel, try_for_each_in_parallel};
pub use selector::Selector;
pub use snapshot::Snapshot;
pub use workspace::Workspace;
