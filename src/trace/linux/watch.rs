//! What each call of one task's processes adds to a recording.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use rustix::process::Pid;

use super::calls::{PathArgument, Syscall};
use super::lineage::{Image, ImageId, Lineage};
use super::listener::{Notification, Reply};
use super::network::{Address, Servers};
use super::programs::{self, Interpreter};
use super::signals::Handlers;
use super::tracee::Tracee;
use super::{SUPERVISOR_PATH, filter};
use crate::base::{FastMap, RelPath};
use crate::trace::observer::Obstacle;
use crate::trace::record::{Call, Caller, ProgramId, Recorder, Recording};

/// The session of the task itself. Any others are a nested firsttry's.
pub const OUTERMOST: i32 = 0;
/// As many `#!` lines as Linux follows, and the loader.
const MOST_INTERPRETERS: usize = 6;
/// What a program is asked to do shows in its first arguments.
const MOST_ARGUMENTS: usize = 32;
/// The size of an `mmsghdr`, and how many of them the kernel takes at once.
const MESSAGE_SIZE: u64 = 64;
const MOST_MESSAGES: u64 = 1024;
const EXCHANGED: &str = "it exchanged two paths";

/// One task that is being recorded.
struct Session {
    recorder: Recorder,
    servers: Servers,
    /// The process that has joined it, with the image that it had then, which stands for no program
    /// of the task's.
    first: Option<(Tracee, ImageId, ProgramId)>,
    obstacle: Option<Obstacle>,
    /// It may have had an effect that the recorder does not know of.
    has_gap: bool,
    /// Those that a nested firsttry has handed over.
    variables: Vec<u32>,
}

/// One start of a program.
#[derive(Default)]
struct Program {
    /// The sessions that its calls count for, and the number that each has given it.
    sessions: Vec<(i32, ProgramId)>,
    handlers: Handlers,
}

/// The thread that makes a call, and what it runs.
#[derive(Clone, Copy)]
struct Origin {
    thread: Tracee,
    image: ImageId,
}

/// All that the supervisor knows of the processes under one filter.
#[derive(Default)]
pub struct Watch {
    sessions: FastMap<i32, Session>,
    next_session: i32,
    lineage: Lineage,
    /// By [`ImageId`].
    programs: Vec<Program>,
    /// The task's first process, which leads its process group.
    leader: Option<Tracee>,
    firsttry: Option<Pid>,
    temporary: Vec<PathBuf>,
    /// Setuid programs would work without the filter, and do not with it.
    withholds_privileges: bool,
    /// The task has been killed, to be started again.
    is_stopped: bool,
    /// Where an exchange has just put what it replaced. If the thread's next call removes that, it
    /// was a mere rename.
    exchanged: FastMap<Tracee, Vec<u8>>,
    /// Since a handler last returned.
    has_lost_call: bool,
}

impl Session {
    fn note_gap(&mut self, reason: &str) {
        self.has_gap = true;
        self.recorder.note_gap(|| reason.to_owned());
    }
}

impl Watch {
    pub fn new(firsttry: Option<Pid>, temporary: Vec<PathBuf>) -> Self {
        let withholds_privileges =
            !filter::may_keep_privileges() && !rustix::thread::no_new_privs().unwrap_or(false);
        let mut watch = Self { firsttry, temporary, withholds_privileges, ..Self::default() };
        watch.begin_session();
        watch
    }

    /// Takes `leader` as the task's first process. It fails if the supervisor cannot read and write
    /// it.
    pub fn lead(&mut self, leader: Tracee) -> io::Result<()> {
        // The `/proc` of another PID namespace would describe other processes.
        if std::fs::read_link("/proc/self")?.as_os_str() != std::process::id().to_string().as_str()
        {
            return Err(rustix::io::Errno::SRCH.into());
        }
        leader.write_words(0, &[])?;
        self.lineage.image_of(leader)?;
        self.programs.push(Program::default());
        self.leader = Some(leader);
        self.join(OUTERMOST, Origin { thread: leader, image: 0 });
        Ok(())
    }

