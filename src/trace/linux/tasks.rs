//! The supervisor's knowledge of the threads that it watches, and what each of their calls adds to a recording.

use std::collections::HashMap;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::SUPERVISOR_PATH;
use super::calls::{Call, OpenFlags, PathArgument};
use super::network::{Address, Servers};
use super::programs::{self, Interpreter};
use super::signals::HeldSignals;
use super::tracee::{Request, Tracee};
use crate::base::RelPath;
use crate::trace::record::{self, Caller, ProgramId, Recorder, Recording};

/// The session of the task that the supervisor was started for. Any others are a nested firsttry's.
pub const OUTERMOST: u32 = 0;
/// As many `#!` lines as Linux follows, and the loader.
const MOST_INTERPRETERS: usize = 6;
/// What a program is asked to do shows in its first arguments.
const MOST_ARGUMENTS: u64 = 32;

/// What to do with a call that has been noted.
pub enum Reply {
    Proceed,
    Fail(i32),
    /// The caller is a nested firsttry, and is to be given a socket to the supervisor.
    Connect,
}

/// One task that is being recorded.
struct Session {
    recorder: Recorder,
    servers: Servers,
}

/// What is known of one watched thread.
#[derive(Default)]
pub struct Thread {
    /// The sessions that its calls count for, and the number that each has given its program.
    sessions: Vec<(u32, ProgramId)>,
    /// The folder that its last call listed. A listing takes several calls.
    listing: Option<Vec<u8>>,
    pub held_signals: Option<HeldSignals>,
}

/// Every thread and session.
pub struct Tasks {
    threads: HashMap<Tracee, Thread>,
    sessions: HashMap<u32, Session>,
    next_session: u32,
    /// The first process of the outermost task, which leads its process group.
    leader: Tracee,
    /// False if setuid programs were powerless even before the filter.
    could_gain_privileges: bool,
}

impl Tasks {
    pub fn new(leader: Tracee) -> Self {
        let could_gain_privileges = !rustix::thread::no_new_privs().unwrap_or(false);
        let threads = HashMap::from([(leader, Thread::default())]);
        let mut tasks =
            Self { threads, sessions: HashMap::new(), next_session: OUTERMOST, leader, could_gain_privileges };
        tasks.begin_session(leader);
        tasks
    }

    /// Starts recording `first` and all that it will start. `None` if it is not one of the watched threads.
    pub fn begin_session(&mut self, first: Tracee) -> Option<u32> {
        let id = self.next_session;
        let mut recorder = Recorder::new();
        self.threads.get_mut(&first)?.sessions.push((id, recorder.start_program(None, Path::new(""), &[])));
        self.sessions.insert(id, Session { recorder, servers: Servers::default() });
        self.next_session += 1;
        Some(id)
    }

    pub fn end_session(&mut self, id: u32) -> Recording {
        let Some(Session { mut recorder, servers }) = self.sessions.remove(&id) else { return Recording::default() };
        servers.finish(&mut recorder);
        recorder.finish()
    }

    /// A thread may stop before its creator has reported it, and `/proc` then says where it comes from.
    pub fn thread(&mut self, tracee: Tracee) -> &mut Thread {
        if !self.threads.contains_key(&tracee) {
            self.add_thread(tracee, tracee.creator());
        }
        self.threads.entry(tracee).or_default()
    }

    pub fn add_thread(&mut self, new: Tracee, creator: Option<Tracee>) {
        let thread = match creator.and_then(|creator| self.threads.get(&creator)) {
            Some(creator) => Thread { sessions: creator.sessions.clone(), ..Thread::default() },
            None => Thread {
                sessions: self.sessions.keys().map(|id| (*id, ProgramId::default())).collect(),
                ..Thread::default()
            },
        };
        self.threads.entry(new).or_insert(thread);
    }

    pub fn remove_thread(&mut self, tracee: Tracee) {
        self.threads.remove(&tracee);
    }

