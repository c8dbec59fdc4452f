//! Waiting for a condition, never for a length of time.

use std::time::{Duration, Instant};

use rustix::process::{Pid, test_kill_process};

/// Long enough for a heavily loaded machine; only a hang reaches it.
const DEADLINE: Duration = Duration::from_mins(4);

/// Polls `done`, less often as time passes. False at the deadline.
pub(super) fn poll(mut done: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !done() {
        if start.elapsed() > DEADLINE {
            return false;
        }
        let pause = start.elapsed() / 16;
        std::thread::sleep(pause.clamp(Duration::from_micros(400), Duration::from_millis(20)));
    }
    true
}

#[track_caller]
pub fn wait_until(what: &str, done: impl FnMut() -> bool) {
    assert!(poll(done), "gave up waiting until {what}");
}

/// A zombie counts as gone: in a container nobody may be there to reap it.
pub fn is_alive(pid: i32) -> bool {
    let zombie = std::fs::read_to_string(format!("/proc/{pid}/stat"))
        .is_ok_and(|stat| stat.contains(") Z "));
    !zombie && test_kill_process(Pid::from_raw(pid).unwrap()).is_ok()
}

#[track_caller]
pub fn await_exit(pid: i32) {
    wait_until(&format!("process {pid} has ended"), || !is_alive(pid));
}
