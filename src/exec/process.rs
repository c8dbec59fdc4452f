//! Runs a command in a process group of its own, and sees that the group ends with it.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions};

use super::foreground::Foreground;
use super::watchdog::{self, Watched};
use crate::base::{Environment, interrupt};
use crate::trace::Attachment;

/// How long a signalled group has before it is killed.
const GRACE: Duration = Duration::from_secs(3);
/// The longest that a signal, a deadline or an exit behind a held pipe goes unnoticed.
const TICK: Duration = Duration::from_millis(20);
/// More than a pipe holds, so that only a leftover child's endless output is cut off.
const LAST_OUTPUT: usize = 4 << 20;
const DEPTH_VARIABLE: &str = "FIRSTTRY_DEPTH";

/// How many runs of firsttry this one was started under.
pub fn nesting_depth() -> u32 {
    std::env::var(DEPTH_VARIABLE).ok().and_then(|depth| depth.parse().ok()).unwrap_or(0)
}

/// How a process ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// For death by signal N, 128 + N; for a program that could not start, 127 or 126.
    Code(i32),
    TimedOut,
    /// It was told to stop, whatever it then exited with.
    Cancelled,
}

/// A command that is ready to run.
pub struct Process<'a> {
    pub argv: &'a [OsString],
    pub environment: &'a Environment,
    pub deadline: Option<Instant>,
    /// Write to a pseudo-terminal, so that the program keeps its colours.
    pub on_terminal: bool,
    /// Asked every few milliseconds.
    pub is_cancelled: &'a dyn Fn() -> bool,
}

/// One of the process's output streams, and where it goes.
struct Stream<'a> {
    source: Option<File>,
    sink: &'a mut dyn Write,
}

/// A task's first process, whose id is also that of its group.
enum Leader<'a> {
    Child(Box<duct::Handle>),
    /// The observer's supervisor has started it.
    Observed(Pid, &'a Attachment),
}

/// Where an interactive task's stdout goes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Stdout {
    #[default]
    Inherited,
    /// firsttry's own stdout is for a report alone.
    ToStderr,
}

