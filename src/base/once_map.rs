//! A map whose values are each computed once.

use std::hash::Hash;
use std::sync::{Arc, Mutex, OnceLock};

use super::{FastMap, lock};

/// A second thread that wants a value waits for the first to compute it.
pub struct OnceMap<K, V>(Mutex<FastMap<K, Arc<OnceLock<V>>>>);

impl<K, V> Default for OnceMap<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Eq + Hash, V: Clone> OnceMap<K, V> {
    pub fn get(&self, key: K, compute: impl FnOnce() -> V) -> V {
        let cell = lock(&self.0).entry(key).or_default().clone();
        cell.get_or_init(compute).clone()
    }
}
