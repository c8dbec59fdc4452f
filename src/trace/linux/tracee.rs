//! One thread of a task, as the supervisor can read and steer it.

use std::ffi::c_void;
use std::io;
use std::os::unix::ffi::OsStringExt;

use libc::c_long;

use super::calls::PathArgument;

const SMALLEST_PAGE: u64 = 4096;
const LONGEST_PATH: usize = 4096;
/// Most paths are shorter, and copying more than is needed costs time on every call.
const USUAL_PATH: u64 = 256;
const PTRACE_GETSIGMASK: u32 = 0x420a;
const PTRACE_SETSIGMASK: u32 = 0x420b;
const PTRACE_GET_SYSCALL_INFO: u32 = 0x420e;

/// A thread, by its id.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tracee(pub i32);

/// A system call that is about to be made.
#[derive(Clone, Copy)]
pub struct Request {
    pub number: c_long,
    pub arguments: [u64; 6],
}

/// The kernel's `ptrace_syscall_info`, as it is at a seccomp stop.
#[repr(C)]
#[derive(Default)]
struct SyscallInfo {
    operation: u32,
    architecture: u32,
    pointers: [u64; 2],
    number: u64,
    arguments: [u64; 6],
    data: u64,
}

impl Tracee {
    /// Fills `buffer` from the thread's memory.
    pub fn read(self, address: u64, buffer: &mut [u8]) -> io::Result<()> {
        let ours = libc::iovec { iov_base: buffer.as_mut_ptr().cast(), iov_len: buffer.len() };
        let theirs = libc::iovec { iov_base: address as *mut c_void, iov_len: buffer.len() };
        // SAFETY: the kernel writes only to `buffer`, and checks the other process's address itself.
        match unsafe { libc::process_vm_readv(self.0, &raw const ours, 1, &raw const theirs, 1, 0) } {
            -1 => Err(io::Error::last_os_error()),
            count if count as usize == buffer.len() => Ok(()),
            _ => Err(io::Error::from_raw_os_error(libc::EFAULT)),
        }
    }

    pub fn read_word(self, address: u64) -> io::Result<u64> {
        let mut word = [0; 8];
        self.read(address, &mut word)?;
        Ok(u64::from_ne_bytes(word))
    }

    pub fn read_text(self, mut address: u64) -> io::Result<Vec<u8>> {
        let mut text = Vec::new();
        while text.len() < LONGEST_PATH {
            // The next page may not be mapped.
            let (start, length) = (text.len(), USUAL_PATH.min(SMALLEST_PAGE - address % SMALLEST_PAGE));
            text.resize(start + length as usize, 0);
            self.read(address, &mut text[start..])?;
            if let Some(end) = memchr::memchr(0, &text[start..]) {
                text.truncate(start + end);
                return Ok(text);
            }
            address = address.wrapping_add(length);
        }
        Err(io::Error::from_raw_os_error(libc::ENAMETOOLONG))
    }

    /// The first strings of a list such as `argv`.
    pub fn read_texts(self, address: u64, most: u64) -> Vec<Vec<u8>> {
        let text = |position: u64| self.read_text(self.read_word(address.wrapping_add(8 * position)).ok()?).ok();
        (0..most).map_while(text).collect()
    }

    /// The absolute path that a call names. It is empty if the call names only a descriptor.
    pub fn read_path(self, argument: PathArgument, arguments: &[u64; 6]) -> io::Result<Vec<u8>> {
        let text = self.read_text(arguments[argument.text])?;
        if text.is_empty() { Ok(text) } else { self.make_absolute(argument.folder(arguments), text) }
    }

    pub fn make_absolute(self, folder: i32, path: Vec<u8>) -> io::Result<Vec<u8>> {
        if !path.starts_with(b"/") {
            return Ok([self.path_of(folder)?.as_slice(), b"/", &path].concat());
        }
        // These lead through the thread's own working folder or descriptors, and not the supervisor's.
        let own = path.strip_prefix(b"/proc/self/").or_else(|| path.strip_prefix(b"/proc/thread-self/"));
        if let Some(rest) = own.and_then(|own| own.strip_prefix(b"cwd/")) {
            return self.make_absolute(libc::AT_FDCWD, [b"./", rest].concat());
        } else if let Some(rest) = own.and_then(|own| own.strip_prefix(b"root/")) {
            return Ok([b"/", rest].concat());
        }
        let by_descriptor = own.and_then(|own| own.strip_prefix(b"fd/")).or_else(|| path.strip_prefix(b"/dev/fd/"));
        if let Some(rest) = by_descriptor
            && let Some(slash) = memchr::memchr(b'/', rest)
            && let Ok(descriptor) = String::from_utf8_lossy(&rest[..slash]).parse()
        {
            return Ok([&self.path_of(descriptor)?, &rest[slash..]].concat());
        }
        Ok(path)
    }

    /// What a descriptor leads to: a path, or text such as `socket:[12]`.
    pub fn path_of(self, descriptor: i32) -> io::Result<Vec<u8>> {
        Ok(std::fs::read_link(self.link_to(descriptor))?.into_os_string().into_vec())
    }

    pub fn link_to(self, descriptor: i32) -> String {
        match descriptor {
            libc::AT_FDCWD => format!("/proc/{}/cwd", self.0),
            _ => format!("/proc/{}/fd/{descriptor}", self.0),
        }
    }

