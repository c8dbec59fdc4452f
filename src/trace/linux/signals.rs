//! Keeps signals from failing calls that they would not have failed.
//!
//! A signal can interrupt a thread that waits for the supervisor. Under a handler without
//! `SA_RESTART`, its `stat` would then fail with `EINTR`, which no program expects. So the
//! supervisor adds `SA_RESTART` to such a handler as it is installed. When the handler returns to a
//! call that really was waiting, such as a `read` from a pipe, the supervisor turns the restart
//! back into `EINTR`, in the registers that are saved on the thread's stack.

use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};

use libc::c_long;

use super::calls::Syscall;
use super::lineage::Lineage;
use super::listener::Reply;
use super::tracee::{Process, Tracee};
use crate::base::FastMap;

/// `SA_EXPOSE_TAGBITS`, which means nothing for these signals. It tells our `SA_RESTART` from a
/// program's own, when one puts back a handler that it has saved.
const OURS: u64 = 0x800;
const RESTART: u64 = libc::SA_RESTART as u64;
/// With it, the kernel saves the signal's number. A handler that takes only that does not notice.
const WITH_INFO: u64 = libc::SA_SIGINFO as u64;
/// These come from an instruction, and so never during a call.
const FAULTS: [i32; 6] =
    [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGTRAP, libc::SIGSYS];
/// These wait if their first argument makes them.
const ON_ONE_DESCRIPTOR: [c_long; 14] = [
    libc::SYS_read,
    libc::SYS_readv,
    libc::SYS_pread64,
    libc::SYS_preadv,
    libc::SYS_preadv2,
    libc::SYS_write,
    libc::SYS_writev,
    libc::SYS_pwrite64,
    libc::SYS_pwritev,
    libc::SYS_pwritev2,
    libc::SYS_ioctl,
    libc::SYS_accept,
    libc::SYS_accept4,
    libc::SYS_vmsplice,
];
const SYS_FUTEX_WAIT: c_long = 455;
/// The major number of `/dev/null`, `/dev/zero` and `/dev/urandom`.
const MEMORY_DEVICES: u32 = 1;

/// The kernel's `sigaction`: a handler, flags, a restorer and a mask.
type Action = [u64; 4];

/// The handlers of one image's processes that are meant to interrupt calls.
#[derive(Default)]
pub struct Handlers {
    /// Only a process that has installed a handler has a table. Any other has its parent's
    /// handlers.
    tables: FastMap<Tracee, Table>,
    first_to_install: Option<Tracee>,
    /// A bit for each signal that is in any table.
    signals: u64,
}

struct Table {
    birth: u64,
    /// By signal, the action as the process gave it, or `None` for one that it has inherited.
    actions: FastMap<i32, Option<Action>>,
}

impl Handlers {
    /// At `rt_sigaction`.
    pub fn set(
        &mut self,
        thread: Tracee,
        arguments: &[u64; 6],
        lineage: &mut Lineage,
    ) -> io::Result<Reply> {
        let (signal, new, old) = (arguments[0] as i32, arguments[1], arguments[2]);
        if !(1..=64).contains(&signal) || FAULTS.contains(&signal) {
            return Ok(Reply::Proceed);
        } else if new == 0 {
            return self.tell(thread, signal, old, lineage);
        }
        let mut action: Action = thread.read_words(new)?;
        let [handler, flags, ..] = action;
        if handler <= libc::SIG_IGN as u64 {
            return Ok(Reply::Proceed);
        }
        let process = lineage.process_of(thread)?;
        if flags & (RESTART | OURS) == RESTART {
            self.own_table(process).actions.remove(&signal);
            return Ok(Reply::Proceed);
        }
        thread.write_words(new + 8, &[flags | RESTART | OURS | WITH_INFO])?;
        if flags & OURS != 0 {
            action[1] &= !(RESTART | OURS);
        }
        self.signals |= bit(signal);
        self.own_table(process).actions.insert(signal, Some(action));
        Ok(Reply::Proceed)
    }

