//! Lends the user's terminal to an interactive task, as a shell does to a job.
//!
//! Ctrl-C and Ctrl-Z then reach the task alone, so a debugger or a prompt can handle them.

use std::fs::File;
use std::sync::Arc;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, getpgrp};
use rustix::termios::{self, OptionalActions, Termios};

/// The controlling terminal while a task has it. Dropping it takes the terminal back, with its
/// settings.
pub struct Foreground {
    terminal: Arc<File>,
    /// `None` while firsttry is in the background, where the terminal is not ours to lend.
    settings: Option<Termios>,
}

impl Foreground {
    /// `None` without a controlling terminal.
    pub fn open() -> Option<Self> {
        let terminal = Arc::new(File::options().read(true).write(true).open("/dev/tty").ok()?);
        Some(Self { settings: settings_if_ours(&terminal), terminal })
    }

    pub fn is_lent(&self) -> bool {
        self.settings.is_some()
    }

    /// What the task's process calls before it starts its program. It makes only system calls.
    pub fn taker(&self) -> impl Fn() + Clone + Send + Sync + use<> {
        let terminal = self.is_lent().then(|| self.terminal.clone());
        move || {
            if let Some(terminal) = &terminal {
                give(terminal, getpgrp());
            }
        }
    }

    /// If the task has been stopped, as by Ctrl-Z, stops firsttry too, and continues the task when
    /// firsttry continues.
    pub fn follow_stop(&mut self, group: Pid) {
        let options = WaitIdOptions::STOPPED | WaitIdOptions::NOHANG;
        if !matches!(rustix::process::waitid(WaitId::Pid(group), options), Ok(Some(_))) {
            return;
        }
        let of_task = termios::tcgetattr(&self.terminal).ok().filter(|_| self.is_lent());
        self.take_back();
        // Sent to the whole group, it could stop this thread only after the lines below.
        let _ = signal_hook::low_level::raise(libc::SIGTSTP);
        self.settings = settings_if_ours(&self.terminal);
        if self.is_lent() {
            if let Some(settings) = of_task {
                let _ = termios::tcsetattr(&self.terminal, OptionalActions::Drain, &settings);
            }
            give(&self.terminal, group);
        }
        let _ = rustix::process::kill_process_group(group, Signal::CONT);
    }

    fn take_back(&mut self) {
        if let Some(settings) = self.settings.take() {
            give(&self.terminal, getpgrp());
            let _ = termios::tcsetattr(&self.terminal, OptionalActions::Drain, &settings);
        }
    }
}

impl Drop for Foreground {
    fn drop(&mut self) {
        self.take_back();
    }
}

fn settings_if_ours(terminal: &File) -> Option<Termios> {
    termios::tcgetpgrp(terminal).ok().filter(|&group| group == getpgrp())?;
    termios::tcgetattr(terminal).ok()
}

/// From the background, this would stop the caller unless SIGTTOU were blocked.
fn give(terminal: &File, group: Pid) {
    // SAFETY: all zeroes is a valid signal set, both sets outlive the calls, and only this thread's
    // mask changes.
    unsafe {
        let (mut blocked, mut before) = (std::mem::zeroed(), std::mem::zeroed());
        libc::sigemptyset(&raw mut blocked);
        libc::sigaddset(&raw mut blocked, libc::SIGTTOU);
        libc::pthread_sigmask(libc::SIG_BLOCK, &raw const blocked, &raw mut before);
        let _ = termios::tcsetpgrp(terminal, group);
        libc::pthread_sigmask(libc::SIG_SETMASK, &raw const before, std::ptr::null_mut());
    }
}
