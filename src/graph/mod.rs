//! Selection and order. Nothing here touches a disk or a process.

mod schedule;
mod selection;

pub use schedule::Schedule;
pub use selection::Selection;
