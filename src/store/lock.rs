//! Keeps two runs from doing one task at once.

use std::fs::{self, File, TryLockError};
use std::time::Duration;

use crate::config::TaskId;
use crate::tree::Layout;

/// Released when dropped, or by the system if the process dies.
pub struct TaskLock {
    _file: Option<File>,
    pub had_to_wait: bool,
}

impl TaskLock {
    /// Waits for as long as `keep_waiting` says to. Where no lock can be had, the task goes ahead
    /// without one: the worst that follows is work done twice.
    pub fn acquire(layout: &Layout, task: &TaskId, mut keep_waiting: impl FnMut() -> bool) -> Self {
        let folder = layout.state_dir().join("locks").join(layout.root_id());
        let open = || File::options().create(true).append(true).open(folder.join(task.file_name()));
        let file = open().or_else(|_| fs::create_dir_all(&folder).and_then(|()| open())).ok();
        let mut had_to_wait = false;
        while file.as_ref().is_some_and(|file| matches!(file.try_lock(), Err(TryLockError::WouldBlock)))
            && keep_waiting()
        {
            had_to_wait = true;
            std::thread::sleep(Duration::from_millis(15));
        }
        Self { _file: file, had_to_wait }
    }
}