impl Process<'_> {
    /// Stdout and stderr both go to `output`, in the order written, unless `errors` is given.
    pub fn run(&self, output: &mut dyn Write, errors: Option<&mut dyn Write>) -> Exit {
        self.run_captured(output, errors, None)
    }

    /// As [`Self::run`], for a task: it dies with firsttry, and is observed through `attachment`.
    pub fn run_task(&self, output: &mut dyn Write, attachment: Option<&Attachment>) -> Exit {
        if attachment.is_none_or(|attachment| attachment.joiner().is_some()) {
            watchdog::start();
        }
        self.run_captured(output, None, attachment)
    }

    /// Runs it on firsttry's own streams and terminal. `messages` hears only why it could not
    /// start.
    pub fn run_interactively(&self, stdout: Stdout, messages: &mut dyn Write) -> Exit {
        if self.should_stop() {
            return Exit::Cancelled;
        }
        watchdog::start();
        let mut foreground = Foreground::open();
        let take_terminal = foreground.as_ref().map(Foreground::taker);
        let command = self.command(&self.full_environment(), move || {
            rustix::process::setpgid(None, None)?;
            if let Some(take_terminal) = &take_terminal {
                take_terminal();
            }
            Ok(())
        });
        let command = if stdout == Stdout::ToStderr { command.stdout_to_stderr() } else { command };
        let exit = match start(|| command.start()) {
            Ok(handle) => {
                self.supervise(&Leader::Child(handle.into()), &mut [], foreground.as_mut())
            }
            Err(error) => self.not_started(&error, messages),
        };
        // Ctrl-C reached only the task. If that is what ended it, it ends the run too.
        if exit == Exit::Code(128 + libc::SIGINT)
            && foreground.is_some_and(|foreground| foreground.is_lent())
        {
            let _ = signal_hook::low_level::raise(libc::SIGINT);
            return Exit::Cancelled;
        }
        exit
    }

    fn run_captured(
        &self,
        output: &mut dyn Write,
        errors: Option<&mut dyn Write>,
        attachment: Option<&Attachment>,
    ) -> Exit {
        if self.should_stop() {
            return Exit::Cancelled;
        }
        match (self.start_captured(errors.is_some(), attachment), errors) {
            (Ok((leader, out, err)), errors) => {
                let mut streams = vec![Stream { source: Some(out), sink: output }];
                streams.extend(errors.map(|sink| Stream { source: err, sink }));
                self.supervise(&leader, &mut streams, None)
            }
            // The observer will have it started again.
            (Err(error), _) if attachment.is_some() && error.kind() == ErrorKind::Unsupported => {
                Exit::Code(126)
            }
            (Err(error), Some(errors)) => self.not_started(&error, errors),
            (Err(error), None) => self.not_started(&error, output),
        }
    }

    fn not_started(&self, error: &io::Error, messages: &mut dyn Write) -> Exit {
        let program =
            self.argv.first().map(|program| program.to_string_lossy()).unwrap_or_default();
        let (code, cause) = match error.kind() {
            _ if !self.environment.cwd.is_dir() => {
                (1, format!("its folder {} does not exist", self.environment.cwd.display()))
            }
            ErrorKind::NotFound => (127, "not found".into()),
            _ => (126, error.to_string()),
        };
        let _ =
            messages.write_all(format!("firsttry: cannot start {program}: {cause}\n").as_bytes());
        Exit::Code(code)
    }

    fn should_stop(&self) -> bool {
        interrupt::received().is_some() || (self.is_cancelled)()
    }

    fn start_captured<'t>(
        &self,
        errors_apart: bool,
        attachment: Option<&'t Attachment>,
    ) -> io::Result<(Leader<'t>, File, Option<File>)> {
        let pipe = || {
            io::pipe()
                .map(|(reader, writer)| (File::from(OwnedFd::from(reader)), OwnedFd::from(writer)))
        };
        let terminal = self.on_terminal.then(super::terminal::open).and_then(Result::ok);
        let mut environment = self.full_environment();
        if terminal.is_some() {
            // Nobody could answer a pager.
            environment.set("PAGER", "cat");
            environment.set("GIT_PAGER", "cat");
        }
        let (out, out_writer) = terminal.map_or_else(pipe, Ok)?;
        let join = attachment.and_then(Attachment::joiner);
        if let Some(attachment) = attachment.filter(|_| join.is_none()) {
            let argv = self.full_argv();
            let id = start(|| attachment.start(&argv, &environment, out_writer.as_fd()))?;
            return Ok((Leader::Observed(id, attachment), out, None));
        }
        let (err, err_writer) = if errors_apart {
            pipe().map(|(reader, writer)| (Some(reader), writer))?
        } else {
            (None, out_writer.try_clone()?)
        };
        // A new session is a new group, and has no terminal to stop it for reading.
        let command = self.command(&environment, move || {
            rustix::process::setsid()?;
            join.as_ref().map_or(Ok(()), |join| join())
        });
        let command = command.stdin_null().stdout_file(out_writer).stderr_file(err_writer);
        Ok((Leader::Child(start(|| command.start())?.into()), out, err))
    }

    fn full_environment(&self) -> Environment {
        let mut environment = self.environment.clone();
        environment.set("PWD", &self.environment.cwd);
        environment.set(DEPTH_VARIABLE, nesting_depth().saturating_add(1).to_string());
        environment
    }

    /// A relative path to the program would be taken from our own folder, not the task's.
    fn full_argv(&self) -> Vec<OsString> {
        let mut argv = self.argv.to_vec();
        if let Some(program) =
            argv.first_mut().filter(|program| program.as_encoded_bytes().contains(&b'/'))
        {
            *program = self.environment.cwd.join(&program).into();
        }
        argv
    }

    /// `new_group` runs between fork and exec, and may only make system calls.
    fn command(
        &self,
        environment: &Environment,
        new_group: impl Fn() -> io::Result<()> + Clone + Send + Sync + 'static,
    ) -> duct::Expression {
        let mut argv = self.full_argv().into_iter();
        let command = duct::cmd(argv.next().unwrap_or_default(), argv);
        command.dir(&environment.cwd).full_env(environment.variables()).unchecked().before_spawn(
            move |command| {
                // SAFETY: between fork and exec, both functions only make system calls; they take
                // no lock and do not allocate.
                unsafe { command.pre_exec(new_group.clone()).pre_exec(die_with_parent) };
                Ok(())
            },
        )
    }

    fn supervise(
        &self,
        leader: &Leader,
        streams: &mut [Stream],
        mut foreground: Option<&mut Foreground>,
    ) -> Exit {
        let Some(group) = leader.id() else { return Exit::Code(126) };
        let watched = Watched::new(group);
        let signal = |signal: Signal| _ = rustix::process::kill_process_group(group, signal);
        let mut buffer = vec![0; 64 << 10];
        let mut stopped: Option<(Exit, Instant)> = None;
        let mut pause = Duration::from_micros(30);
        while !leader.has_exited() {
            match stopped {
                None if self.should_stop() => {
                    signal(
                        interrupt::received()
                            .and_then(Signal::from_named_raw)
                            .unwrap_or(Signal::TERM),
                    );
                    stopped = Some((Exit::Cancelled, Instant::now()));
                }
                None if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) => {
                    signal(Signal::TERM);
                    stopped = Some((Exit::TimedOut, Instant::now()));
                }
                Some((_, since)) if since.elapsed() >= GRACE => signal(Signal::KILL),
                _ => {}
            }
            if let Some(foreground) = &mut foreground {
                foreground.follow_stop(group);
            }
            if streams.iter().any(|stream| stream.source.is_some()) {
                forward(streams, &mut buffer, TICK);
            } else {
                leader.pause(pause);
                pause = (pause * 2).min(TICK);
            }
        }
        let mut left = LAST_OUTPUT;
        while left > 0
            && let count @ 1.. = forward(streams, &mut buffer, Duration::ZERO)
        {
            left = left.saturating_sub(count);
        }
        match stopped {
            // The rest of the group gets the rest of the grace, for as long as it holds the output.
            Some((_, since)) => {
                signal(Signal::TERM);
                while since.elapsed() < GRACE
                    && streams.iter().any(|stream| stream.source.is_some())
                {
                    forward(streams, &mut buffer, TICK);
                }
                signal(Signal::KILL);
            }
            None => signal(Signal::TERM),
        }
        drop(watched);
        let status = leader.wait();
        match stopped {
            Some((exit, _)) => exit,
            None if self.should_stop() => Exit::Cancelled,
            None => Exit::Code(
                status
                    .and_then(|status| status.code().or_else(|| Some(128 + status.signal()?)))
                    .unwrap_or(126),
            ),
        }
    }
}

