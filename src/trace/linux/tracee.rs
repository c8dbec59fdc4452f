//! One thread of a task, as the supervisor can read it.

use std::ffi::c_void;
use std::io::{self, Read};
use std::os::fd::OwnedFd;
use std::sync::LazyLock;

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;

use super::calls::PathArgument;

const SMALLEST_PAGE: u64 = 4096;
const LONGEST_PATH: usize = 4096;
/// Most paths are shorter, and copying more than is needed costs time on every call.
const USUAL_PATH: usize = 256;
const MOST_PROCESS_LINKS: usize = 40;

static PROC: LazyLock<Result<OwnedFd, Errno>> =
    LazyLock::new(|| rustix::fs::open("/proc", OFlags::PATH | OFlags::CLOEXEC, Mode::empty()));

/// A thread, by its id.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tracee(pub i32);

/// The process that a thread is part of.
#[derive(Clone, Copy)]
pub struct Process {
    pub id: Tracee,
    pub parent: Tracee,
    /// When it started, which tells it from an earlier one with its id.
    pub birth: u64,
}

impl Tracee {
    /// Fills `buffer` from the thread's memory.
    pub fn read(self, address: u64, buffer: &mut [u8]) -> io::Result<()> {
        let ours = libc::iovec { iov_base: buffer.as_mut_ptr().cast(), iov_len: buffer.len() };
        let theirs = libc::iovec { iov_base: address as *mut c_void, iov_len: buffer.len() };
        // SAFETY: the kernel writes only to `buffer`, and checks the other process's address
        // itself.
        whole(
            unsafe { libc::process_vm_readv(self.0, &raw const ours, 1, &raw const theirs, 1, 0) },
            buffer.len(),
        )
    }

    pub fn read_words<const COUNT: usize>(self, address: u64) -> io::Result<[u64; COUNT]> {
        let mut words = [[0; 8]; COUNT];
        self.read(address, words.as_flattened_mut())?;
        Ok(words.map(u64::from_ne_bytes))
    }

    pub fn write_words(self, address: u64, words: &[u64]) -> io::Result<()> {
        let ours =
            libc::iovec { iov_base: words.as_ptr().cast_mut().cast(), iov_len: size_of_val(words) };
        let theirs = libc::iovec { iov_base: address as *mut c_void, ..ours };
        // SAFETY: the kernel only reads `words`, and checks the other process's address itself.
        whole(
            unsafe { libc::process_vm_writev(self.0, &raw const ours, 1, &raw const theirs, 1, 0) },
            ours.iov_len,
        )
    }

    fn read_text(self, mut address: u64) -> io::Result<Vec<u8>> {
        let (mut text, mut buffer) = (Vec::new(), [0; USUAL_PATH]);
        while text.len() < LONGEST_PATH {
            // The next page may not be mapped.
            let part =
                &mut buffer[..USUAL_PATH.min((SMALLEST_PAGE - address % SMALLEST_PAGE) as usize)];
            self.read(address, part)?;
            let end = memchr::memchr(0, part);
            text.extend_from_slice(&part[..end.unwrap_or(part.len())]);
            if end.is_some() {
                return Ok(text);
            }
            address = address.wrapping_add(part.len() as u64);
        }
        Err(Errno::FAULT.into())
    }

    /// The absolute path that a call names. It is empty if the call names only a descriptor that
    /// has been seen.
    pub fn read_path(
        self,
        argument: PathArgument,
        arguments: &[u64; 6],
        follows: bool,
    ) -> io::Result<Vec<u8>> {
        let text = self.read_text(arguments[argument.text])?;
        if text.is_empty() {
            Ok(text)
        } else {
            self.make_absolute(argument.folder(arguments), text, follows)
        }
    }

    /// `follows` says whether a link at the end of `path` is followed.
    pub fn make_absolute(
        self,
        folder: i32,
        mut path: Vec<u8>,
        follows: bool,
    ) -> io::Result<Vec<u8>> {
        if !path.starts_with(b"/") {
            path = [self.path_of(folder)?.as_slice(), b"/", &path].concat();
        }
        // A descriptor can lead to a link in `/proc`, even to its own.
        let mut links = 0..MOST_PROCESS_LINKS;
        while let Some((link, rest)) = links.next().and_then(|_| self.split_at_process_link(&path))
            && (follows || !rest.is_empty())
            && let Ok(target) = read_link(&link)
            && target.starts_with(b"/")
            && !target.ends_with(b" (deleted)")
        {
            path = [&target, rest].concat();
        }
        Ok(path)
    }

