//! firsttry's side of watching one process tree.

use std::io::{self, PipeReader, PipeWriter, Read};
use std::os::fd::{AsFd, FromRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex};

use rustix::fs::{Mode, OFlags};
use rustix::process::{PTracer, Pid};

use super::protocol::{self, Message};
use super::{SUPERVISOR_ARGUMENT, SUPERVISOR_PATH, filter};
use crate::base::lock;
use crate::trace::observer::Ending;
use crate::trace::record::Recording;

/// What a process that could not be attached exits with, as a shell does for a program that it cannot start.
const NOT_STARTED: i32 = 126;

static FILTER: LazyLock<Vec<libc::sock_filter>> = LazyLock::new(filter::program);

/// The means to put one new process, and all that it starts, under a supervisor.
#[derive(Clone)]
pub struct Attachment(Arc<Connection>);

struct Connection {
    socket: UnixStream,
    /// `None` if the supervisor is an outer firsttry's.
    supervisor: Mutex<Option<Child>>,
    /// The new process writes here whether it was attached: 0, or an `errno`.
    outcome: (PipeReader, PipeWriter),
    is_used: AtomicBool,
    /// The program was started twice, as after "text file busy", and a supervisor serves only one attempt.
    is_overused: AtomicBool,
}

impl Attachment {
    /// Starts a supervisor, or connects to an outer firsttry's.
    pub fn new() -> Result<Self, String> {
        Self::connect().map_err(|error| format!("the observer cannot be started: {error}"))
    }

    fn connect() -> io::Result<Self> {
        let outcome = io::pipe()?;
        rustix::io::ioctl_fionbio(&outcome.0, true)?;
        let (socket, supervisor) = if let Some(socket) = connect_to_outer() {
            (socket, None)
        } else {
            let (ours, theirs) = UnixStream::pair()?;
            let mut command = Command::new("/proc/self/exe");
            command.arg0("firsttry").arg(SUPERVISOR_ARGUMENT).current_dir("/").process_group(0);
            command.stdin(OwnedFd::from(theirs)).stdout(Stdio::null()).stderr(Stdio::null());
            (ours, Some(command.spawn()?))
        };
        let (is_used, is_overused) = (AtomicBool::new(false), AtomicBool::new(false));
        Ok(Self(Arc::new(Connection { socket, supervisor: Mutex::new(supervisor), outcome, is_used, is_overused })))
    }

    /// Makes `command` start under the supervisor. If that is refused, its process exits before the program starts.
    pub fn attach(&self, command: &mut Command) {
        let (connection, filter) = (self.0.clone(), FILTER.as_slice());
        let supervisor = lock(&connection.supervisor).as_ref().map(Pid::from_child);
        let is_overused = connection.is_used.swap(true, Relaxed);
        connection.is_overused.store(is_overused, Relaxed);
        let before_exec = move || {
            let entered = if is_overused { Err(libc::EBUSY) } else { enter(&connection.socket, supervisor, filter) };
            let _ = rustix::io::write(&connection.outcome.1, &entered.err().unwrap_or(0).to_ne_bytes());
            if entered.is_err() {
                // SAFETY: it ends the process without running any of the parent's handlers.
                unsafe { libc::_exit(NOT_STARTED) }
            }
            Ok(())
        };
        // SAFETY: between fork and exec, the closure only makes system calls; it takes no lock and does not allocate.
        unsafe { command.pre_exec(before_exec) };
    }

    /// Call it once the first process has been waited for.
    pub fn finish(self) -> Ending {
        let Connection { socket, supervisor, outcome, is_used, is_overused } = &*self.0;
        let _ = Message::Finish.send(socket, None);
        let recording = match Message::receive(socket) {
            Some(Message::Recording(size)) => protocol::receive_recording(socket, size),
            _ => None,
        };
        if let Some(mut supervisor) = lock(supervisor).take() {
            // It stays for as long as any process that the task left behind.
            let _ = std::thread::Builder::new().spawn(move || supervisor.wait());
        }
        let mut errno = [0; 4];
        let errno = (&outcome.0).read_exact(&mut errno).map_or(libc::EPERM, |()| i32::from_ne_bytes(errno));
        match recording {
            _ if is_overused.load(Relaxed) => Ending::StartAgain,
            _ if !is_used.load(Relaxed) => Ending::Recorded(Recording::default()),
            Some(recording) => Ending::Recorded(recording),
            None if errno == 0 => Ending::Lost,
            None if errno == libc::EBUSY => Ending::Refused("another program supervises system calls here".into()),
            None => {
                Ending::Refused(format!("ptrace or seccomp is refused here: {}", io::Error::from_raw_os_error(errno)))
            }
        }
    }
}

/// Runs in the new process. The error is an `errno`.
fn enter(socket: &UnixStream, supervisor: Option<Pid>, filter: &[libc::sock_filter]) -> Result<(), i32> {
    let errno = |error: io::Error| error.raw_os_error().unwrap_or(libc::EIO);
    if let Some(supervisor) = supervisor {
        // Yama lets a process trace only its descendants, and those that ask for it.
        let _ = rustix::process::set_ptracer(PTracer::ProcessID(supervisor));
    }
    Message::Attach(rustix::process::getpid().as_raw_nonzero().get()).send(socket, None).map_err(errno)?;
    match Message::receive(socket) {
        Some(Message::Proceed) => Ok(()),
        Some(Message::InstallFilter) => {
            let listener = install(filter).map_err(errno)?;
            Message::Listener.send(socket, Some(listener.as_fd())).map_err(errno)
        }
        Some(Message::Refused(errno)) => Err(errno),
        _ => Err(libc::EPERM),
    }
}

/// Puts the filter on this process, and returns its listener.
fn install(filter: &[libc::sock_filter]) -> io::Result<OwnedFd> {
    rustix::thread::set_no_new_privs(true)?;
    let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_ptr().cast_mut() };
    // Without SPEC_ALLOW, some kernels slow down every process that has a filter.
    let flags = libc::SECCOMP_FILTER_FLAG_NEW_LISTENER | libc::SECCOMP_FILTER_FLAG_SPEC_ALLOW;
    // The first choice, of Linux 5.19, spares signals from interrupting a call that is being noted.
    for flags in [flags | libc::SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV, flags] {
        // SAFETY: `program` describes `filter`, which the kernel only reads.
        let listener =
            unsafe { libc::syscall(libc::SYS_seccomp, libc::SECCOMP_SET_MODE_FILTER, flags, &raw const program) };
        if listener > 0 {
            // SAFETY: the call has just opened this descriptor, and nothing else owns it.
            return Ok(unsafe { OwnedFd::from_raw_fd(listener as i32) });
        }
    }
    Err(io::Error::last_os_error())
}

/// A socket to the supervisor that this very process runs under, if there is one.
fn connect_to_outer() -> Option<UnixStream> {
    Some(rustix::fs::open(SUPERVISOR_PATH, OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty()).ok()?.into())
}

/// Whether this process is part of a task that an outer firsttry observes.
pub fn is_nested() -> bool {
    static IS_NESTED: LazyLock<bool> = LazyLock::new(|| connect_to_outer().is_some());
    *IS_NESTED
}

/// Adds the gap and the variables of `handed` to what the outer firsttry records.
pub fn hand_over(handed: &Recording) {
    if let Some(socket) = connect_to_outer()
        && protocol::send_recording(&socket, handed).is_ok()
    {
        Message::receive(&socket);
    }
}