    /// The words of one line of the thread's `status` file.
    pub fn status(self, field: &str) -> Vec<String> {
        let status = std::fs::read(format!("/proc/{}/status", self.0)).unwrap_or_default();
        let status = String::from_utf8_lossy(&status);
        let line = status.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
        line.unwrap_or_default().split_whitespace().map(String::from).collect()
    }

    /// The thread that this one was most likely started by: the first of its process, or its parent.
    pub fn creator(self) -> Option<Self> {
        let id = |field| self.status(field).first()?.parse().ok().map(Self);
        id("Tgid").filter(|first| *first != self).or_else(|| id("PPid"))
    }

    pub fn signal(self, signal: i32) {
        // SAFETY: no memory is involved.
        unsafe { libc::kill(self.0, signal) };
    }

    /// Starts tracing the thread and all that it will start, without stopping it.
    pub fn seize(self) -> io::Result<()> {
        let options = libc::PTRACE_O_TRACEFORK
            | libc::PTRACE_O_TRACEVFORK
            | libc::PTRACE_O_TRACECLONE
            | libc::PTRACE_O_TRACEEXIT
            | libc::PTRACE_O_TRACESECCOMP
            | libc::PTRACE_O_TRACESYSGOOD;
        self.command(libc::PTRACE_SEIZE as _, options as usize)
    }

    /// Lets a stopped thread go on, with `signal` unless that is 0.
    pub fn resume(self, signal: i32) {
        let _ = self.command(libc::PTRACE_CONT as _, signal as usize);
    }

    /// As [`Self::resume`], but it stops again at the start or end of a system call.
    pub fn resume_until_call(self, signal: i32) {
        let _ = self.command(libc::PTRACE_SYSCALL as _, signal as usize);
    }

    pub fn detach(self) {
        let _ = self.command(libc::PTRACE_DETACH as _, 0);
    }

    /// Leaves a thread that job control has stopped as it is, until it is continued.
    pub fn leave_stopped(self) {
        let _ = self.command(libc::PTRACE_LISTEN as _, 0);
    }

    /// At a stop for a fork, the new thread.
    pub fn new_thread(self) -> Option<Self> {
        let mut id: libc::c_ulong = 0;
        // SAFETY: the request writes one `c_ulong`.
        unsafe { self.ptrace(libc::PTRACE_GETEVENTMSG as _, 0, (&raw mut id).cast()) }.ok()?;
        Some(Self(id as i32))
    }

    /// At a seccomp stop, the call and its architecture.
    pub fn request(self) -> Option<(Request, u32)> {
        let mut info = SyscallInfo::default();
        // SAFETY: the request writes no more than the size that it is given.
        unsafe { self.ptrace(PTRACE_GET_SYSCALL_INFO, size_of::<SyscallInfo>(), (&raw mut info).cast()) }.ok()?;
        Some((Request { number: info.number as c_long, arguments: info.arguments }, info.architecture))
    }

    /// Sets which signals are blocked, and returns which were.
    pub fn swap_signal_mask(self, mut mask: u64) -> Option<u64> {
        let mut earlier = 0u64;
        // SAFETY: each request reads or writes the eight bytes that it is given.
        unsafe {
            self.ptrace(PTRACE_GETSIGMASK, 8, (&raw mut earlier).cast()).ok()?;
            self.ptrace(PTRACE_SETSIGMASK, 8, (&raw mut mask).cast()).ok()?;
        }
        Some(earlier)
    }

    pub fn registers(self) -> Option<libc::user_regs_struct> {
        // SAFETY: the registers are plain numbers, for which zero is valid.
        let mut registers = unsafe { std::mem::zeroed() };
        self.exchange_registers(libc::PTRACE_GETREGSET as _, &mut registers).then_some(registers)
    }

    #[cfg(target_arch = "x86_64")]
    pub fn set_registers(self, mut registers: libc::user_regs_struct) {
        self.exchange_registers(libc::PTRACE_SETREGSET as _, &mut registers);
    }

    /// False also for a 32-bit thread, whose registers are fewer.
    fn exchange_registers(self, request: u32, registers: &mut libc::user_regs_struct) -> bool {
        let size = size_of_val(registers);
        let mut vector = libc::iovec { iov_base: std::ptr::from_mut(registers).cast(), iov_len: size };
        // SAFETY: the request touches only `vector` and the memory that it describes.
        let done = unsafe { self.ptrace(request, libc::NT_PRSTATUS as usize, (&raw mut vector).cast()) };
        done.is_ok() && vector.iov_len == size
    }

    fn command(self, request: u32, number: usize) -> io::Result<()> {
        // SAFETY: the requests that come this way take a number, and touch no memory.
        unsafe { self.ptrace(request, 0, number as *mut c_void) }
    }

    /// # Safety
    /// `data` must be what `request` expects.
    unsafe fn ptrace(self, request: u32, address: usize, data: *mut c_void) -> io::Result<()> {
        // SAFETY: as the caller promises.
        match unsafe { libc::syscall(libc::SYS_ptrace, c_long::from(request), c_long::from(self.0), address, data) } {
            -1 => Err(io::Error::last_os_error()),
            _ => Ok(()),
        }
    }
}
