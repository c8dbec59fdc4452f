//! The process that starts a run's tasks and answers their calls. It lives until the last of their
//! processes has ended, since without it their calls would fail, and so it may outlive firsttry.
//!
//! It is the tasks' parent and adopts their orphans, because Yama lets a process read only its
//! descendants.

use std::collections::HashMap;
use std::io::{self, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::panic::AssertUnwindSafe;
use std::process::{Command, Stdio};
use std::sync::{Arc, Condvar, LazyLock, Mutex, mpsc};
use std::thread::Builder;

use rustix::io::{Errno, retry_on_intr};
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, WaitOptions, waitid};

use super::filter;
use super::listener::{Listener, Notification, Reply};
use super::protocol::{self, Message, Start};
use super::tracee::Tracee;
use super::watch::{OUTERMOST, Watch};
use crate::base::lock;

/// The socket of each task whose first process runs. It is locked while one starts, so that none is
/// reaped unknown.
static LEADERS: LazyLock<Mutex<HashMap<Pid, Arc<UnixStream>>>> = LazyLock::new(Mutex::default);
static HAS_STARTED_ONE: Condvar = Condvar::new();

type Shared = Arc<Mutex<Watch>>;

/// What each task takes over from the firsttry that started this process.
#[derive(Clone, Copy)]
struct Heritage {
    firsttry: Option<Pid>,
    signal_mask: libc::sigset_t,
}

/// Serves the firsttry at the other end of stdin.
pub fn supervise() -> io::Result<()> {
    let heritage = detach()?;
    // Tasks inherit these too, such as make's job server. Nobody must wait for them after the run.
    let names = std::fs::read_dir("/proc/self/fd")?.flatten().map(|entry| entry.file_name());
    let inherited: Vec<i32> = names.filter_map(|name| name.to_str()?.parse().ok()).collect();
    // SAFETY: the request only asks whether a descriptor is open, which that of the listing no
    // longer is.
    let is_open = |descriptor: &i32| unsafe { libc::fcntl(*descriptor, libc::F_GETFD) } != -1;
    let inherited: Vec<i32> =
        inherited.into_iter().filter(|descriptor| *descriptor > 2).filter(is_open).collect();
    Builder::new().spawn(reap)?;
    while let Some((_, descriptors)) = protocol::receive_descriptors(io::stdin()) {
        if let Ok([socket, output]) = <[OwnedFd; 2]>::try_from(descriptors) {
            let _ = Builder::new()
                .spawn(move || serve_task(&Arc::new(socket.into()), output, heritage));
        }
    }
    for descriptor in inherited {
        // SAFETY: it was open before this process had made any, so nothing here owns it.
        unsafe { libc::close(descriptor) };
    }
    if waitid(WaitId::All, WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT)
        .is_ok()
    {
        let _ = rustix::io::write(io::stdin(), b"staying");
        while retry_on_intr(|| rustix::process::wait(WaitOptions::empty())).is_ok() {}
    }
    Ok(())
}

/// Sees to it that no signal for firsttry or its terminal ends this process.
fn detach() -> io::Result<Heritage> {
    // SAFETY: all zeroes is a valid signal set, both sets outlive the calls, and no other thread
    // runs yet.
    let signal_mask = unsafe {
        let (mut blocked, mut before) = std::mem::zeroed();
        for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT] {
            libc::sigaddset(&raw mut blocked, signal);
        }
        libc::sigprocmask(libc::SIG_BLOCK, &raw const blocked, &raw mut before);
        before
    };
    rustix::process::setsid()?;
    rustix::process::set_child_subreaper(Some(rustix::process::getpid()))?;
    rustix::thread::set_name(c"ft-observer")?;
    Ok(Heritage { firsttry: rustix::process::getppid(), signal_mask })
}

/// Collects every child that ends, and tells firsttry of those that were a task's first process.
fn reap() {
    let await_child =
        |more| waitid(WaitId::All, WaitIdOptions::EXITED | WaitIdOptions::NOWAIT | more);
    loop {
        let _ = await_child(WaitIdOptions::empty());
        let mut leaders = lock(&LEADERS);
        while let Ok(Some((child, status))) = rustix::process::wait(WaitOptions::NOHANG) {
            if let Some(socket) = leaders.remove(&child) {
                let _ = Message::Exited(status.as_raw()).send(&socket);
            }
        }
        if matches!(await_child(WaitIdOptions::NOHANG), Err(Errno::CHILD)) {
            drop(HAS_STARTED_ONE.wait(leaders));
        }
    }
}

/// Starts a task, waits for its end, and sends its recording. If firsttry dies instead, so does the
/// task.
fn serve_task(socket: &Arc<UnixStream>, output: OwnedFd, heritage: Heritage) -> io::Result<()> {
    let Some(Message::Start(start)) = Message::receive(socket) else { return Ok(()) };
    let watch = Arc::new(Mutex::new(Watch::new(
        heritage.firsttry,
        start.temporary.iter().map(Into::into).collect(),
    )));
    let ((ours, theirs), (tell, told)) = (UnixStream::pair()?, mpsc::channel());
    let (for_calls, to_firsttry) = (watch.clone(), socket.clone());
    Builder::new().spawn(move || {
        let listener = begin_watching(ours, to_firsttry, &for_calls);
        let _ = tell.send(listener.as_ref().map(drop).map_err(errno));
        listener.map(|listener| answer_calls(listener, &for_calls))
    })?;

    let mut leaders = lock(&LEADERS);
    let started = command(start, output, theirs, heritage).and_then(|mut command| command.spawn());
    HAS_STARTED_ONE.notify_one();
    let leader = started.as_ref().ok().map(Pid::from_child);
    if let (Ok(Err(errno)), Some(_)) = (told.recv(), leader) {
        return Message::Refused(errno).send(socket);
    }
    leaders.extend(leader.map(|leader| (leader, socket.clone())));
    let _ = Message::Started(started.map(|child| child.id() as i32).map_err(|error| errno(&error)))
        .send(socket);
    drop(leaders);

    let is_finished = serve_session(socket, OUTERMOST, &watch);
    if let Some(leader) = leader.filter(|_| !is_finished) {
        rustix::process::kill_process_group(leader, Signal::KILL)?;
    }
    Ok(())
}

