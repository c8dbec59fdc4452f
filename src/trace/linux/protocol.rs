//! What firsttry, a task's first process and the supervisor say to each other, over one socket.
//!
//! Sending neither allocates nor locks, so it can be done between fork and exec.

use std::io::{self, IoSlice, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;

use rustix::io::retry_on_intr;
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer, SendAncillaryMessage, SendFlags,
};

use crate::trace::record::Recording;

/// A tag and a number.
const SIZE: usize = 5;

/// One thing that is said over the socket.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Message {
    /// From the task's first process, with its id.
    Attach(i32),
    /// To that process: it is traced, and is to install the filter.
    InstallFilter,
    /// To that process: it has the filter already, from an outer firsttry.
    Proceed,
    /// From that process, with the filter's listener.
    Listener,
    /// To that process: the task cannot be watched, for this `errno`.
    Refused(i32),
    /// From firsttry: the task has ended.
    Finish,
    /// Either way: a recording of so many bytes follows.
    Recording(i32),
}

impl Message {
    pub fn send(self, socket: impl AsFd, descriptor: Option<BorrowedFd>) -> io::Result<()> {
        let (tag, number) = match self {
            Self::Attach(process) => (0, process),
            Self::InstallFilter => (1, 0),
            Self::Proceed => (2, 0),
            Self::Listener => (3, 0),
            Self::Refused(errno) => (4, errno),
            Self::Finish => (5, 0),
            Self::Recording(size) => (6, size),
        };
        let mut bytes = [tag; SIZE];
        bytes[1..].copy_from_slice(&number.to_ne_bytes());
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
        let mut control = SendAncillaryBuffer::new(&mut space);
        if descriptor.is_some() {
            control.push(SendAncillaryMessage::ScmRights(descriptor.as_slice()));
        }
        retry_on_intr(|| rustix::net::sendmsg(&socket, &[IoSlice::new(&bytes)], &mut control, SendFlags::NOSIGNAL))?;
        Ok(())
    }

    /// `None` if the other side has gone.
    pub fn receive(socket: impl AsFd) -> Option<Self> {
        Some(Self::receive_with_descriptor(socket)?.0)
    }

    pub fn receive_with_descriptor(socket: impl AsFd) -> Option<(Self, Option<OwnedFd>)> {
        let mut bytes = [0; SIZE];
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
        let mut control = RecvAncillaryBuffer::new(&mut space);
        let flags = RecvFlags::CMSG_CLOEXEC;
        retry_on_intr(|| rustix::net::recvmsg(&socket, &mut [IoSliceMut::new(&mut bytes)], &mut control, flags))
            .ok()
            .filter(|received| received.bytes == SIZE)?;
        let descriptor = control.drain().find_map(|message| match message {
            RecvAncillaryMessage::ScmRights(mut descriptors) => descriptors.next(),
            _ => None,
        });
        let [tag, number @ ..] = bytes;
        let number = i32::from_ne_bytes(number);
        let message = match tag {
            0 => Self::Attach(number),
            1 => Self::InstallFilter,
            2 => Self::Proceed,
            3 => Self::Listener,
            4 => Self::Refused(number),
            5 => Self::Finish,
            6 => Self::Recording(number),
            _ => return None,
        };
        Some((message, descriptor))
    }
}

pub fn send_recording(mut socket: &UnixStream, recording: &Recording) -> io::Result<()> {
    let bytes = recording.encode();
    Message::Recording(bytes.len().try_into().map_err(io::Error::other)?).send(socket, None)?;
    socket.write_all(&bytes)
}

/// Reads what follows a [`Message::Recording`].
pub fn receive_recording(socket: &UnixStream, size: i32) -> Option<Recording> {
    let mut bytes = Vec::new();
    socket.take(size.try_into().ok()?).read_to_end(&mut bytes).ok()?;
    Recording::decode(&bytes)
}
