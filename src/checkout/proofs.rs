//! A stored set of facts, each reduced to a hash.

use std::path::PathBuf;
use std::sync::Mutex;

use xxhash_rust::xxh3::Xxh3Default;

use crate::base::{lock, sealed};

const FORMAT: u32 = 1;

/// Facts that are costly to establish, such as that a copy equals its original. Only those that
/// were asked for or added are stored again. Without the file, each is established anew.
pub struct Proofs {
    file: Option<PathBuf>,
    /// Sorted.
    stored: Vec<u128>,
    current: Mutex<Vec<u128>>,
}

/// The fact that `fields` belong together.
pub fn fact(fields: &[&[u8]]) -> u128 {
    let mut hasher = Xxh3Default::new();
    for field in fields {
        hasher.update(&field.len().to_le_bytes());
        hasher.update(field);
    }
    hasher.digest128()
}

impl Proofs {
    /// With no `file`, nothing is read or stored.
    pub fn load(file: Option<PathBuf>) -> Self {
        let bytes = file.as_deref().and_then(|file| sealed::read(file).ok()).unwrap_or_default();
        let body = sealed::from_binary(FORMAT, &bytes).unwrap_or_default();
        let stored = body.as_chunks().0.iter().copied().map(u128::from_le_bytes).collect();
        Self { file, stored, current: Mutex::default() }
    }

    pub fn holds(&self, fact: u128) -> bool {
        let is_stored = self.stored.binary_search(&fact).is_ok();
        if is_stored {
            self.add(fact);
        }
        is_stored
    }

    pub fn add(&self, fact: u128) {
        lock(&self.current).push(fact);
    }

    /// Keeps the stored facts that have not been asked for, as after work that was cut short.
    pub fn keep_all(&self) {
        lock(&self.current).extend(&self.stored);
    }

    pub fn save(&self) {
        let mut current = lock(&self.current);
        current.sort_unstable();
        current.dedup();
        if let Some(file) = self.file.as_ref().filter(|_| *current != self.stored) {
            let body = current.iter().flat_map(|fact| fact.to_le_bytes()).collect();
            let _ = sealed::write_atomically(file, &sealed::to_binary(FORMAT, body));
        }
    }
}
