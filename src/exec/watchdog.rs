//! Kills the running tasks if firsttry itself is killed.
//!
//! A signal that cannot be caught leaves no time to clean up, so another process does it: a shell
//! that reads the list of running process groups from a pipe, and kills the last list when the pipe
//! closes.

use std::io::Write;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;

use rustix::process::Pid;

use crate::base::lock;

const SCRIPT: &str = r#"trap '' HUP INT TERM
while read -r line; do groups=$line; done
for group in $groups; do kill -s KILL -- "-$group"; done"#;

/// The shell, and the groups that it has been told of.
struct Watchdog {
    shell: Option<Child>,
    groups: Vec<Pid>,
}

static WATCHDOG: Mutex<Watchdog> = Mutex::new(Watchdog { shell: None, groups: Vec::new() });

/// A process group that is killed with firsttry. Drop it before its leader is reaped, or the id
/// could be reused.
pub struct Watched(Pid);

/// Starts the shell unless it is running. Without it, tasks run all the same.
pub fn start() {
    let mut watchdog = lock(&WATCHDOG);
    if watchdog.shell.is_none() {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", SCRIPT]).env_clear().current_dir("/").process_group(0);
        watchdog.shell =
            shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok();
    }
}

/// Ends the shell, and the supervisor that does its work for observed tasks, if no task is running.
pub fn stop() {
    crate::trace::release_supervisor();
    let mut watchdog = lock(&WATCHDOG);
    if watchdog.groups.is_empty()
        && let Some(mut shell) = watchdog.shell.take()
    {
        let _ = shell.kill().and_then(|()| shell.wait());
    }
}

impl Watched {
    pub fn new(group: Pid) -> Self {
        let mut watchdog = lock(&WATCHDOG);
        watchdog.groups.push(group);
        watchdog.send_groups();
        Self(group)
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        let mut watchdog = lock(&WATCHDOG);
        watchdog.groups.retain(|group| *group != self.0);
        watchdog.send_groups();
    }
}

impl Watchdog {
    fn send_groups(&mut self) {
        let groups: Vec<String> =
            self.groups.iter().map(|group| group.as_raw_nonzero().to_string()).collect();
        if let Some(pipe) = self.shell.as_mut().and_then(|shell| shell.stdin.as_mut()) {
            let _ = pipe.write_all((groups.join(" ") + "\n").as_bytes());
        }
    }
}
