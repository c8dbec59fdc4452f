//! firsttry's side of watching one process tree.

use std::cell::{Cell, RefCell};
use std::ffi::OsString;
use std::io::{self, Read};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::fs::{Mode, OFlags};
use rustix::process::Pid;

use super::protocol::{self, Message, Start};
use super::{SUPERVISOR_ARGUMENT, SUPERVISOR_PATH};
use crate::base::{Environment, lock};
use crate::trace::observer::Ending;
use crate::trace::record::Recording;

/// The supervisor of this run's tasks, once one has needed it.
static SUPERVISOR: Mutex<Option<Arc<Supervisor>>> = Mutex::new(None);

/// The supervising process, and the socket over which it is given tasks.
struct Supervisor {
    process: Option<Child>,
    control: UnixStream,
}

/// The means to watch one new process, and all that it starts.
pub struct Attachment {
    root: PathBuf,
    /// The number of its session, if the supervisor is an outer firsttry's.
    nested_session: Option<i32>,
    /// Keeps the supervisor from being released.
    supervisor: RefCell<Option<Arc<Supervisor>>>,
    /// `None` until something is being recorded.
    socket: RefCell<Option<UnixStream>>,
    refusal: RefCell<Option<String>>,
    status: Cell<Option<ExitStatus>>,
}

impl Attachment {
    /// `root` is the project's.
    pub fn new(root: &Path) -> Result<Self, String> {
        let socket = is_nested().then(connect_to_outer).flatten();
        let nested_session = match socket.as_ref().map(|socket| ask(socket, &Message::Begin)) {
            Some(Some(Message::Begun(session))) => Some(session),
            Some(_) => return Err("the outer firsttry's observer does not answer".into()),
            None => None,
        };
        let (supervisor, refusal, status) = Default::default();
        Ok(Self {
            root: root.into(),
            nested_session,
            supervisor,
            socket: RefCell::new(socket),
            refusal,
            status,
        })
    }

    /// In a nested firsttry, what a new process calls before its program starts. It makes only a
    /// system call. Otherwise `None`, and the process is to be started with [`Self::start`].
    pub fn joiner(&self) -> Option<impl Fn() -> io::Result<()> + Clone + Send + Sync + use<>> {
        let session = self.nested_session?;
        // SAFETY: the call only reads the path, which is a constant.
        Some(move || {
            match unsafe {
                libc::syscall(libc::SYS_faccessat, session, SUPERVISOR_PATH.as_ptr(), 0)
            } {
                0 => Ok(()),
                _ => Err(io::Error::last_os_error()),
            }
        })
    }

    /// Has the supervisor start a process in a session of its own. If it is `Unsupported` to watch
    /// one here, no program has started, and [`Self::finish`] tells why.
    pub fn start(
        &self,
        argv: &[OsString],
        environment: &Environment,
        output: BorrowedFd,
    ) -> io::Result<Pid> {
        let refuse = |reason: String| {
            self.refusal.replace(Some(reason));
            io::Error::from(io::ErrorKind::Unsupported)
        };
        let socket = self
            .connect(output)
            .map_err(|error| refuse(format!("the observer cannot be started: {error}")))?;
        let temporary =
            environment.path("TMPDIR").unwrap_or_else(|| "/tmp".into()).canonicalize().ok();
        let start = Start {
            argv: argv.to_vec(),
            variables: environment
                .variables()
                .map(|(name, value)| (name.clone(), value.clone()))
                .collect(),
            cwd: environment.cwd.clone().into(),
            temporary: temporary.filter(|folder| !self.root.starts_with(folder)).map(Into::into),
        };
        let started = match ask(&socket, &Message::Start(start)) {
            Some(Message::Watching) => Message::receive(&socket),
            Some(Message::Refused(libc::EBUSY)) => {
                return Err(refuse("another program supervises system calls here".into()));
            }
            Some(Message::Refused(errno)) => return Err(refuse(refused(errno))),
            None => return Err(refuse(refused(libc::EPERM))),
            early_failure => early_failure,
        };
        self.socket.replace(Some(socket));
        match started {
            Some(Message::Started(Ok(id))) => {
                Pid::from_raw(id).ok_or_else(|| io::ErrorKind::InvalidData.into())
            }
            Some(Message::Started(Err(errno))) => Err(io::Error::from_raw_os_error(errno)),
            _ => Err(io::ErrorKind::BrokenPipe.into()),
        }
    }

