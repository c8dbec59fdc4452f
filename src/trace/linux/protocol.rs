//! What firsttry and the supervisor say to each other. Each task has a socket of its own.

use std::ffi::OsString;
use std::io::{self, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;

use rustix::net::{RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags};
use serde::{Deserialize, Serialize};

use super::filter::UNWATCHED_MESSAGE;
use crate::trace::observer::Obstacle;

/// One thing that is said over a task's socket.
#[derive(Serialize, Deserialize)]
pub enum Message {
    /// From firsttry: start this process, and record it.
    Start(Start),
    /// The filter works, and the program is about to start.
    Watching,
    /// The process's id, or the `errno` of its program.
    Started(Result<i32, i32>),
    /// Nothing can be watched here, for this `errno`.
    Refused(i32),
    /// The process has ended, with this status of `wait`.
    Exited(i32),
    /// From a nested firsttry, which starts its processes itself: begin a session for them to join.
    Begin,
    /// The number of that session.
    Begun(i32),
    /// From firsttry: the task has ended.
    Finish,
    /// The encoded recording.
    Recorded(Vec<u8>, Option<Obstacle>),
    /// From a nested firsttry: the gap and the variables that its passes rest on.
    HandOver(Option<String>, Vec<u32>),
}

/// A task's first process.
#[derive(Serialize, Deserialize)]
pub struct Start {
    pub argv: Vec<OsString>,
    pub variables: Vec<(OsString, OsString)>,
    pub cwd: OsString,
    /// A folder in which its changes do not keep it from being started again.
    pub temporary: Option<OsString>,
}

impl Message {
    pub fn send(&self, mut socket: &UnixStream) -> io::Result<()> {
        let mut bytes = postcard::to_extend(self, vec![0; 8]).map_err(io::Error::other)?;
        let size = bytes.len() as u64 - 8;
        bytes[..8].copy_from_slice(&size.to_ne_bytes());
        socket.write_all(&bytes)
    }

    /// `None` if the other side has gone.
    pub fn receive(mut socket: &UnixStream) -> Option<Self> {
        let (mut size, mut bytes) = ([0; 8], Vec::new());
        socket.read_exact(&mut size).ok()?;
        socket.take(u64::from_ne_bytes(size)).read_to_end(&mut bytes).ok()?;
        postcard::from_bytes(&bytes).ok()
    }
}

/// Sends a byte, with one descriptor or two. The filter lets it by, and it is safe between fork and
/// exec.
pub fn send_descriptors(socket: &UnixStream, descriptors: &[BorrowedFd]) -> io::Result<()> {
    #[repr(C)]
    struct Rights(libc::cmsghdr, [i32; 2]);

    let mut byte = 0u8;
    let mut data = libc::iovec { iov_base: (&raw mut byte).cast(), iov_len: 1 };
    // SAFETY: both are plain numbers and pointers, for which zero is valid.
    let (mut rights, mut message): (Rights, libc::msghdr) = unsafe { std::mem::zeroed() };
    (rights.0.cmsg_level, rights.0.cmsg_type) = (libc::SOL_SOCKET, libc::SCM_RIGHTS);
    rights.0.cmsg_len = (size_of::<libc::cmsghdr>() + size_of_val(descriptors)) as _;
    rights
        .1
        .iter_mut()
        .zip(descriptors)
        .for_each(|(number, descriptor)| *number = descriptor.as_raw_fd());
    (message.msg_iov, message.msg_iovlen) = (&raw mut data, 1);
    (message.msg_control, message.msg_controllen) =
        ((&raw mut rights).cast(), size_of::<Rights>() as _);
    let (socket, flags) = (socket.as_raw_fd(), libc::MSG_NOSIGNAL);
    // SAFETY: the kernel only reads `message` and the locals that it points to.
    match unsafe {
        libc::syscall(libc::SYS_sendmsg, socket, &raw const message, flags, UNWATCHED_MESSAGE)
    } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

/// The next byte, and the descriptors that came with it. `None` if the other side has gone.
pub fn receive_descriptors(socket: impl AsFd) -> Option<(u8, Vec<OwnedFd>)> {
    let mut byte = [0];
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(2))];
    let mut control = RecvAncillaryBuffer::new(&mut space);
    let flags = RecvFlags::CMSG_CLOEXEC;
    rustix::io::retry_on_intr(|| {
        rustix::net::recvmsg(&socket, &mut [IoSliceMut::new(&mut byte)], &mut control, flags)
    })
    .ok()
    .filter(|received| received.bytes == 1)?;
    let descriptors = match control.drain().next() {
        Some(RecvAncillaryMessage::ScmRights(descriptors)) => descriptors.collect(),
        _ => Vec::new(),
    };
    Some((byte[0], descriptors))
}