    pub fn begin_session(&mut self) -> i32 {
        let (recorder, servers) = (Recorder::new(), Servers::default());
        let session = Session {
            recorder,
            servers,
            first: None,
            obstacle: None,
            has_gap: false,
            variables: Vec::new(),
        };
        self.sessions.insert(self.next_session, session);
        self.next_session += 1;
        self.next_session - 1
    }

    /// Has the program that `origin` is about to start, and all that descends from it, count for a
    /// session.
    fn join(&mut self, session: i32, origin: Origin) {
        if let Some(session) = self.sessions.get_mut(&session) {
            session.first = Some((
                origin.thread,
                origin.image,
                session.recorder.start_program(None, Path::new(""), &[]),
            ));
        }
    }

    pub fn end_session(&mut self, id: i32) -> (Recording, Option<Obstacle>) {
        let Some(mut session) = self.sessions.remove(&id) else { return Default::default() };
        let unsettled = !self.exchanged.is_empty();
        if let Some(reason) =
            session.servers.unanswered().or_else(|| unsettled.then(|| EXCHANGED.into()))
        {
            session.note_gap(&reason);
        }
        let mut recording = session.recorder.finish();
        recording.variables.extend(session.variables);
        recording.variables.sort_unstable();
        recording.variables.dedup();
        (recording, session.obstacle)
    }

    /// Adds what a nested firsttry's passes rest on, beyond the paths that it has looked at.
    pub fn hand_over(&mut self, from: Tracee, gap: Option<&str>, variables: &[u32]) {
        let Ok(origin) = self.origin(from) else {
            return self.lose_sight("a nested firsttry cannot be read");
        };
        self.for_each_session(origin, |session, _| {
            session.variables.extend(variables);
            gap.inspect(|reason| session.note_gap(reason));
        });
    }

    /// Notes a process whose calls cannot be followed. Nor can its handlers, so that a signal may
    /// fail a call.
    pub fn lose_sight(&mut self, reason: &str) {
        self.sessions.values_mut().for_each(|session| hinder(session, reason));
    }

    /// Notes a call that is about to be made.
    pub fn note(&mut self, call: &Notification) -> io::Result<Reply> {
        let (thread, arguments) = (call.caller, &call.arguments);
        self.has_lost_call |= call.follows_lost_call;
        if self.is_stopped {
            thread.kill();
            return Ok(Reply::Fail(libc::EPERM));
        }
        let Some(number) = call.number else {
            self.lose_sight("it runs a 32-bit program");
            return Ok(Reply::Proceed);
        };
        let origin = self.origin(thread)?;
        let handlers = &mut self.programs[origin.image].handlers;
        match Syscall::numbered(number) {
            Some(Syscall::SetHandler) => return handlers.set(thread, arguments, &mut self.lineage),
            Some(Syscall::ReturnFromHandler) => {
                handlers.finish(
                    thread,
                    std::mem::take(&mut self.has_lost_call),
                    &mut self.lineage,
                )?;
            }
            // A task that signals `$PPID` means firsttry.
            Some(Syscall::AskForParent)
                if Some(self.lineage.process_of(thread)?.id) == self.leader =>
            {
                return Ok(Reply::Return(Pid::as_raw(self.firsttry)));
            }
            Some(Syscall::IoUring) if is_libuv_asking(thread, arguments[0]) => {
                return Ok(Reply::Fail(libc::ENOSYS));
            }
            Some(known) => return self.note_paths(origin, known, arguments),
            None => self.note_gap(
                origin,
                &format!("it made system call {number}, which firsttry does not know"),
            ),
        }
        Ok(Reply::Proceed)
    }

