//! The process that answers a task's calls. It lives until the last of the task's processes has ended, since
//! without it their calls would fail, and so it may outlive firsttry.
//!
//! The first thread is the tracer. Another answers notifications, and one more waits on each socket.

use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};

use super::filter::{FIRST_FOREIGN_CALL, NATIVE_ARCHITECTURE};
use super::protocol::{self, Message};
use super::signals::HeldSignals;
use super::tasks::{OUTERMOST, Reply, Tasks};
use super::tracee::{Request, Tracee};
use crate::base::lock;

/// Hands the processor straight from the caller to the supervisor and back. Linux 6.6 has it.
const SYNC_WAKE_UP: u64 = 1;
const PTRACE_EVENT_STOP: i32 = 128;
const SYSCALL_STOP: i32 = libc::SIGTRAP | 0x80;

type Shared = Arc<Mutex<Tasks>>;

/// Serves the firsttry at the other end of stdin.
pub fn supervise() -> io::Result<()> {
    detach();
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    let Some(Message::Attach(leader)) = Message::receive(&socket) else { return Ok(()) };
    let leader = Tracee(leader);
    if let Err(error) = seize(leader) {
        return Message::Refused(error.raw_os_error().unwrap_or(libc::EPERM)).send(&socket, None);
    }
    let tasks = Arc::new(Mutex::new(Tasks::new(leader)));
    // If the filter is refused, the process ends without a word, and its parent waits until the tracer has seen that.
    let for_client = tasks.clone();
    let client = std::thread::Builder::new().spawn(move || serve_outermost(&socket, &for_client))?;
    trace(&tasks);
    let _ = client.join();
    Ok(())
}

/// Lets go of all that firsttry was started with, so that nobody waits for this process or ends it by accident.
fn detach() {
    // SAFETY: no other thread runs yet, and nothing in this process owns a descriptor above the standard three.
    unsafe {
        libc::syscall(libc::SYS_close_range, 3, u32::MAX, 0);
        for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT] {
            libc::signal(signal, libc::SIG_IGN);
        }
    }
    let _ = rustix::process::setsid();
    let _ = rustix::thread::set_name(c"firsttry-watch");
}

/// Traces `leader`, if all else that the supervisor needs is allowed too.
fn seize(leader: Tracee) -> io::Result<()> {
    // The `/proc` of another PID namespace would describe other processes.
    if std::fs::read_link("/proc/self")?.as_os_str() != std::process::id().to_string().as_str() {
        return Err(io::Error::from_raw_os_error(libc::ESRCH));
    }
    leader.path_of(libc::AT_FDCWD)?;
    match leader.read_word(0) {
        Err(error) if error.raw_os_error() != Some(libc::EFAULT) => Err(error),
        _ => leader.seize(),
    }
}

fn serve_outermost(socket: &UnixStream, tasks: &Shared) -> io::Result<()> {
    Message::InstallFilter.send(socket, None)?;
    let Some((Message::Listener, Some(listener))) = Message::receive_with_descriptor(socket) else { return Ok(()) };
    let for_calls = tasks.clone();
    std::thread::Builder::new().spawn(move || answer_calls(&listener, &for_calls))?;
    serve_session(socket, OUTERMOST, tasks)
}

/// Waits for the task to end, and sends its recording.
fn serve_session(socket: &UnixStream, session: u32, tasks: &Shared) -> io::Result<()> {
    let message = Message::receive(socket);
    let recording = lock(tasks).end_session(session);
    match message {
        Some(Message::Finish) => protocol::send_recording(socket, &recording),
        _ => Ok(()),
    }
}

/// Serves a firsttry that runs inside the task, which cannot have a supervisor of its own.
fn serve_nested(socket: &UnixStream, client: Tracee, tasks: &Shared) -> io::Result<()> {
    match Message::receive(socket) {
        Some(Message::Attach(first)) => {
            let Some(session) = lock(tasks).begin_session(Tracee(first)) else {
                return Message::Refused(libc::ESRCH).send(socket, None);
            };
            let _ = Message::Proceed.send(socket, None);
            serve_session(socket, session, tasks)
        }
        Some(Message::Recording(size)) => {
            if let Some(handed) = protocol::receive_recording(socket, size) {
                lock(tasks).hand_over(client, &handed);
            }
            Message::Proceed.send(socket, None)
        }
        _ => Ok(()),
    }
}

