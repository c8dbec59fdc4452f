//! Small types that every other module shares.

mod clock;
mod digest;
mod environment;
mod error;
mod file_status;
pub mod interrupt;
pub mod looks;
mod once_map;
mod path;
mod path_ext;
mod redirect;
pub mod sealed;
pub mod shape;
pub mod text;
pub mod wire;

pub use clock::Clock;
pub use digest::{Digest, FieldHasher};
pub use environment::{Environment, GIT_HOOK_VARIABLES};
pub use error::{Error, ErrorKind, Result, cannot};
pub use file_status::{FileKind, FileStatus, Stamp};
pub use once_map::OnceMap;
pub use path::{RelPath, has_parent_name, join, normalize};
pub use path_ext::PathExt;
pub use redirect::Redirect;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A hash map for the zero-run, where the standard hasher would show.
pub type FastMap<K, V> = foldhash::HashMap<K, V>;

/// Locks `mutex`. A panic elsewhere already ends the run, so poisoning adds nothing.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Milliseconds since 1970, by the system's clock.
pub fn now_ms() -> u64 {
    looks::give_up("it asked for the time");
    std::time::SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64)
}
