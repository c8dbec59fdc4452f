//! `[hooks]` and `[receipts]`.

use super::reader::{Table, Value};
use super::task_names::TaskNames;
use super::{TaskIndex, schema};
use crate::base::Result;

/// What the git hooks do.
#[derive(Debug, Default)]
pub struct HookTasks {
    /// `None` is what a bare `run` selects.
    pub pre_commit: Option<Vec<TaskIndex>>,
    pub pre_push: Option<Vec<TaskIndex>>,
    /// The pre-push hook signs and pushes receipts.
    pub push_receipts: bool,
}

impl HookTasks {
    pub(super) fn read(top: Table, names: &TaskNames) -> Result<Self> {
        let mut hooks = Self::default();
        if let Some(table) = top.read("hooks", |value| value.table()?.allow_only(schema::HOOKS))? {
            hooks.pre_commit = table.read("pre-commit", |list| names.resolve(list))?;
            hooks.pre_push = table.read("pre-push", |list| names.resolve(list))?;
        }
        if let Some(table) =
            top.read("receipts", |value| value.table()?.allow_only(schema::RECEIPTS))?
        {
            hooks.push_receipts = table.read("push", Value::boolean)?.unwrap_or(false);
        }
        Ok(hooks)
    }
}
