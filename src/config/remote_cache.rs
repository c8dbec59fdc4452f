//! `[cache.remote]`.

use super::reader::Value;
use crate::base::Result;

pub const REMOTE_CACHE_KEYS: &[&str] = &["url", "protocol", "team", "write"];

#[derive(Clone, Debug, Default)]
pub struct RemoteCache {}

impl RemoteCache {
    pub(super) fn read(value: Value) -> Result<Self> {
        value.table()?.allow_only(REMOTE_CACHE_KEYS).map(|_| Self {})
    }
}
