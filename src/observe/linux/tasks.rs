//! The supervisor's knowledge of the threads that it watches, and what each of their calls adds to a recording.

use std::collections::HashMap;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::SUPERVISOR_PATH;
use super::calls::{Call, OpenFlags, PathArgument};
use super::network::{Address, Servers};
use super::programs::{self, Interpreter};
use super::recorder::{Recorder, Target, as_path};
use super::signals::HeldSignals;
use super::tracee::{Request, Tracee};
use crate::base::RelPath;
use crate::ecosystem::{
    self,
    observation::{Habits, Look, Meaning},
};
use crate::observe::git;
use crate::observe::recording::{Listing, Recording, Uses};

/// The session of the task that the supervisor was started for. Any others are a nested firsttry's.
pub const OUTERMOST: u32 = 0;
/// As many `#!` lines as Linux follows, and the loader.
const MOST_INTERPRETERS: usize = 6;
/// git's subcommand and the options that matter are among its first arguments.
const GIT_ARGUMENTS: u64 = 32;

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
    /// The sessions that its calls count for.
    sessions: Vec<u32>,
    habits: Option<Box<dyn Habits>>,
    /// If it runs git, what the command tells its caller.
    git_tells: Option<Uses>,
    /// It takes a folder's time for its list of names, as make does, and git with its cache of untracked files.
    trusts_folder_times: bool,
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
        self.threads.get_mut(&first)?.sessions.push(id);
        self.sessions.insert(id, Session { recorder: Recorder::new(), servers: Servers::default() });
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
            Some(creator) => Thread {
                sessions: creator.sessions.clone(),
                habits: creator.habits.as_ref().map(|habits| habits.inherit()),
                git_tells: creator.git_tells,
                trusts_folder_times: creator.trusts_folder_times,
                ..Thread::default()
            },
            None => Thread { sessions: self.sessions.keys().copied().collect(), ..Thread::default() },
        };
        self.threads.entry(new).or_insert(thread);
    }

    pub fn remove_thread(&mut self, tracee: Tracee) {
        self.threads.remove(&tracee);
    }

    /// Adds what a nested firsttry's passes rest on, beyond the paths that it has looked at.
    pub fn hand_over(&mut self, from: Tracee, handed: &Recording) {
        self.for_each_session(from, |Session { recorder, .. }| {
            recorder.recording.gap = recorder.recording.gap.take().or_else(|| handed.gap.clone());
            let variables = &mut recorder.recording.variables;
            variables.extend(&handed.variables);
            variables.sort_unstable();
            variables.dedup();
        });
    }

    pub fn note_gap(&mut self, tracee: Tracee, reason: &str) {
        self.for_each_session(tracee, |session| session.recorder.note_gap(|| reason.to_owned()));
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
                self.open(tracee, &path, flags);
            }
            Call::Examine(argument, follows) => {
                self.look(tracee, Look::Examine, &path(argument)?, follows.given(arguments));
            }
            Call::List => {
                let folder = tracee.path_of(descriptor)?;
                if last_listing.as_ref() != Some(&folder) {
                    self.look(tracee, Look::List, &folder, true);
                }
                self.thread(tracee).listing = Some(folder);
            }
            Call::Touch(argument, follows) => {
                self.at(tracee, &path(argument)?, follows.given(arguments), Recorder::touch);
            }
            Call::Truncate(argument) => {
                self.at(tracee, &path(argument)?, true, |recorder, target| recorder.change(target, Uses::WRITTEN));
            }
            Call::MakeFolder(argument) => self.at(tracee, &path(argument)?, false, Recorder::make_folder),
            Call::MakeNode(argument) => self.at(tracee, &path(argument)?, false, |recorder, target| {
                recorder.create(target);
            }),
            Call::MakeLink(argument) => self.at(tracee, &path(argument)?, false, Recorder::make_link),
            Call::Remove(argument) => self.at(tracee, &path(argument)?, false, Recorder::remove),
            Call::HardLink(from, to) => {
                self.at(tracee, &path(from)?, false, |recorder, target| {
                    recorder.read(target);
                    recorder.touch(target);
                });
                self.at(tracee, &path(to)?, false, |recorder, target| {
                    recorder.create(target);
                });
            }
            Call::Rename(from, to) => {
                let to = path(to)?;
                self.at(tracee, &path(from)?, false, |recorder, from| {
                    if let Some(to) = recorder.resolve(&to, false) {
                        recorder.rename(from, &to);
                    }
                });
            }
            Call::Execute(argument) => {
                let program = path(argument)?;
                let program = if program.is_empty() { tracee.path_of(descriptor)? } else { program };
                self.execute(tracee, program, arguments[argument.text + 1])?;
            }
            Call::Connect(position) => {
                // Only `connect` has its address second. `sendto` really sends.
                let is_sending = position != 1;
                if let Some(address) = Address::read(tracee, arguments[position], arguments[position + 1]) {
                    self.for_each_session(tracee, |it| {
                        it.servers.connect(tracee, (!is_sending).then_some(descriptor), &address, &mut it.recorder);
                    });
                }
            }
            Call::Bind => {
                if let Some(address) = Address::read(tracee, arguments[1], arguments[2]) {
                    self.for_each_session(tracee, |session| session.servers.bind(&address, &mut session.recorder));
                }
            }
            Call::Listen => self.for_each_session(tracee, |session| session.servers.listen(tracee, descriptor)),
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

    fn open(&mut self, tracee: Tracee, path: &[u8], flags: i32) {
        let has = |flag: i32| flags & flag == flag;
        let (follows, access) = (!has(libc::O_NOFOLLOW), flags & libc::O_ACCMODE);
        if has(libc::O_PATH) || has(libc::O_DIRECTORY) {
            self.look(tracee, Look::Examine, path, follows);
        } else if has(libc::O_CREAT | libc::O_EXCL) {
            self.at(tracee, path, false, |recorder, target| {
                if !recorder.create(target) {
                    recorder.examine(target);
                }
            });
        } else if has(libc::O_TRUNC) {
            self.at(tracee, path, follows, |recorder, target| recorder.change(target, Uses::REPLACED));
        } else {
            if access != libc::O_WRONLY {
                self.look(tracee, Look::Read, path, follows);
            }
            if access != libc::O_RDONLY || has(libc::O_CREAT) {
                self.at(tracee, path, follows, |recorder, target| recorder.change(target, Uses::WRITTEN));
            }
        }
    }

    fn look(&mut self, tracee: Tracee, look: Look, path: &[u8], follows: bool) {
        let thread = self.thread(tracee);
        if let Some(tells) = thread.git_tells.filter(|_| git::is_in_git_folder(path)) {
            return self.at(tracee, path, follows, |recorder, target| recorder.note(target, tells));
        }
        let look = if look == Look::Examine && !follows { Look::ExamineLink } else { look };
        if matches!(look, Look::Examine | Look::ExamineLink) && thread.trusts_folder_times {
            self.at(tracee, path, follows, |recorder, folder| recorder.list(folder, Some(&Listing::BY_TIME)));
        }
        let thread = self.thread(tracee);
        let meaning = thread.habits.as_mut().map_or(Meaning::AsItIs, |habits| habits.interpret(look, as_path(path)));
        match meaning {
            Meaning::Nothing => return,
            Meaning::Walk(sought) => return self.at(tracee, path, true, |it, folder| it.list(folder, Some(sought))),
            Meaning::AfterWalk(folder, sought) => return self.excuse_listing(tracee, &folder, sought),
            Meaning::FoundByWalk(folder, sought) => self.excuse_listing(tracee, &folder, sought),
            Meaning::AsItIs => {}
        }
        match look {
            Look::Examine | Look::ExamineLink => self.at(tracee, path, follows, Recorder::examine),
            Look::Read => self.at(tracee, path, follows, Recorder::read),
            Look::List => self.at(tracee, path, true, |it, folder| it.list(folder, None)),
        }
    }

    fn excuse_listing(&mut self, tracee: Tracee, folder: &Path, sought: &[&str]) {
        self.at(tracee, folder.as_os_str().as_bytes(), true, |it, folder| it.excuse_listing(folder, sought));
    }

    fn execute(&mut self, tracee: Tracee, mut program: Vec<u8>, argv: u64) -> io::Result<()> {
        let start = |recorder: &mut Recorder, target: &Target| {
            recorder.read(target);
            recorder.note(target, Uses::EXECUTED);
        };
        let mut script = None;
        for _ in 0..MOST_INTERPRETERS {
            self.at(tracee, &program, true, start);
            match programs::interpreter_of(as_path(&program)) {
                Some(Interpreter::Script(name)) => {
                    script = Some(std::mem::replace(&mut program, tracee.make_absolute(libc::AT_FDCWD, name)?));
                }
                Some(Interpreter::Loader(name)) => {
                    self.at(tracee, &tracee.make_absolute(libc::AT_FDCWD, name)?, true, Recorder::read);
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
        let thread = self.thread(tracee);
        thread.git_tells = (name == b"git").then(|| git::told_by(&tracee.read_texts(argv, GIT_ARGUMENTS)));
        thread.trusts_folder_times = matches!(name, b"make" | b"gmake" | b"ninja")
            || thread.git_tells.is_some_and(|tells| tells.has_any(Uses::GIT_UNTRACKED));
        let name = String::from_utf8_lossy(name);
        let script = script.or_else(|| tracee.read_texts(argv, 2).into_iter().nth(1)).unwrap_or_default();
        let script = as_path(&script).file_name().unwrap_or_default().to_string_lossy();
        thread.habits = ecosystem::ALL.iter().find_map(|ecosystem| ecosystem.habits_of(&name, &script));
        Ok(())
    }

    /// Files opened through io_uring would not be seen. libuv asks for it in every process, and does without.
    fn refuse_io_uring(&mut self, tracee: Tracee) {
        let maps = std::fs::read(format!("/proc/{}/maps", tracee.0)).unwrap_or_default();
        let has = |name: &&str| memchr::memmem::find(&maps, name.as_bytes()).is_some();
        if !["/node\n", "/libnode", "/libuv", "/uvloop", "/cmake\n", "/ctest\n"].iter().any(has) {
            self.for_each_session(tracee, |session| session.recorder.recording.was_refused_io_uring = true);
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

    fn at(&mut self, tracee: Tracee, path: &[u8], follows: bool, note: impl Fn(&mut Recorder, &Target)) {
        self.for_each_session(tracee, |Session { recorder, .. }| {
            if let Some(target) = recorder.resolve(path, follows) {
                note(recorder, &target);
            }
        });
    }

    fn for_each_session(&mut self, tracee: Tracee, mut work: impl FnMut(&mut Session)) {
        let Some(thread) = self.threads.get(&tracee) else { return };
        for id in &thread.sessions {
            if let Some(session) = self.sessions.get_mut(id) {
                work(session);
            }
        }
    }
}
