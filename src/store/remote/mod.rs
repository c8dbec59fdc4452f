//! The shared cache.

use super::{Source, Warn};
use crate::base::Result;
use crate::config::Config;

/// The shared cache that the config or the environment names. No request is made yet.
pub fn connect(_config: &Config, _warn: Warn) -> Result<Option<Box<dyn Source>>> {
    Ok(None)
}