    /// Answers a question about a handler with the flags that the process gave, on which
    /// `siginterrupt` builds.
    fn tell(
        &self,
        thread: Tracee,
        signal: i32,
        address: u64,
        lineage: &mut Lineage,
    ) -> io::Result<Reply> {
        let caught = || u64::from_str_radix(&thread.field("status", "SigCgt", 0)?, 16).ok();
        if self.signals & bit(signal) != 0
            && let Some(Some(action)) =
                self.table_of(lineage.process_of(thread)?).and_then(|own| own.actions.get(&signal))
            && caught().is_some_and(|caught| caught & bit(signal) != 0)
        {
            thread.write_words(address, action)?;
            return Ok(Reply::Return(0));
        }
        Ok(Reply::Proceed)
    }

    /// At `rt_sigreturn`. `has_lost_call` says that a signal has lately cut short a wait for the
    /// supervisor.
    pub fn finish(
        &self,
        thread: Tracee,
        has_lost_call: bool,
        lineage: &mut Lineage,
    ) -> io::Result<()> {
        if self.signals != 0
            && let Some(frame) = Frame::of_restart(thread)?
            && frame.was_waiting(has_lost_call)
            && self
                .handlers_of(lineage.process_of(thread)?)
                .is_some_and(|table| table.actions.contains_key(&frame.signal()))
        {
            frame.interrupt()?;
        }
        Ok(())
    }

    fn table_of(&self, process: Process) -> Option<&Table> {
        self.tables.get(&process.id).filter(|table| table.birth == process.birth)
    }

    /// The table of `process`, or else the one that it has most likely inherited.
    fn handlers_of(&self, process: Process) -> Option<&Table> {
        let first = self.tables.get(&self.first_to_install?);
        let above = || process.parent.ancestry().find_map(|ancestor| self.table_of(ancestor));
        self.table_of(process).or_else(|| (self.tables.len() > 1).then(above).flatten()).or(first)
    }

    fn own_table(&mut self, process: Process) -> &mut Table {
        let new = self.table_of(process).is_none().then(|| {
            let inherited =
                self.handlers_of(process).into_iter().flat_map(|table| table.actions.keys());
            Table {
                birth: process.birth,
                actions: inherited.map(|signal| (*signal, None)).collect(),
            }
        });
        self.first_to_install.get_or_insert(process.id);
        self.tables.extend(new.map(|table| (process.id, table)));
        self.tables
            .entry(process.id)
            .or_insert_with(|| Table { birth: process.birth, actions: FastMap::default() })
    }
}

fn bit(signal: i32) -> u64 {
    1 << (signal - 1)
}

/// Where a signal's frame has its words, counted from the stack pointer at `rt_sigreturn`.
#[cfg(target_arch = "x86_64")]
mod layout {
    pub const WORDS: usize = 39;
    pub const SIGNAL: usize = 38;
    pub const NUMBER: usize = 18;
    pub const RESULT: usize = 18;
    pub const ARGUMENTS: [usize; 6] = [13, 14, 17, 7, 5, 6];
    pub const NEXT_INSTRUCTION: usize = 21;
    /// The `syscall` instruction leaves the address after itself in `rcx`.
    pub const RETURN_ADDRESS: Option<usize> = Some(19);
    pub const CALL_INSTRUCTION: [u8; 2] = [0x0f, 0x05];
}

#[cfg(target_arch = "aarch64")]
mod layout {
    pub const WORDS: usize = 72;
    pub const SIGNAL: usize = 0;
    pub const NUMBER: usize = 47;
    pub const RESULT: usize = 39;
    pub const ARGUMENTS: [usize; 6] = [39, 40, 41, 42, 43, 44];
    pub const NEXT_INSTRUCTION: usize = 71;
    pub const RETURN_ADDRESS: Option<usize> = None;
    pub const CALL_INSTRUCTION: [u8; 4] = [0x01, 0x00, 0x00, 0xd4];
}

/// What the kernel saved on a thread's stack when it called a handler.
struct Frame {
    thread: Tracee,
    address: u64,
    words: [u64; layout::WORDS],
}

impl Frame {
    /// The frame that `thread` returns through, if the kernel has stepped back in it to make a call
    /// again.
    fn of_restart(thread: Tracee) -> io::Result<Option<Self>> {
        let address = thread.stack_pointer(libc::SYS_rt_sigreturn)?;
        let frame = Self { thread, address, words: thread.read_words(address)? };
        if layout::RETURN_ADDRESS
            .is_some_and(|register| frame.words[register] != frame.after_call())
        {
            return Ok(None);
        }
        let mut instruction = layout::CALL_INSTRUCTION;
        thread.read(frame.words[layout::NEXT_INSTRUCTION], &mut instruction)?;
        Ok((instruction == layout::CALL_INSTRUCTION).then_some(frame))
    }