    fn note_paths(
        &mut self,
        origin: Origin,
        call: Syscall,
        arguments: &[u64; 6],
    ) -> io::Result<Reply> {
        let (thread, descriptor) = (origin.thread, arguments[0] as i32);
        let path =
            |argument: PathArgument, follows: bool| thread.read_path(argument, arguments, follows);
        let has = |position: Option<usize>, flag: u32| {
            position.is_some_and(|position| arguments[position] as u32 & flag != 0)
        };
        if let Some(old) = self.exchanged.remove(&thread)
            && !matches!(call, Syscall::Remove(argument) if path(argument, false).is_ok_and(|path| path == old))
        {
            self.note_gap(origin, EXCHANGED);
        }
        match call {
            Syscall::Open(argument, flags) => {
                let (flags, resolve) = flags.given(thread, arguments)?;
                let follows = flags & libc::O_NOFOLLOW == 0;
                let path = &path(argument, follows)?;
                if path == SUPERVISOR_PATH.to_bytes() {
                    return Ok(Reply::Connect);
                } else if resolve & libc::RESOLVE_IN_ROOT != 0 {
                    self.note_gap(origin, "it opened a path under a root of its own");
                }
                let is_opened = flags & libc::O_PATH == 0;
                if is_opened && flags & (libc::O_DIRECTORY | libc::O_EXCL) == 0 {
                    self.note_if_fifo(origin, path);
                }
                self.record(
                    origin,
                    if is_opened {
                        Call::Open { path, flags }
                    } else {
                        Call::Examine { path, follows }
                    },
                );
            }
            Syscall::Examine(argument, follows) => {
                let follows = follows.given(arguments);
                let path = &path(argument, follows)?;
                if path == SUPERVISOR_PATH.to_bytes() {
                    self.join(descriptor, origin);
                    return Ok(Reply::Return(0));
                } else if !path.is_empty() {
                    self.record(origin, Call::Examine { path, follows });
                }
            }
            // A listing takes several calls, of which only the first starts at the beginning.
            Syscall::List
                if thread.file(&format!("fdinfo/{descriptor}"), 16)?.starts_with(b"pos:\t0\n") =>
            {
                self.record(origin, Call::List(&thread.path_of(descriptor)?));
            }
            Syscall::Touch(argument, follows) => {
                let follows = follows.given(arguments);
                self.record(origin, Call::Touch { path: &path(argument, follows)?, follows });
            }
            Syscall::Truncate(argument) => {
                self.record(origin, Call::Truncate(&path(argument, true)?));
            }
            Syscall::MakeFolder(argument) => {
                self.record(origin, Call::MakeFolder(&path(argument, false)?));
            }
            Syscall::MakeNode(argument) => {
                self.record(origin, Call::MakeNode(&path(argument, false)?));
            }
            Syscall::MakeLink(argument) => {
                self.record(origin, Call::MakeLink(&path(argument, false)?));
            }
            Syscall::Remove(argument) => self.record(origin, Call::Remove(&path(argument, false)?)),
            Syscall::HardLink(from, to, flags) => {
                let follows = has(flags, libc::AT_SYMLINK_FOLLOW as u32);
                let from = &path(from, follows)?;
                if follows {
                    self.record(origin, Call::Open { path: from, flags: libc::O_RDONLY });
                }
                self.record(origin, Call::HardLink { from, to: &path(to, false)? });
            }
            Syscall::Rename(from, to, flags) => {
                let (from, to) = (&path(from, false)?, &path(to, false)?);
                let is_taken = || as_path(to).symlink_metadata().is_ok();
                let (exchanges, keeps) =
                    (has(flags, libc::RENAME_EXCHANGE), has(flags, libc::RENAME_NOREPLACE));
                if (exchanges && !is_taken()) || (keeps && is_taken()) {
                    self.record(origin, Call::Examine { path: to, follows: false });
                } else {
                    self.record(origin, Call::Rename { from, to });
                    self.exchanged.extend(exchanges.then(|| (thread, from.clone())));
                }
            }
            Syscall::Execute(argument) => {
                self.lineage.note_exec(thread, origin.image)?;
                let program = path(argument, true)?;
                self.execute(
                    origin,
                    if program.is_empty() { thread.path_of(descriptor)? } else { program },
                )?;
            }
            _ => self.note_contact(origin, call, arguments)?,
        }
        Ok(Reply::Proceed)
    }

