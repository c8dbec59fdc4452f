//! A pseudo-terminal for a task's output. Unlike FORCE_COLOR and its kin, it colours what the user
//! sees without also colouring what the task's own subprocesses print to pipes.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;

use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, OptionalActions, OutputModes};

/// The end to read from, and the end that the task writes to.
pub fn open() -> io::Result<(File, OwnedFd)> {
    #[cfg(target_os = "linux")]
    let ours = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
    #[cfg(not(target_os = "linux"))]
    let ours = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).and_then(|ours| {
        rustix::io::fcntl_setfd(&ours, rustix::io::FdFlags::CLOEXEC).map(|()| ours)
    })?;
    pty::grantpt(&ours)?;
    pty::unlockpt(&ours)?;
    let theirs = rustix::fs::open(
        pty::ptsname(&ours, Vec::new())?,
        OFlags::WRONLY | OFlags::NOCTTY | OFlags::CLOEXEC,
        Mode::empty(),
    )?;
    // Keeps line ends as the task wrote them.
    let mut settings = termios::tcgetattr(&theirs)?;
    settings.output_modes.remove(OutputModes::OPOST);
    termios::tcsetattr(&theirs, OptionalActions::Now, &settings)?;
    if let Ok(size) = termios::tcgetwinsize(io::stderr()) {
        termios::tcsetwinsize(&theirs, size)?;
    }
    Ok((ours.into(), theirs))
}
