//! What facts are made and checked against.

use super::{ComputedKey, View};
use crate::base::Environment;
use crate::config::Task;

/// A task, and the world that it runs or is looked up in.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub task: &'a Task,
    pub key: &'a ComputedKey,
    /// That of its process.
    pub environment: &'a Environment,
    pub view: &'a View<'a>,
}