    /// Adds what a nested firsttry's passes rest on, beyond the paths that it has looked at.
    pub fn hand_over(&mut self, from: Tracee, handed: &Recording) {
        self.for_each_session(from, |Session { recorder, .. }, _| {
            recorder.recording.gap = recorder.recording.gap.take().or_else(|| handed.gap.clone());
            let variables = &mut recorder.recording.variables;
            variables.extend(&handed.variables);
            variables.sort_unstable();
            variables.dedup();
        });
    }

    pub fn note_gap(&mut self, tracee: Tracee, reason: &str) {
        self.for_each_session(tracee, |session, _| session.recorder.note_gap(|| reason.to_owned()));
    }

    /// Notes a call that `tracee` is about to make.
    pub fn note(&mut self, tracee: Tracee, request: &Request) -> Reply {
        let Some(call) = Call::numbered(request.number).filter(|_| !self.sessions.is_empty()) else {
            return Reply::Proceed;
        };
        self.note_call(tracee, call, &request.arguments).unwrap_or_else(|error| {
            // For a bad address or descriptor the call itself will fail.
            if error.kind() == io::ErrorKind::PermissionDenied {
                self.note_gap(tracee, "one of its processes does not let itself be read");
            }
            Reply::Proceed
        })
    }

    fn note_call(&mut self, tracee: Tracee, call: Call, arguments: &[u64; 6]) -> io::Result<Reply> {
        let path = |argument: PathArgument| tracee.read_path(argument, arguments);
        let descriptor = arguments[0] as i32;
        let last_listing = self.thread(tracee).listing.take();
        match call {
            Call::Open(argument, flags) => {
                let path = path(argument)?;
                if path == SUPERVISOR_PATH.as_bytes() {
                    return Ok(Reply::Connect);
                }
                let flags = match flags {
                    OpenFlags::Argument(position) => arguments[position] as i32,
                    OpenFlags::Behind(position) => tracee.read_word(arguments[position])? as i32,
                    #[cfg(target_arch = "x86_64")]
                    OpenFlags::Fixed(flags) => flags,
                };
                let follows = flags & libc::O_NOFOLLOW == 0;
                self.record(
                    tracee,
                    if flags & libc::O_PATH == 0 {
                        record::Call::Open { path: &path, flags }
                    } else {
                        record::Call::Examine { path: &path, follows }
                    },
                );
            }
            Call::Examine(argument, follows) => {
                self.record(tracee, record::Call::Examine { path: &path(argument)?, follows: follows.given(arguments) })
            }
            Call::List => {
                let folder = tracee.path_of(descriptor)?;
                if last_listing.as_ref() != Some(&folder) {
                    self.record(tracee, record::Call::List(&folder));
                }
                self.thread(tracee).listing = Some(folder);
            }
            Call::Touch(argument, follows) => {
                self.record(tracee, record::Call::Touch { path: &path(argument)?, follows: follows.given(arguments) })
            }
            Call::Truncate(argument) => self.record(tracee, record::Call::Truncate(&path(argument)?)),
            Call::MakeFolder(argument) => self.record(tracee, record::Call::MakeFolder(&path(argument)?)),
            Call::MakeNode(argument) => self.record(tracee, record::Call::MakeNode(&path(argument)?)),
            Call::MakeLink(argument) => self.record(tracee, record::Call::MakeLink(&path(argument)?)),
            Call::Remove(argument) => self.record(tracee, record::Call::Remove(&path(argument)?)),
            Call::HardLink(from, to) => {
                self.record(tracee, record::Call::HardLink { from: &path(from)?, to: &path(to)? })
            }
            Call::Rename(from, to) => self.record(tracee, record::Call::Rename { from: &path(from)?, to: &path(to)? }),
            Call::Execute(argument) => {
                let program = path(argument)?;
                let program = if program.is_empty() { tracee.path_of(descriptor)? } else { program };
                self.execute(tracee, program, arguments[argument.text + 1])?;
            }
            Call::Connect(position) => {
                // Only `connect` has its address second. `sendto` really sends.
                let is_sending = position != 1;
                if let Some(address) = Address::read(tracee, arguments[position], arguments[position + 1]) {
                    self.for_each_session(tracee, |it, caller| {
                        it.servers.connect(caller, (!is_sending).then_some(descriptor), &address, &mut it.recorder);
                    });
                }
            }
            Call::Bind => {
                if let Some(address) = Address::read(tracee, arguments[1], arguments[2]) {
                    self.for_each_session(tracee, |session, caller| {
                        session.servers.bind(caller, &address, &mut session.recorder)
                    });
                }
            }
            Call::Listen => self.for_each_session(tracee, |session, _| session.servers.listen(tracee, descriptor)),
            Call::ChangeMounts => self.note_gap(tracee, "it changed its mounts or its root folder"),
            Call::Seccomp => self.stop_task(tracee, "it supervises system calls itself".into()),
            Call::Ptrace => self.stop_task(tracee, "it traces a process, as debuggers and sanitizers do".into()),
            Call::IoUring => {
                self.refuse_io_uring(tracee);
                return Ok(Reply::Fail(libc::ENOSYS));
            }
        }
        Ok(Reply::Proceed)
    }

