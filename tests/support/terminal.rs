//! A pseudo-terminal for a command to run on.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{Winsize, tcsetwinsize};

/// The user's side. Dropping it hangs up, like closing the window.
pub(super) struct Terminal(File);

impl Terminal {
    pub fn attach(command: &mut Command, columns: u16, rows: u16) -> Self {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY;
        // A copy inherited by another test's child would keep the terminal from hanging up.
        #[cfg(target_os = "linux")]
        let flags = flags | OpenptFlags::CLOEXEC;
        let master = pty::openpt(flags).unwrap();
        rustix::io::fcntl_setfd(&master, rustix::io::FdFlags::CLOEXEC).unwrap();
        rustix::fs::fcntl_setfl(&master, OFlags::NONBLOCK).unwrap();
        pty::grantpt(&master).unwrap();
        pty::unlockpt(&master).unwrap();

        let name = pty::ptsname(&master, Vec::new()).unwrap();
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let slave = rustix::fs::open(name, flags, Mode::empty()).unwrap();
        let size = Winsize { ws_col: columns, ws_row: rows, ws_xpixel: 0, ws_ypixel: 0 };
        tcsetwinsize(&slave, size).unwrap();

        let copy = || slave.try_clone().unwrap();
        command.stdin(copy()).stdout(copy()).stderr(copy());
        // SAFETY: both are plain system calls, and the closure allocates nothing.
        unsafe {
            command.pre_exec(move || {
                rustix::process::setsid()?;
                Ok(rustix::process::ioctl_tiocsctty(&slave)?)
            });
        }
        Self(master.into())
    }

    /// Appends what has been shown since the last call.
    pub fn drain(&mut self, shown: &mut Vec<u8>) {
        // It ends in an error either way: nothing more for now, or the other side has closed.
        let _ = self.0.read_to_end(shown);
    }

    pub fn type_keys(&mut self, keys: &str) {
        self.0.write_all(keys.as_bytes()).unwrap();
    }
}