    /// Gives the supervisor a task's socket and output. One is started if there is none, or if it
    /// has been killed.
    fn connect(&self, output: BorrowedFd) -> io::Result<UnixStream> {
        let (ours, theirs) = UnixStream::pair()?;
        let give = |supervisor: &Supervisor| {
            protocol::send_descriptors(&supervisor.control, &[theirs.as_fd(), output])
        };
        let mut current = lock(&SUPERVISOR);
        if current.as_ref().is_none_or(|supervisor| give(supervisor).is_err()) {
            give(current.insert(Arc::new(Supervisor::start()?)))?;
        }
        self.supervisor.replace(current.clone());
        Ok(ours)
    }

    /// How the process from [`Self::start`] ended, if it does so within `wait`. It dies with its
    /// supervisor.
    pub fn status(&self, wait: Duration) -> Option<ExitStatus> {
        if self.status.get().is_none()
            && let Some(socket) = &*self.socket.borrow()
            && let mut polled = [PollFd::new(socket, PollFlags::IN)]
            && rustix::event::poll(&mut polled, Timespec::try_from(wait).ok().as_ref()) == Ok(1)
        {
            let status = if let Some(Message::Exited(status)) = Message::receive(socket) {
                status
            } else {
                libc::SIGKILL
            };
            self.status.set(Some(ExitStatus::from_raw(status)));
        }
        self.status.get()
    }

    /// Call it once the first process has ended.
    pub fn finish(self) -> Ending {
        if let Some(reason) = self.refusal.take() {
            return Ending::Refused(reason);
        }
        match self.socket.take().map(|socket| ask(&socket, &Message::Finish)) {
            None => Ending::Recorded(Recording::default(), None),
            Some(Some(Message::Recorded(bytes, obstacle))) => Recording::decode(&bytes)
                .map_or(Ending::Lost, |recording| Ending::Recorded(recording, obstacle)),
            Some(_) => Ending::Lost,
        }
    }
}

impl Supervisor {
    fn start() -> io::Result<Self> {
        let (control, theirs) = UnixStream::pair()?;
        let mut command = Command::new("/proc/self/exe");
        // What tasks leave running needs it, so `pkill firsttry` must not find it.
        command.arg0("ft-observer").arg(SUPERVISOR_ARGUMENT).current_dir("/");
        command.stdin(OwnedFd::from(theirs)).stdout(Stdio::null()).stderr(Stdio::null());
        Ok(Self { process: Some(command.spawn()?), control })
    }
}

/// Waiting for the supervisor makes the tasks' time count as firsttry's, as `time` expects.
impl Drop for Supervisor {
    fn drop(&mut self) {
        let _ = self.control.shutdown(std::net::Shutdown::Write);
        let is_staying = self.control.read_exact(&mut [0]).is_ok();
        match self.process.take() {
            Some(mut process) if is_staying => {
                _ = std::thread::Builder::new().spawn(move || process.wait());
            }
            Some(mut process) => _ = process.wait(),
            None => {}
        }
    }
}

/// Lets the supervisor end, which it does once no process of any task is left.
pub fn release_supervisor() {
    lock(&SUPERVISOR).take();
}

fn refused(errno: i32) -> String {
    format!(
        "seccomp, or reading a process, is refused here: {}",
        io::Error::from_raw_os_error(errno)
    )
}

fn ask(socket: &UnixStream, question: &Message) -> Option<Message> {
    question.send(socket).ok()?;
    Message::receive(socket)
}

/// A socket to the supervisor that this very process runs under, if there is one.
fn connect_to_outer() -> Option<UnixStream> {
    Some(
        rustix::fs::open(SUPERVISOR_PATH, OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty())
            .ok()?
            .into(),
    )
}

/// Whether this process is part of a task that an outer firsttry observes.
pub fn is_nested() -> bool {
    static IS_NESTED: LazyLock<bool> = LazyLock::new(|| connect_to_outer().is_some());
    *IS_NESTED
}

/// Adds the gap and the variables of `handed` to what the outer firsttry records.
pub fn hand_over(handed: &Recording) {
    if let Some(socket) = connect_to_outer() {
        // The socket is closed once they have been added.
        ask(&socket, &Message::HandOver(handed.gap.clone(), handed.variables.clone()));
    }
}
