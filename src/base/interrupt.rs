//! Turns INT, TERM and HUP into a flag that long work polls.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use super::{Error, ErrorKind, Result};

static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

pub fn install() {
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        // Under `nohup` the user asked to outlive the terminal.
        if signal == SIGHUP && is_ignored(signal) {
            continue;
        }
        // Without a handler the signal still ends the process, before anything is stored.
        let _ = signal_hook::flag::register_usize(signal, RECEIVED.clone(), signal as usize);
    }
    // A write beyond a limit on file size then fails as on a full disk. Unlike ignoring, a handler
    // is not inherited.
    if !is_ignored(libc::SIGXFSZ) {
        let _ = signal_hook::flag::register(libc::SIGXFSZ, Arc::default());
    }
}

/// The number of the signal that asked this process to stop.
pub fn received() -> Option<i32> {
    match RECEIVED.load(Ordering::Relaxed) {
        0 => None,
        signal => Some(signal as i32),
    }
}

/// Fails once a signal has arrived; the exit code then comes from the signal.
pub fn check() -> Result<()> {
    match received() {
        Some(_) => Err(Error::new(ErrorKind::Interrupted, "interrupted")),
        None => Ok(()),
    }
}

fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeroes is a valid `sigaction`, and with a null new action the call only fills it.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut current) == 0
            && current.sa_sigaction == libc::SIG_IGN
    }
}
