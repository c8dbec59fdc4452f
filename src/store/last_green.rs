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
        self.load(&self.last_green_file(), |bytes| {
            let mut compact: Vec<u8> =
                bytes.iter().copied().filter(|byte| !b" \n".contains(byte)).collect();
            compact.extend(bytes.last().filter(|&&byte| byte == b'\n'));
            sealed::from_json(FORMAT, &compact)
        })
    }

    pub fn save_last_green(&self, run: &LastGreen) -> io::Result<()> {
        sealed::write_atomically(&self.last_green_file(), &indented(&sealed::to_json(FORMAT, run)?))
    }

    pub fn forget_last_green(&self) -> io::Result<()> {
        remove_if_present(&self.last_green_file())
    }
}

/// Lays the file out as Prettier would, which takes it when given `--config`. The checksum is of
/// the compact form. No string in it holds a space, a comma, a brace or a quote.
fn indented(compact: &[u8]) -> Vec<u8> {
    let (mut text, mut depth, mut previous) = (Vec::with_capacity(compact.len() * 2), 0, 0);
    let mut is_in_string = false;
    for &byte in compact {
        depth -= usize::from(byte == b'}');
        let is_empty_object = previous == b'{' && byte == b'}';
        if (matches!(previous, b'{' | b',') || byte == b'}') && !is_empty_object {
            text.push(b'\n');
            text.resize(text.len() + 2 * depth, b' ');
        } else if previous == b':' && !is_in_string {
            text.push(b' ');
        }
        text.push(byte);
        depth += usize::from(byte == b'{');
        is_in_string ^= byte == b'"';
        previous = byte;
    }
    text
}
