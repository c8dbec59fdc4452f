//! Keeps two runs from doing one task at once.

use std::fs::{self, File, TryLockError};
use std::time::Duration;

use crate::config::TaskId;
use crate::tree::Layout;

/// A lock on one task in one root. It is released when dropped, or by the system if the process
/// dies.
pub struct TaskLock {
    _file: Option<File>,
    pub had_to_wait: bool,
}

impl TaskLock {
    /// Calls `on_wait` if another run holds the lock, and waits unless `is_cancelled`. Where no
    /// lock can be had, the task goes ahead without one: the worst that follows is work done twice.
    pub fn acquire(
        layout: &Layout,
        task: &TaskId,
        on_wait: impl FnOnce(),
        is_cancelled: impl Fn() -> bool,
    ) -> Self {
        let folder = layout.state_dir().join("locks").join(layout.root_id());
        let open = || File::options().create(true).append(true).open(folder.join(task.file_name()));
        let file = open().or_else(|_| fs::create_dir_all(&folder).and_then(|()| open())).ok();
        let is_held = || {
            file.as_ref()
                .is_some_and(|file| matches!(file.try_lock(), Err(TryLockError::WouldBlock)))
        };
        let had_to_wait = is_held();
        if had_to_wait {
            on_wait();
        }
        while had_to_wait && is_held() && !is_cancelled() {
            std::thread::sleep(Duration::from_millis(15));
        }
        Self { _file: file, had_to_wait }
    }
}
