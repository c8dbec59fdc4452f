//! Selection and order. Nothing here touches a disk or a process.

mod overlap;
mod schedule;
mod selection;
mod shard;

pub use overlap::may_share_outputs;
pub use schedule::Schedule;
pub use selection::Selection;
pub use shard::{MAX_SHARDS, Shard};

#[cfg(test)]
mod tests;