    /// Splits a path that leads through a process's working folder, root or descriptor, which only
    /// `/proc` can follow.
    fn split_at_process_link(self, mut path: &[u8]) -> Option<(String, &[u8])> {
        let mut next_name = || loop {
            let rest = path.strip_prefix(b"/")?;
            let name;
            (name, path) = rest.split_at(memchr::memchr(b'/', rest).unwrap_or(rest.len()));
            if !matches!(name, b"" | b".") {
                return str::from_utf8(name).ok();
            }
        };
        let number = |name: &str| name.parse::<u32>().ok().map(|number| number as i32);
        let (mut owner, mut name) = match next_name()? {
            "dev" => (self.0, next_name().filter(|name| matches!(*name, "fd" | "stdin"))?),
            "proc" => match next_name()? {
                "self" | "thread-self" => (self.0, next_name()?),
                id => (number(id)?, next_name()?),
            },
            _ => return None,
        };
        if name == "task" {
            (owner, name) = (number(next_name()?)?, next_name()?);
        }
        let link = match name {
            "cwd" | "root" => format!("{owner}/{name}"),
            "stdin" => format!("{owner}/fd/0"),
            "fd" => format!("{owner}/fd/{}", number(next_name()?)?),
            _ => return None,
        };
        Some((link, path))
    }

    /// What a descriptor leads to: a path, or text such as `socket:[12]`.
    pub fn path_of(self, descriptor: i32) -> io::Result<Vec<u8>> {
        match descriptor {
            libc::AT_FDCWD => read_link(&format!("{}/cwd", self.0)),
            _ => read_link(&format!("{}/fd/{descriptor}", self.0)),
        }
    }

    /// The descriptor's link in `/proc`, through which its file can be examined.
    pub fn link_to(self, descriptor: i32) -> String {
        format!("/proc/{}/fd/{descriptor}", self.0)
    }

    pub fn executable(self) -> io::Result<Vec<u8>> {
        read_link(&format!("{}/exe", self.0))
    }

    /// The start of one of the thread's files in `/proc`: as much as one call gives, up to `most`
    /// bytes.
    pub fn file(self, name: &str, most: usize) -> io::Result<Vec<u8>> {
        let (path, flags) = (format!("{}/{name}", self.0), OFlags::RDONLY | OFlags::CLOEXEC);
        let file =
            rustix::fs::openat(PROC.as_ref().map_err(|errno| *errno)?, path, flags, Mode::empty())?;
        let mut content = vec![0; most];
        let size = std::fs::File::from(file).read(&mut content)?;
        content.truncate(size);
        Ok(content)
    }

    /// The word at `position` in the line `field: ...` of such a file.
    pub fn field(self, file: &str, field: &str, position: usize) -> Option<String> {
        word_in(&self.file(file, 16 << 10).ok()?, field, position)
    }

    pub fn process(self) -> io::Result<Process> {
        let status = self.file("status", 1024)?;
        let id_in = |field| word_in(&status, field, 0)?.parse().ok().map(Self);
        let (id, parent) = id_in("Tgid").zip(id_in("PPid")).ok_or(Errno::SRCH)?;
        let figures = id.file("stat", 1024)?;
        // The twentieth after the name, which may itself hold any byte.
        let birth = figures
            .rsplit(|&byte| byte == b')')
            .next()
            .and_then(|rest| rest.split(|&byte| byte == b' ').nth(20));
        let birth =
            birth.and_then(|birth| str::from_utf8(birth).ok()?.parse().ok()).ok_or(Errno::SRCH)?;
        Ok(Process { id, parent, birth })
    }

    /// This thread's process, its parent, and so on.
    pub fn ancestry(self) -> impl Iterator<Item = Process> {
        std::iter::successors(self.process().ok(), |process| process.parent.process().ok())
    }

    /// The stack pointer of a thread that waits in the call `number`.
    pub fn stack_pointer(self, number: libc::c_long) -> io::Result<u64> {
        loop {
            let line = self.file("syscall", 256)?;
            match String::from_utf8_lossy(&line).split_whitespace().collect::<Vec<_>>()[..] {
                // It has not yet gone to sleep.
                ["running"] => std::thread::yield_now(),
                [call, .., stack, _] if call.parse() == Ok(number) => {
                    return u64::from_str_radix(stack.trim_start_matches("0x"), 16)
                        .map_err(io::Error::other);
                }
                _ => return Err(Errno::NOENT.into()),
            }
        }
    }

    pub fn kill(self) {
        // SAFETY: no memory is involved.
        unsafe { libc::kill(self.0, libc::SIGKILL) };
    }
}

fn whole(count: isize, wanted: usize) -> io::Result<()> {
    match count {
        -1 => Err(io::Error::last_os_error()),
        _ if count as usize == wanted => Ok(()),
        _ => Err(Errno::FAULT.into()),
    }
}

/// `link` is relative to `/proc`.
fn read_link(link: &str) -> io::Result<Vec<u8>> {
    Ok(rustix::fs::readlinkat(PROC.as_ref().map_err(|errno| *errno)?, link, Vec::new())?
        .into_bytes())
}

fn word_in(text: &[u8], field: &str, position: usize) -> Option<String> {
    let text = String::from_utf8_lossy(text);
    let line = text.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'))?;
    line.split_whitespace().nth(position).map(String::from)
}
