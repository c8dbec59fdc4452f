//! The last run in which every selected task passed.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::LocalCache;
use super::local::remove_if_present;
use crate::base::{Digest, sealed};
use crate::config::TaskId;

const FORMAT: u32 = 1;

/// The tree and keys of the last green run, with which the zero-run compares.
#[derive(PartialEq, Serialize, Deserialize)]
pub struct LastGreen {
    pub fingerprint: Digest,
    /// Each task that has a command, and the key it passed under.
    pub keys: BTreeMap<TaskId, Digest>,
}

impl LocalCache {
    fn last_green_file(&self) -> PathBuf {
        self.folder().join("last_green_run.json")
    }

    pub fn last_green(&self) -> Option<LastGreen> {
        self.load(&self.last_green_file(), |bytes| sealed::from_json(FORMAT, bytes))
    }

    pub fn save_last_green(&self, run: &LastGreen) -> io::Result<()> {
        sealed::write_atomically(&self.last_green_file(), &sealed::to_json(FORMAT, run)?)
    }

    pub fn forget_last_green(&self) -> io::Result<()> {
        remove_if_present(&self.last_green_file())
    }
}