    /// Notes a call that reaches for another process, or past the observer.
    fn note_contact(
        &mut self,
        origin: Origin,
        call: Syscall,
        arguments: &[u64; 6],
    ) -> io::Result<()> {
        let (thread, descriptor) = (origin.thread, arguments[0] as i32);
        match call {
            Syscall::Connect => {
                self.connect(origin, descriptor, [arguments[1], arguments[2]], false)?;
            }
            Syscall::SendTo => {
                self.connect(origin, descriptor, [arguments[4], arguments[5]], true)?;
            }
            Syscall::SendMessage => {
                self.connect(origin, descriptor, thread.read_words(arguments[1])?, true)?;
            }
            Syscall::SendMessages => {
                for position in 0..u64::from(arguments[2] as u32).min(MOST_MESSAGES) {
                    let address =
                        thread.read_words(arguments[1].wrapping_add(position * MESSAGE_SIZE))?;
                    self.connect(origin, descriptor, address, true)?;
                }
            }
            Syscall::Bind | Syscall::Listen => {
                let is_binding = matches!(call, Syscall::Bind);
                let address = if is_binding {
                    Address::read(thread, arguments[1], arguments[2])?
                } else {
                    None
                };
                self.for_each_session(origin, |session, caller| {
                    session.servers.serve(
                        caller,
                        descriptor,
                        address.as_ref(),
                        &mut session.recorder,
                    );
                });
            }
            Syscall::Kill
                if arguments[1] as i32 != 0 && is_stranger(Tracee(arguments[0] as i32)) =>
            {
                self.note_gap(origin, "it signalled a process that it did not start");
            }
            Syscall::Opaque(reason) => self.note_gap(origin, reason),
            Syscall::Ptrace => {
                self.note_gap(origin, "it traces a process, as debuggers and sanitizers do");
            }
            Syscall::IoUring => self.note_gap(origin, "it uses io_uring"),
            // A process can have only one listener.
            Syscall::Seccomp if arguments[1] & libc::SECCOMP_FILTER_FLAG_NEW_LISTENER != 0 => {
                self.meet_obstacle(origin, "it supervises system calls itself");
            }
            _ => {}
        }
        Ok(())
    }

    /// At the other end of a FIFO that the task did not make is a process that it did not start.
    fn note_if_fifo(&mut self, origin: Origin, path: &[u8]) {
        if as_path(path).metadata().is_ok_and(|file| file.file_type().is_fifo()) {
            self.for_each_session(origin, |session, caller| {
                if let Some(fifo) = session.recorder.foreign_socket(caller, path) {
                    session.note_gap(&format!(
                        "it opened the FIFO {}, which it did not make",
                        name_of(&fifo)
                    ));
                }
            });
        }
    }

    /// `address` is a pointer and a length.
    fn connect(
        &mut self,
        origin: Origin,
        descriptor: i32,
        address: [u64; 2],
        sends: bool,
    ) -> io::Result<()> {
        if let Some(address) = Address::read(origin.thread, address[0], address[1])? {
            self.for_each_session(origin, |session, caller| {
                if let Some(reason) = session.servers.connect(
                    caller,
                    descriptor,
                    &address,
                    sends,
                    &mut session.recorder,
                ) {
                    session.note_gap(&reason);
                }
            });
        }
        Ok(())
    }

    fn execute(&mut self, origin: Origin, mut program: Vec<u8>) -> io::Result<()> {
        let absolute = |name| origin.thread.make_absolute(libc::AT_FDCWD, name, true);
        for _ in 0..MOST_INTERPRETERS {
            self.record(origin, Call::Execute(&program));
            match programs::interpreter_of(as_path(&program)) {
                Some(Interpreter::Script(name)) => program = absolute(name)?,
                Some(Interpreter::Loader(name)) => {
                    self.record(origin, Call::Execute(&absolute(name)?));
                    break;
                }
                None => break,
            }
        }
        if self.withholds_privileges
            && programs::grants_privileges(as_path(&program), origin.thread)
        {
            self.meet_obstacle(
                origin,
                &format!("it starts the setuid program {}", name_of(as_path(&program))),
            );
        }
        Ok(())
    }