/// A task's first process. It puts the filter on itself, and sends the listener, or else an
/// `errno`, over `socket`.
fn command(
    start: Start,
    output: OwnedFd,
    socket: UnixStream,
    heritage: Heritage,
) -> io::Result<Command> {
    let (mut argv, program) = (start.argv.into_iter(), filter::program());
    let mut command = Command::new(argv.next().unwrap_or_default());
    command.args(argv).env_clear().envs(start.variables).current_dir(start.cwd);
    command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(output);
    let before_exec = move || {
        rustix::process::setsid()?;
        rustix::process::set_parent_process_death_signal(Some(Signal::KILL))?;
        // SAFETY: the call only reads the set.
        unsafe {
            libc::sigprocmask(
                libc::SIG_SETMASK,
                &raw const heritage.signal_mask,
                std::ptr::null_mut(),
            )
        };
        let sent = filter::install(&program)
            .and_then(|listener| protocol::send_descriptors(&socket, &[listener.as_fd()]));
        if let Err(error) = sent {
            let _ = (&socket).write(&[errno(&error) as u8]);
            // SAFETY: it ends the process without running any of the parent's handlers.
            unsafe { libc::_exit(1) }
        }
        Ok(())
    };
    // SAFETY: between fork and exec, the closure only makes system calls; it takes no lock and does
    // not allocate.
    unsafe { command.pre_exec(before_exec) };
    Ok(command)
}

/// Takes the new process's listener, and lets its program start only if all that watching needs is
/// allowed.
#[expect(
    clippy::needless_pass_by_value,
    reason = "the sockets must not stay open for as long as calls are answered"
)]
fn begin_watching(
    from_process: UnixStream,
    to_firsttry: Arc<UnixStream>,
    watch: &Shared,
) -> io::Result<Listener> {
    let (errno, mut descriptors) =
        protocol::receive_descriptors(from_process).ok_or(Errno::PERM)?;
    let mut listener =
        Listener::new(descriptors.pop().ok_or_else(|| io::Error::from_raw_os_error(errno.into()))?);
    let first = listener.receive().ok_or(Errno::PERM)?;
    let begun = lock(watch).lead(first.caller).and_then(|()| Message::Watching.send(&to_firsttry));
    begun.inspect_err(|_| first.caller.kill())?;
    answer(&listener, &first, watch);
    Ok(listener)
}

fn answer_calls(mut listener: Listener, watch: &Shared) {
    while let Some(call) = listener.receive() {
        answer(&listener, &call, watch);
    }
}

fn answer(listener: &Listener, call: &Notification, watch: &Shared) {
    // Whatever goes wrong here, the task's call must be made.
    let reply = match std::panic::catch_unwind(AssertUnwindSafe(|| lock(watch).note(call))) {
        Ok(Ok(Reply::Connect)) => {
            connect_nested(listener, call, watch).map_or(Reply::Fail(libc::EIO), Reply::Return)
        }
        Ok(Ok(reply)) => reply,
        // For a bad address or descriptor the call itself will fail.
        Ok(Err(error)) if matches!(errno(&error), libc::EFAULT | libc::ENOENT) => Reply::Proceed,
        _ => {
            if listener.is_waiting(call) {
                lock(watch).lose_sight("one of its processes does not let itself be read");
            }
            Reply::Proceed
        }
    };
    listener.reply(call, reply);
}

/// Waits for the task to end, and sends its recording. False if its firsttry has gone.
fn serve_session(socket: &UnixStream, session: i32, watch: &Shared) -> bool {
    let is_finished = matches!(Message::receive(socket), Some(Message::Finish));
    let (recording, obstacle) = lock(watch).end_session(session);
    is_finished && Message::Recorded(recording.encode(), obstacle).send(socket).is_ok()
}

/// Gives a firsttry inside the task, which cannot have a supervisor of its own, a socket. Returns
/// its number there.
fn connect_nested(listener: &Listener, call: &Notification, watch: &Shared) -> io::Result<i32> {
    let (ours, theirs) = UnixStream::pair()?;
    let (watch, client) = (watch.clone(), call.caller);
    Builder::new().spawn(move || serve_nested(&ours, client, &watch))?;
    listener.give(call, theirs.as_fd())
}

fn serve_nested(socket: &UnixStream, client: Tracee, watch: &Shared) {
    match Message::receive(socket) {
        Some(Message::Begin) => {
            let session = lock(watch).begin_session();
            let _ = Message::Begun(session).send(socket);
            serve_session(socket, session, watch);
        }
        Some(Message::HandOver(gap, variables)) => {
            lock(watch).hand_over(client, gap.as_deref(), &variables);
        }
        _ => {}
    }
}

fn errno(error: &io::Error) -> i32 {
    error.raw_os_error().unwrap_or(libc::EINVAL)
}
