//! A system call, in terms that no operating system owns.

/// A program with its arguments, as [`super::Recorder::start_program`] numbered it. Threads and
/// forks share it.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize,
)]
pub struct ProgramId(pub u32);

/// Who makes a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Caller {
    pub program: ProgramId,
    pub thread: i32,
}

/// A call that is about to be made. Each path is absolute, and may still hold links and `..`.
#[derive(Clone, Copy, Debug)]
pub enum Call<'a> {
    /// `flags` are those of `open(2)`.
    Open {
        path: &'a [u8],
        flags: i32,
    },
    /// Asks about a path without opening it.
    Examine {
        path: &'a [u8],
        follows: bool,
    },
    /// Reads a folder's names. One listing is one call here, however many the system needs.
    List(&'a [u8]),
    /// Changes a mode, an owner, times or attributes.
    Touch {
        path: &'a [u8],
        follows: bool,
    },
    Truncate(&'a [u8]),
    MakeFolder(&'a [u8]),
    /// Makes a FIFO, a device or a socket.
    MakeNode(&'a [u8]),
    MakeLink(&'a [u8]),
    HardLink {
        from: &'a [u8],
        to: &'a [u8],
    },
    Rename {
        from: &'a [u8],
        to: &'a [u8],
    },
    Remove(&'a [u8]),
    /// Tries to start a program, or the interpreter or loader that one names.
    Execute(&'a [u8]),
}
