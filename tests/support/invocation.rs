//! A command being put together.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use super::outcome::Outcome;
use super::project::Project;
use super::running::{Record, Running};
use super::sandbox::NOBODY;
use super::terminal::Terminal;

#[must_use = "nothing runs until `output` or `spawn`"]
pub struct Invocation {
    command: Command,
    record: Record,
    terminal: Option<Terminal>,
}

impl Invocation {
    pub(super) fn new(project: &Project, program: &OsStr) -> Self {
        let record = Record::new(project);
        let mut command = Command::new(program);
        command
            .current_dir(project.root())
            .env_clear()
            .envs(project.env.iter().cloned())
            .env("TEST_MARKS", {
                let (new, latest) =
                    (record.file("link"), project.sandbox.base.join(".firsttry-io/marks"));
                std::os::unix::fs::symlink(record.file("TEST_MARKS"), &new)
                    .and_then(|()| std::fs::rename(new, &latest))
                    .unwrap();
                latest
            })
            // Runs that overlap need a file each, and a variable that only identifies a run does
            // not count.
            .env("INVOCATION_ID", record.file("TEST_MARKS"))
            .stdin(Stdio::null())
            .stdout(File::create(record.file("stdout")).unwrap())
            .stderr(File::create(record.file("stderr")).unwrap());
        Self { command, record, terminal: None }
    }

    pub fn arg(self, arg: impl AsRef<OsStr>) -> Self {
        self.args([arg])
    }

    pub fn args(mut self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.command.args(args);
        self
    }

    /// Adds arguments, split at white space.
    pub fn words(self, words: &str) -> Self {
        self.args(words.split_whitespace())
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    pub fn env_remove(mut self, name: &str) -> Self {
        self.command.env_remove(name);
        self
    }

    /// The starting folder, relative to the project's root.
    pub fn cwd(mut self, folder: impl AsRef<Path>) -> Self {
        self.command.current_dir(self.record.project.path(folder));
        self
    }

    pub fn stdin(mut self, content: impl AsRef<[u8]>) -> Self {
        let path = self.record.file("stdin");
        fs::write(&path, content).unwrap();
        self.command.stdin(File::open(path).unwrap());
        self
    }

    /// Runs as a user whom permissions bind. Under root, that user is given the whole sandbox.
    pub fn unprivileged(mut self) -> Self {
        if rustix::process::geteuid().is_root() {
            self.record.project.sandbox.hand_over();
            self.command.uid(NOBODY).gid(NOBODY);
        }
        self
    }

    /// Runs on a controlling terminal of this size. All that it shows arrives as stdout.
    pub fn on_terminal(mut self, columns: u16, rows: u16) -> Self {
        self.terminal = Some(Terminal::attach(&mut self.command, columns, rows));
        self.env("TERM", "xterm-256color")
    }

    /// Runs to the end, or fails the test at a generous deadline.
    #[track_caller]
    pub fn output(self) -> Outcome {
        self.start().wait()
    }

    /// Starts it, ready to be signalled.
    #[track_caller]
    pub fn spawn(mut self) -> Running {
        // Tests started in the background, or under nohup, inherit these as ignored.
        let restore_signals = || {
            for signal in [libc::SIGINT, libc::SIGHUP, libc::SIGQUIT] {
                // SAFETY: the default disposition involves no handler.
                unsafe { libc::signal(signal, libc::SIG_DFL) };
            }
            Ok(())
        };
        // SAFETY: `signal` is async-signal-safe, and the closure allocates nothing.
        unsafe { self.command.pre_exec(restore_signals) };
        self.start()
    }

    #[track_caller]
    fn start(mut self) -> Running {
        let words = std::iter::once(self.command.get_program()).chain(self.command.get_args());
        let label = words.collect::<Vec<_>>().join(OsStr::new(" ")).display().to_string();
        self.record.note_report();
        match self.command.spawn() {
            Ok(child) => Running::new(child, label, self.record, self.terminal),
            Err(error) => panic!("cannot start `{label}`: {error}"),
        }
    }
}