impl Leader<'_> {
    fn id(&self) -> Option<Pid> {
        match self {
            Self::Child(handle) => Pid::from_raw(*handle.pids().first()? as i32),
            Self::Observed(id, _) => Some(*id),
        }
    }

    /// A child is not reaped until the end, so that its id cannot come to mean another group.
    fn has_exited(&self) -> bool {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        match self {
            Self::Child(_) => self.id().is_none_or(|id| {
                !matches!(
                    rustix::process::waitid(WaitId::Pid(id), options),
                    Ok(None) | Err(rustix::io::Errno::INTR)
                )
            }),
            Self::Observed(_, attachment) => attachment.status(Duration::ZERO).is_some(),
        }
    }

    /// Waits for `time`, or for less if its end can be heard.
    fn pause(&self, time: Duration) {
        match self {
            Self::Child(_) => std::thread::sleep(time),
            Self::Observed(_, attachment) => _ = attachment.status(time),
        }
    }

    fn wait(&self) -> Option<ExitStatus> {
        match self {
            Self::Child(handle) => handle.wait().ok().map(|output| output.status),
            Self::Observed(_, attachment) => attachment.status(Duration::ZERO),
        }
    }
}

fn start<T>(attempt: impl Fn() -> io::Result<T>) -> io::Result<T> {
    // A program just restored may still be open for writing in another thread's fresh fork.
    for _ in 0..50 {
        match attempt() {
            Err(error) if error.kind() == ErrorKind::ExecutableFileBusy => std::thread::sleep(TICK),
            started => return started,
        }
    }
    Err(ErrorKind::ExecutableFileBusy.into())
}

/// Covers the moment before the watchdog hears of the process.
fn die_with_parent() -> io::Result<()> {
    #[cfg(target_os = "linux")]
    rustix::process::set_parent_process_death_signal(Some(Signal::KILL))?;
    Ok(())
}

/// Passes on what is ready within `wait`, and returns how many bytes that was.
fn forward(streams: &mut [Stream], buffer: &mut [u8], wait: Duration) -> usize {
    let mut polled: Vec<PollFd> = streams
        .iter()
        .filter_map(|stream| Some(PollFd::new(stream.source.as_ref()?, PollFlags::IN)))
        .collect();
    let _ = rustix::event::poll(&mut polled, Timespec::try_from(wait).ok().as_ref());
    let ready: Vec<bool> = polled.iter().map(|stream| !stream.revents().is_empty()).collect();
    let mut total = 0;
    for (stream, _) in streams
        .iter_mut()
        .filter(|stream| stream.source.is_some())
        .zip(ready)
        .filter(|(_, ready)| *ready)
    {
        match stream.source.as_ref().map_or(Ok(0), |mut source| source.read(buffer)) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            // A pseudo-terminal reports its end as an error.
            Ok(0) | Err(_) => stream.source = None,
            Ok(count) => {
                let _ = stream.sink.write_all(&buffer[..count]);
                total += count;
            }
        }
    }
    total
}