    fn signal(&self) -> i32 {
        self.words[layout::SIGNAL] as i32
    }

    fn after_call(&self) -> u64 {
        self.words[layout::NEXT_INSTRUCTION].wrapping_add(layout::CALL_INSTRUCTION.len() as u64)
    }

    /// Whether the call is one that waits, and that `SA_RESTART` restarts. A signal that came just
    /// before a call can leave the same frame, so one that could not have waited must be left to be
    /// made.
    fn was_waiting(&self, has_lost_call: bool) -> bool {
        let arguments = layout::ARGUMENTS.map(|register| self.words[register]);
        let lacks = |position: usize, flags: i32| arguments[position] as i32 & flags == 0;
        let blocks = |position: usize| self.may_block(arguments[position] as i32);
        match self.words[layout::NUMBER] as c_long {
            number if ON_ONE_DESCRIPTOR.contains(&number) => blocks(0),
            libc::SYS_sendfile | libc::SYS_tee => blocks(0) || blocks(1),
            libc::SYS_splice => blocks(0) || blocks(2),
            libc::SYS_recvmsg => blocks(0) && lacks(2, libc::MSG_DONTWAIT),
            libc::SYS_recvfrom | libc::SYS_recvmmsg => blocks(0) && lacks(3, libc::MSG_DONTWAIT),
            // These are watched, and so may have waited only for the supervisor.
            libc::SYS_connect => blocks(0) && !has_lost_call,
            libc::SYS_sendmsg => blocks(0) && lacks(2, libc::MSG_DONTWAIT) && !has_lost_call,
            libc::SYS_sendto | libc::SYS_sendmmsg => {
                blocks(0) && lacks(3, libc::MSG_DONTWAIT) && !has_lost_call
            }
            libc::SYS_wait4 => lacks(2, libc::WNOHANG),
            libc::SYS_waitid => lacks(3, libc::WNOHANG),
            libc::SYS_flock => lacks(1, libc::LOCK_NB | libc::LOCK_UN),
            libc::SYS_fcntl => matches!(arguments[1] as i32, libc::F_SETLKW | libc::F_OFD_SETLKW),
            libc::SYS_futex => {
                matches!(arguments[1] as i32 & 0x7f, libc::FUTEX_WAIT | libc::FUTEX_WAIT_BITSET)
            }
            libc::SYS_futex_waitv
            | SYS_FUTEX_WAIT
            | libc::SYS_mq_timedsend
            | libc::SYS_mq_timedreceive => true,
            // Opening a FIFO waits for its other end.
            number => match Syscall::numbered(number) {
                Some(Syscall::Open(path, flags)) => {
                    let waits =
                        |flags: i32| flags & (libc::O_NONBLOCK | libc::O_RDWR | libc::O_PATH) == 0;
                    let path = self.thread.read_path(path, &arguments, true).unwrap_or_default();
                    std::fs::metadata(std::ffi::OsStr::from_bytes(&path))
                        .is_ok_and(|file| file.file_type().is_fifo())
                        && flags.given(self.thread, &arguments).is_ok_and(|(flags, _)| waits(flags))
                }
                _ => false,
            },
        }
    }

    fn may_block(&self, descriptor: i32) -> bool {
        let Ok(file) = std::fs::metadata(self.thread.link_to(descriptor)) else { return false };
        let is_memory =
            file.file_type().is_char_device() && rustix::fs::major(file.rdev()) == MEMORY_DEVICES;
        // An event counter or a timer can pass for a file, but has no path.
        let has_path = || self.thread.path_of(descriptor).is_ok_and(|path| path.starts_with(b"/"));
        let flags = || {
            i32::from_str_radix(&self.thread.field(&format!("fdinfo/{descriptor}"), "flags", 0)?, 8)
                .ok()
        };
        !(is_memory || (file.is_file() && has_path()))
            && flags().is_some_and(|flags| flags & libc::O_NONBLOCK == 0)
    }

    fn interrupt(&self) -> io::Result<()> {
        let write = |position: usize, word| {
            self.thread.write_words(self.address + 8 * position as u64, &[word])
        };
        write(layout::RESULT, -i64::from(libc::EINTR) as u64)?;
        write(layout::NEXT_INSTRUCTION, self.after_call())
    }
}
