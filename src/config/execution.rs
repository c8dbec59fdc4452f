//! `[execution]`.

use super::reader::Value;
use crate::base::Result;

pub const EXECUTION_KEYS: &[&str] = &["url", "platform", "instance"];

#[derive(Clone, Debug, Default)]
pub struct Execution {}

impl Execution {
    pub(super) fn read(value: Value) -> Result<Self> {
        value.table()?.allow_only(EXECUTION_KEYS).map(|_| Self {})
    }
}