    fn execute(&mut self, tracee: Tracee, mut program: Vec<u8>, argv: u64) -> io::Result<()> {
        let mut script = None;
        for _ in 0..MOST_INTERPRETERS {
            self.record(tracee, record::Call::Execute(&program));
            match programs::interpreter_of(as_path(&program)) {
                Some(Interpreter::Script(name)) => {
                    script = Some(std::mem::replace(&mut program, tracee.make_absolute(libc::AT_FDCWD, name)?));
                }
                Some(Interpreter::Loader(name)) => {
                    self.record(tracee, record::Call::Execute(&tracee.make_absolute(libc::AT_FDCWD, name)?));
                    break;
                }
                None => break,
            }
        }
        // A search along PATH tries many places where there is nothing.
        let program = as_path(&program);
        if rustix::fs::access(program, rustix::fs::Access::EXEC_OK).is_err() {
            return Ok(());
        }
        let name = program.file_name().unwrap_or_default().as_bytes();
        if self.could_gain_privileges && programs::grants_privileges(program, tracee) {
            self.stop_task(tracee, format!("it starts the setuid program {}", RelPath::default().join(name)));
        }
        let mut arguments = tracee.read_texts(argv, MOST_ARGUMENTS);
        if let Some(script) = script {
            arguments.insert(arguments.len().min(1), script);
        }
        for (id, current) in &mut self.threads.entry(tracee).or_default().sessions {
            if let Some(session) = self.sessions.get_mut(id) {
                *current = session.recorder.start_program(Some(*current), program, &arguments);
            }
        }
        Ok(())
    }

    /// Files opened through io_uring would not be seen. libuv asks for it in every process, and does without.
    fn refuse_io_uring(&mut self, tracee: Tracee) {
        let maps = std::fs::read(format!("/proc/{}/maps", tracee.0)).unwrap_or_default();
        let has = |name: &&str| memchr::memmem::find(&maps, name.as_bytes()).is_some();
        if !["/node\n", "/libnode", "/libuv", "/uvloop", "/cmake\n", "/ctest\n"].iter().any(has) {
            self.for_each_session(tracee, |session, _| session.recorder.recording.was_refused_io_uring = true);
        }
    }

    /// Ends a task that is about to do what it cannot do here, before it has seen the difference.
    fn stop_task(&mut self, caller: Tracee, obstacle: String) {
        if let Some(session) = self.sessions.get_mut(&OUTERMOST) {
            session.recorder.recording.obstacle.get_or_insert(obstacle);
            Tracee(-self.leader.0).signal(libc::SIGTERM);
            caller.signal(libc::SIGKILL);
        }
    }

    fn record(&mut self, tracee: Tracee, call: record::Call) {
        self.for_each_session(tracee, |session, caller| session.recorder.note_call(caller, call));
    }

    fn for_each_session(&mut self, tracee: Tracee, mut work: impl FnMut(&mut Session, Caller)) {
        let Some(thread) = self.threads.get(&tracee) else { return };
        for &(id, program) in &thread.sessions {
            if let Some(session) = self.sessions.get_mut(&id) {
                work(session, Caller { program, thread: tracee.0 });
            }
        }
    }
}

fn as_path(bytes: &[u8]) -> &Path {
    Path::new(std::ffi::OsStr::from_bytes(bytes))
}