fn answer_calls(listener: &OwnedFd, tasks: &Shared) {
    let descriptor = listener.as_raw_fd();
    // SAFETY: the request takes a number. An older kernel refuses it, and is only slower.
    unsafe { libc::ioctl(descriptor, libc::SECCOMP_IOCTL_NOTIF_SET_FLAGS, SYNC_WAKE_UP) };
    loop {
        // SAFETY: the notification is plain numbers, and the kernel wants it zeroed.
        let mut call: libc::seccomp_notif = unsafe { std::mem::zeroed() };
        // SAFETY: the request writes one `seccomp_notif`.
        if unsafe { libc::ioctl(descriptor, libc::SECCOMP_IOCTL_NOTIF_RECV, &raw mut call) } != 0 {
            // The caller was interrupted, or there is nobody left to call.
            if has_hung_up(listener) {
                return;
            }
            continue;
        }
        let (caller, request) =
            (Tracee(call.pid as i32), Request { number: call.data.nr.into(), arguments: call.data.args });
        let reply = lock(tasks).note(caller, &request);
        let mut response = libc::seccomp_notif_resp { id: call.id, val: 0, error: 0, flags: 0 };
        match reply {
            Reply::Proceed => response.flags = libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as u32,
            Reply::Fail(errno) => response.error = -errno,
            Reply::Connect => match connect_nested(listener, call.id, caller, tasks) {
                Ok(socket) => response.val = socket.into(),
                Err(_) => response.error = -libc::EIO,
            },
        }
        // SAFETY: the request reads one `seccomp_notif_resp`. It fails only if the caller has gone.
        unsafe { libc::ioctl(descriptor, libc::SECCOMP_IOCTL_NOTIF_SEND, &raw mut response) };
    }
}

fn has_hung_up(listener: &OwnedFd) -> bool {
    use rustix::event::{PollFd, PollFlags};
    let mut polled = [PollFd::new(listener, PollFlags::IN)];
    let _ = rustix::event::poll(&mut polled, None);
    polled[0].revents().contains(PollFlags::HUP)
}

/// Gives `caller` one end of a new socket, and returns its number there.
fn connect_nested(listener: &OwnedFd, call: u64, caller: Tracee, tasks: &Shared) -> io::Result<i32> {
    let (ours, theirs) = UnixStream::pair()?;
    let tasks = tasks.clone();
    std::thread::Builder::new().spawn(move || serve_nested(&ours, caller, &tasks))?;
    let (srcfd, newfd_flags) = (theirs.as_raw_fd() as u32, libc::O_CLOEXEC as u32);
    let mut addition = libc::seccomp_notif_addfd { id: call, flags: 0, srcfd, newfd: 0, newfd_flags };
    // SAFETY: the request reads one `seccomp_notif_addfd`.
    match unsafe { libc::ioctl(listener.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_ADDFD, &raw mut addition) } {
        -1 => Err(io::Error::last_os_error()),
        number => Ok(number),
    }
}

/// Deals with each stop of a thread, until there is no thread left.
fn trace(tasks: &Shared) {
    loop {
        let mut status = 0;
        // SAFETY: the call writes only to `status`.
        match unsafe { libc::waitpid(-1, &raw mut status, libc::__WALL) } {
            -1 if io::Error::last_os_error().kind() == io::ErrorKind::Interrupted => {}
            -1 => return,
            id if libc::WIFSTOPPED(status) => handle_stop(Tracee(id), libc::WSTOPSIG(status), status >> 16, tasks),
            id => lock(tasks).remove_thread(Tracee(id)),
        }
    }
}

fn handle_stop(tracee: Tracee, signal: i32, event: i32, tasks: &Shared) {
    let mut tasks = lock(tasks);
    let mut held = tasks.thread(tracee).held_signals;
    let mut delivered = 0;
    match event {
        PTRACE_EVENT_STOP if signal != libc::SIGTRAP => return tracee.leave_stopped(),
        // A parent cannot collect a traced child until the tracer has, even though its pidfd says that it has ended.
        libc::PTRACE_EVENT_EXIT => {
            tasks.remove_thread(tracee);
            drop(tasks);
            return tracee.detach();
        }
        libc::PTRACE_EVENT_FORK | libc::PTRACE_EVENT_VFORK | libc::PTRACE_EVENT_CLONE => {
            if let Some(new) = tracee.new_thread() {
                tasks.add_thread(new, Some(tracee));
            }
        }
        libc::PTRACE_EVENT_SECCOMP => match tracee.request() {
            Some((request, NATIVE_ARCHITECTURE)) if request.number < FIRST_FOREIGN_CALL.into() => {
                tasks.note(tracee, &request);
            }
            Some(_) => tasks.note_gap(tracee, "it runs a 32-bit program"),
            None => {}
        },
        0 if signal == SYSCALL_STOP => held = held.and_then(|held| held.advance(tracee)),
        0 => {
            delivered = signal;
            held = held.or_else(|| HeldSignals::hold_if_needed(tracee, signal));
        }
        _ => {}
    }
    tasks.thread(tracee).held_signals = held;
    drop(tasks);
    if held.is_some() { tracee.resume_until_call(delivered) } else { tracee.resume(delivered) }
}