    /// Says what `thread` runs. At the first call of a new program, it tells the recorders of that.
    fn origin(&mut self, thread: Tracee) -> io::Result<Origin> {
        let replaced = match self.lineage.image_of(thread)? {
            Image::Known(image) => return Ok(Origin { thread, image }),
            Image::New(replaced) => replaced,
        };
        let (executable, line) =
            (thread.executable().unwrap_or_default(), thread.file("cmdline", 32 << 10));
        let line = line.unwrap_or_default();
        let words = line.strip_suffix(b"\0").unwrap_or(&line).split(|&byte| byte == 0);
        let arguments: Vec<Vec<u8>> = words.take(MOST_ARGUMENTS).map(Vec::from).collect();
        let mut sessions = Vec::new();
        for (&id, session) in &mut self.sessions {
            let parent = replaced.map(|(image, thread)| {
                program_in(&self.programs, id, session, Origin { thread, image })
            });
            if parent != Some(None) {
                sessions.push((
                    id,
                    session.recorder.start_program(
                        parent.flatten(),
                        as_path(&executable),
                        &arguments,
                    ),
                ));
            }
        }
        self.programs.push(Program { sessions, handlers: Handlers::default() });
        Ok(Origin { thread, image: self.programs.len() - 1 })
    }

    /// Deals with a call that cannot work here. A task that has had no effect yet is killed, to be
    /// started again.
    fn meet_obstacle(&mut self, origin: Origin, reason: &str) {
        if let Some((session, leader)) = self.sessions.get_mut(&OUTERMOST).zip(self.leader)
            && !session.has_gap
            && !session.recorder.has_changed_anything(&self.temporary)
        {
            session.obstacle = Some(Obstacle { reason: reason.to_owned(), has_stopped_task: true });
            self.is_stopped = true;
            Tracee(-leader.0).kill();
            origin.thread.kill();
        }
        self.for_each_session(origin, |session, _| hinder(session, reason));
    }

    fn note_gap(&mut self, origin: Origin, reason: &str) {
        self.for_each_session(origin, |session, _| session.note_gap(reason));
    }

    fn record(&mut self, origin: Origin, call: Call) {
        self.for_each_session(origin, |session, caller| session.recorder.note_call(caller, call));
    }

    fn for_each_session(&mut self, origin: Origin, mut work: impl FnMut(&mut Session, Caller)) {
        for (&id, session) in &mut self.sessions {
            if let Some(program) = program_in(&self.programs, id, session, origin) {
                work(session, Caller { program, thread: origin.thread.0 });
            }
        }
    }
}

/// The number that a session has given the program of `origin`, if its calls count for that
/// session.
fn program_in(
    programs: &[Program],
    id: i32,
    session: &Session,
    origin: Origin,
) -> Option<ProgramId> {
    let started = programs[origin.image]
        .sessions
        .iter()
        .find(|(known, _)| *known == id)
        .map(|(_, program)| *program);
    let first = session
        .first
        .filter(|&(thread, image, _)| thread == origin.thread && image == origin.image);
    started.or(first.map(|(.., program)| program))
}

/// Notes that a task runs on, though something may fail for being observed.
fn hinder(session: &mut Session, reason: &str) {
    session.note_gap(reason);
    session
        .obstacle
        .get_or_insert_with(|| Obstacle { reason: reason.to_owned(), has_stopped_task: false });
}

/// Whether `target` is a process that does not descend from the supervisor.
fn is_stranger(target: Tracee) -> bool {
    let supervisor = Tracee(std::process::id() as i32);
    // A process that ends during the walk cuts it short. That of a stranger reaches the top.
    let mut parents = target.ancestry().map(|process| process.parent);
    parents
        .find(|parent| *parent == supervisor || parent.0 <= 1)
        .is_some_and(|parent| parent != supervisor)
}

/// libuv asks for rings of these sizes in every process, and does just the same without. Files
/// opened through one would not be seen, so that no task that uses Node could be observed in full.
fn is_libuv_asking(thread: Tracee, entries: u64) -> bool {
    let maps = std::fs::read(format!("/proc/{}/maps", thread.0)).unwrap_or_default();
    let has = |name: &&str| memchr::memmem::find(&maps, name.as_bytes()).is_some();
    matches!(entries as u32, 64 | 256)
        && ["/node\n", "/libnode", "/libuv", "/uvloop", "/cmake\n", "/ctest\n"].iter().any(has)
}

fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// The last name of `path`, fit to be shown.
fn name_of(path: &Path) -> RelPath {
    RelPath::default().join(path.file_name().unwrap_or_default().as_bytes())
}
