//! A command that has been started.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::Child;
use std::time::SystemTime;

use rustix::process::{Pid, Signal, kill_process};

use super::outcome::Outcome;
use super::project::Project;
use super::terminal::Terminal;
use super::wait::poll;

/// The files in which one invocation leaves its traces. Output goes to files, not pipes, so that
/// a process left behind cannot hang the test.
pub(super) struct Record {
    pub project: Project,
    stem: PathBuf,
    earlier_report: Option<(SystemTime, Vec<u8>)>,
}

impl Record {
    pub fn new(project: &Project) -> Self {
        let stem = project.sandbox.next_record();
        Self { project: project.at(project.root()), stem, earlier_report: None }
    }

    pub fn file(&self, kind: &str) -> PathBuf {
        self.stem.with_extension(kind)
    }

    /// Remembers the report that is there, so that it cannot pass for this invocation's.
    pub fn note_report(&mut self) {
        self.earlier_report = self.report();
    }

    fn report(&self) -> Option<(SystemTime, Vec<u8>)> {
        let path = self.project.path(".firsttry/report.json");
        let metadata = path.metadata().ok().filter(fs::Metadata::is_file)?;
        Some((metadata.modified().ok()?, fs::read(path).ok()?))
    }

    fn read(&self, kind: &str) -> Vec<u8> {
        fs::read(self.file(kind)).unwrap_or_default()
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        for kind in ["stdin", "stdout", "stderr", "TEST_MARKS"] {
            let _ = fs::remove_file(self.file(kind));
        }
    }
}

/// Killed when dropped.
pub struct Running {
    child: Child,
    label: String,
    record: Record,
    terminal: Option<Terminal>,
    shown: Vec<u8>,
}

impl Running {
    pub(super) fn new(
        child: Child,
        label: String,
        record: Record,
        terminal: Option<Terminal>,
    ) -> Self {
        Self { child, label, record, terminal, shown: Vec::new() }
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Signals this process alone, unless it has ended.
    pub fn signal(&mut self, signal: Signal) {
        if !self.has_ended() {
            kill_process(Pid::from_child(&self.child), signal).unwrap();
        }
    }

    /// Types at its terminal: `"\x03"` is Ctrl-C.
    pub fn type_keys(&mut self, keys: &str) {
        self.terminal.as_mut().expect("started with `on_terminal`").type_keys(keys);
    }

    pub fn close_terminal(&mut self) {
        self.terminal.take().expect("started with `on_terminal`");
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    /// Waits until what it has done so far satisfies `done`. Fails at once if it ends first.
    #[track_caller]
    pub fn await_that(&mut self, what: &str, mut done: impl FnMut(&Outcome) -> bool) {
        let mut reached = false;
        poll(|| {
            let ended = self.has_ended();
            reached = done(&self.so_far());
            reached || ended
        });
        assert!(reached, "it never happened that {what}\n{}", self.so_far());
    }

    #[track_caller]
    pub fn await_text(&mut self, text: &str) {
        self.await_that(&format!("it printed {text:?}"), |so_far| so_far.text().contains(text));
    }

    /// Waits for `raise-flag NAME`, and gives its value.
    #[track_caller]
    pub fn await_flag(&mut self, name: &str) -> String {
        let project = self.record.project.at(".");
        let mut value = None;
        self.await_that(&format!("flag {name} was raised"), |_| {
            value = project.flag(name);
            value.is_some()
        });
        value.unwrap()
    }

    /// Waits until a task stands at `gate NAME`, and gives the waiting process's id.
    #[track_caller]
    pub fn await_gate(&mut self, name: &str) -> i32 {
        self.await_flag(&format!("{name}.reached")).parse().unwrap()
    }

    #[track_caller]
    pub fn wait(mut self) -> Outcome {
        let ended = poll(|| {
            self.drain_terminal();
            self.has_ended()
        });
        let outcome = self.so_far();
        assert!(ended, "it hangs\n{outcome}");
        assert!(!outcome.text().contains("panicked at src/"), "it panicked\n{outcome}");
        outcome
    }

    pub fn so_far(&mut self) -> Outcome {
        let status = self.child.try_wait().unwrap();
        self.drain_terminal();
        let raw_stdout = [self.record.read("stdout"), self.shown.clone()].concat();
        let raw_stderr = self.record.read("stderr");
        let marks = String::from_utf8_lossy(&self.record.read("TEST_MARKS")).into_owned();
        let report = self.record.report();
        let report = report.filter(|now| Some(now) != self.record.earlier_report.as_ref());
        Outcome {
            label: self.label.clone(),
            exit_code: status.and_then(|status| status.code()),
            signal: status.and_then(|status| status.signal()),
            stdout: String::from_utf8_lossy(&raw_stdout).into_owned(),
            stderr: String::from_utf8_lossy(&raw_stderr).into_owned(),
            raw_stdout,
            raw_stderr,
            marks: marks.split_terminator('\0').map(str::to_owned).collect(),
            report_file: report.map(|(_, bytes)| bytes),
        }
    }

    fn drain_terminal(&mut self) {
        if let Some(terminal) = &mut self.terminal {
            terminal.drain(&mut self.shown);
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
