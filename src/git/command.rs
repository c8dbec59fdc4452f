//! Runs git, and turns its failure into an error in its own words.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal};

use crate::base::{Error, Result, interrupt, sealed, text};
use crate::git;

/// The longest that a signal or a deadline goes unnoticed.
const TICK: Duration = Duration::from_millis(50);
const GRACE: Duration = Duration::from_secs(1);

/// A way to call git: a folder, with settings and variables.
#[derive(Clone)]
pub struct Git {
    folder: PathBuf,
    settings: Vec<&'static str>,
    variables: Vec<(&'static str, OsString)>,
}

impl Git {
    /// Sees objects as a push would send them, whatever `git replace` says.
    pub fn at(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), settings: Vec::new(), variables: Vec::new() }
            .with("GIT_NO_REPLACE_OBJECTS", "1")
    }

    pub fn with(mut self, variable: &'static str, value: impl AsRef<OsStr>) -> Self {
        self.variables.push((variable, value.as_ref().to_owned()));
        self
    }

    /// Adds settings, each as `name=value`.
    pub fn configured(mut self, settings: &[&'static str]) -> Self {
        self.settings.extend(settings);
        self
    }

    /// Works on an index of our own, of which the user's hooks and file monitor hear nothing.
    /// The user may also have told git to look less closely at their own tree, or at less of it.
    pub fn with_private_index(self, index: &Path) -> Self {
        self.with("GIT_INDEX_FILE", index).configured(&[
            "core.hooksPath=/dev/null",
            "core.fsmonitor=false",
            "core.splitIndex=false",
            "core.untrackedCache=false",
            "core.sparseCheckout=false",
            "core.ignoreStat=false",
            "core.symlinks=true",
            "core.fileMode=true",
            "submodule.recurse=false",
        ])
    }

    pub fn expression(&self, arguments: &[impl AsRef<OsStr>]) -> duct::Expression {
        let settings = self.settings.iter().flat_map(|setting| ["-c", setting]).map(OsStr::new);
        let command =
            git::command(&self.folder, settings.chain(arguments.iter().map(AsRef::as_ref)));
        // The innermost setting wins in duct, and `git::command` removes these very variables.
        let variables = self.variables.clone();
        command.before_spawn(move |command| {
            command.envs(variables.iter().cloned());
            Ok(())
        })
    }

    pub fn output(&self, arguments: &[impl AsRef<OsStr>]) -> Result<Vec<u8>> {
        finish(self.expression(arguments).stdin_null(), &name(arguments))
    }

    /// The output as text, without its line end.
    pub fn line(&self, arguments: &[impl AsRef<OsStr>]) -> Result<String> {
        self.output(arguments).map(|output| trimmed(&output))
    }

    /// As [`Self::line`], with `input` on stdin.
    pub fn feed(
        &self,
        arguments: &[impl AsRef<OsStr>],
        input: impl Into<Vec<u8>>,
    ) -> Result<String> {
        finish(self.expression(arguments).stdin_bytes(input), &name(arguments))
            .map(|output| trimmed(&output))
    }

    /// Runs a command that talks to a remote; false if it had to be stopped after `limit`.
    /// It stays in our process group, so that it can ask for a password on the terminal.
    pub fn ends_within(&self, arguments: &[impl AsRef<OsStr>], limit: Duration) -> Result<bool> {
        let (name, began) = (name(arguments), Instant::now());
        let failed = |error| Error::git(format!("cannot run `{name}`: {error}"));
        // Not a pipe, which an `ssh` that outlives git would hold open.
        let errors = tempfile::NamedTempFile::new().map_err(failed)?;
        let command =
            self.expression(arguments).stdin_null().stdout_null().stderr_path(errors.path());
        let git = command.unchecked().start().map_err(failed)?;
        while began.elapsed() < limit && interrupt::received().is_none() {
            match git.wait_timeout(TICK).map_err(failed)? {
                Some(output) if output.status.success() => return Ok(true),
                Some(output) => {
                    return Err(failure(
                        &name,
                        output.status,
                        &sealed::read(errors.path()).unwrap_or_default(),
                    ));
                }
                None => {}
            }
        }
        // Asked first, so that it takes its lock files away.
        for pid in git.pids().into_iter().filter_map(|pid| Pid::from_raw(pid as i32)) {
            let _ = rustix::process::kill_process(pid, Signal::TERM);
        }
        if !matches!(git.wait_timeout(GRACE), Ok(Some(_))) {
            let _ = git.kill();
        }
        interrupt::check().map(|()| false)
    }
}

/// What `command` prints if it succeeds.
#[expect(clippy::needless_pass_by_value, reason = "callers build the command for this one call")]
pub fn finish(command: duct::Expression, name: &str) -> Result<Vec<u8>> {
    let _step = tracing::debug_span!("git", name).entered();
    let output = command.stdout_capture().stderr_capture().unchecked().run();
    let output = output.map_err(|error| Error::git(format!("cannot start `{name}`: {error}")))?;
    if output.status.success() {
        Ok(output.stdout)
    } else {
        Err(failure(name, output.status, &output.stderr))
    }
}

fn failure(name: &str, status: ExitStatus, stderr: &[u8]) -> Error {
    let said = String::from_utf8_lossy(stderr);
    let said: Vec<&str> =
        said.lines().map(str::trim).filter(|line| !line.is_empty()).take(4).collect();
    let why = if said.is_empty() { status.to_string() } else { text::one_line(&said.join("; ")) };
    Error::git(format!("`{name}` failed: {why}"))
}

fn name(arguments: &[impl AsRef<OsStr>]) -> String {
    format!("git {}", arguments.first().map(AsRef::as_ref).unwrap_or_default().display())
}

fn trimmed(output: &[u8]) -> String {
    String::from_utf8_lossy(output).trim_end_matches('\n').to_owned()
}
