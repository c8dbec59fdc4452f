//! The descriptor over which the kernel hands a filter's calls to the supervisor.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};

use libc::c_long;
use rustix::event::{PollFd, PollFlags};

use super::filter::NATIVE_ARCHITECTURE;
use super::permission::is_kernel_before;
use super::tracee::Tracee;

/// Hands the processor straight from the caller to the supervisor and back. Linux 6.6 has it.
const SYNC_WAKE_UP: u64 = 1;
/// The first kernel in which a wait for the next call ends when no process is left.
const WAKES_AT_THE_END: [u32; 2] = [6, 11];

/// A system call whose thread waits for the supervisor.
pub struct Notification {
    id: u64,
    pub caller: Tracee,
    /// `None` for a call of a 32-bit program.
    pub number: Option<c_long>,
    pub arguments: [u64; 6],
    /// Just before this call, a signal has cut one short that the supervisor had not yet taken.
    pub follows_lost_call: bool,
}

/// What becomes of a call.
#[derive(Clone, Copy)]
pub enum Reply {
    Proceed,
    /// The call is not made, and has this result.
    Return(i32),
    Fail(i32),
    /// The caller is a nested firsttry, and is to be given a socket to the supervisor.
    Connect,
}

/// The source of one task's calls.
pub struct Listener {
    descriptor: OwnedFd,
    must_poll: bool,
    /// The kernel numbers calls one by one.
    next_id: Option<u64>,
}

impl Listener {
    pub fn new(descriptor: OwnedFd) -> Self {
        // SAFETY: the request takes a number. An older kernel refuses it, and is only slower.
        unsafe {
            libc::ioctl(descriptor.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_SET_FLAGS, SYNC_WAKE_UP)
        };
        Self { descriptor, must_poll: is_kernel_before(WAKES_AT_THE_END), next_id: None }
    }

    /// Waits for the next call. `None` once no process is left.
    pub fn receive(&mut self) -> Option<Notification> {
        let mut must_poll = self.must_poll;
        loop {
            if must_poll {
                let mut polled = [PollFd::new(&self.descriptor, PollFlags::IN)];
                let _ = rustix::io::retry_on_intr(|| rustix::event::poll(&mut polled, None));
                if polled[0].revents().contains(PollFlags::HUP) {
                    return None;
                }
            }
            // SAFETY: the notification is plain numbers, and the kernel wants it zeroed.
            let mut call: libc::seccomp_notif = unsafe { std::mem::zeroed() };
            // SAFETY: the request writes one `seccomp_notif`.
            if unsafe {
                libc::ioctl(
                    self.descriptor.as_raw_fd(),
                    libc::SECCOMP_IOCTL_NOTIF_RECV,
                    &raw mut call,
                )
            } == 0
            {
                let expected = self.next_id.replace(call.id.wrapping_add(1));
                return Some(Notification {
                    id: call.id,
                    caller: Tracee(call.pid as i32),
                    number: (call.data.arch == NATIVE_ARCHITECTURE).then_some(call.data.nr.into()),
                    arguments: call.data.args,
                    follows_lost_call: expected.is_some_and(|expected| expected != call.id),
                });
            }
            // The caller was interrupted, or there is nobody left to call.
            must_poll = true;
        }
    }

    pub fn reply(&self, call: &Notification, reply: Reply) {
        let mut response = libc::seccomp_notif_resp { id: call.id, val: 0, error: 0, flags: 0 };
        match reply {
            Reply::Return(result) => response.val = result.into(),
            Reply::Fail(errno) => response.error = -errno,
            Reply::Proceed | Reply::Connect => {
                response.flags = libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as u32;
            }
        }
        // SAFETY: the request reads one `seccomp_notif_resp`. It fails only if the caller has gone.
        unsafe {
            libc::ioctl(
                self.descriptor.as_raw_fd(),
                libc::SECCOMP_IOCTL_NOTIF_SEND,
                &raw mut response,
            )
        };
    }

    /// False if the caller has been killed or interrupted, so that its call is not made.
    pub fn is_waiting(&self, call: &Notification) -> bool {
        // SAFETY: the request reads one number.
        unsafe {
            libc::ioctl(
                self.descriptor.as_raw_fd(),
                libc::SECCOMP_IOCTL_NOTIF_ID_VALID,
                &raw const call.id,
            ) == 0
        }
    }

    /// Copies `descriptor` into the caller, and returns its number there.
    pub fn give(&self, call: &Notification, descriptor: BorrowedFd) -> io::Result<i32> {
        let (srcfd, newfd_flags) = (descriptor.as_raw_fd() as u32, libc::O_CLOEXEC as u32);
        let mut addition =
            libc::seccomp_notif_addfd { id: call.id, flags: 0, srcfd, newfd: 0, newfd_flags };
        // SAFETY: the request reads one `seccomp_notif_addfd`.
        match unsafe {
            libc::ioctl(
                self.descriptor.as_raw_fd(),
                libc::SECCOMP_IOCTL_NOTIF_ADDFD,
                &raw mut addition,
            )
        } {
            -1 => Err(io::Error::last_os_error()),
            number => Ok(number),
        }
    }
}
