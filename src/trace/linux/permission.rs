//! Whether this kernel, and the sandbox that firsttry runs in, let a task be watched.

use std::os::fd::AsFd;
use std::path::Path;
use std::sync::LazyLock;

use super::Attachment;
use crate::base::Environment;
use crate::trace::observer::Ending;

/// The first that can give a watched process a descriptor, and so has all that the supervisor
/// needs.
const OLDEST_KERNEL: [u32; 2] = [5, 9];

static KERNEL: LazyLock<String> =
    LazyLock::new(|| rustix::system::uname().release().to_string_lossy().into_owned());

pub fn is_kernel_before(version: [u32; 2]) -> bool {
    KERNEL
        .split(|letter: char| !letter.is_ascii_digit())
        .map(|number| number.parse().unwrap_or(0))
        .lt(version)
}

/// Why this system can watch no task at all.
pub fn unsupported() -> Option<String> {
    is_kernel_before(OLDEST_KERNEL)
        .then(|| format!("Linux {} is too old; observing needs 5.9", *KERNEL))
}

/// Whether firsttry runs under a seccomp filter, as in a container, so that only a trial can tell.
pub fn may_be_refused() -> bool {
    // SAFETY: the request takes no arguments.
    unsafe { libc::prctl(libc::PR_GET_SECCOMP) != 0 }
}

/// Text that differs between most sandboxes that would refuse and those that would not.
pub fn circumstances() -> String {
    let status =
        if may_be_refused() { std::fs::read_to_string("/proc/self/status").ok() } else { None };
    let filters =
        status.iter().flat_map(|status| status.lines()).filter(|line| line.starts_with("Seccomp"));
    format!("{} {} {}", *KERNEL, rustix::process::getuid().as_raw(), filters.collect::<String>())
}

/// Tries to watch the start of a program that is not there, and says why that was refused.
pub fn refusal() -> Option<String> {
    let attachment = match Attachment::new(Path::new("/")) {
        Ok(attachment) => attachment,
        Err(reason) => return Some(reason),
    };
    if attachment.joiner().is_none() {
        let _ = attachment.start(
            &["/dev/null/none".into()],
            &Environment::new("/"),
            std::io::stderr().as_fd(),
        );
    }
    match attachment.finish() {
        Ending::Refused(reason) => Some(reason),
        _ => None,
    }
}
