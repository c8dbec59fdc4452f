//! Runs git, and turns its failure into an error in its own words.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use crate::base::{Error, Result};
use crate::tree::git;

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

    /// Each is `name=value`.
    pub fn configured(mut self, settings: &[&'static str]) -> Self {
        self.settings.extend(settings);
        self
    }

    /// Works on an index of our own, of which the user's hooks and file monitor hear nothing.
    pub fn with_private_index(self, index: &Path) -> Self {
        self.with("GIT_INDEX_FILE", index).configured(&[
            "core.hooksPath=/dev/null",
            "core.fsmonitor=false",
            "core.splitIndex=false",
            "core.untrackedCache=false",
        ])
    }

    pub fn expression(&self, arguments: &[impl AsRef<OsStr>]) -> duct::Expression {
        let settings = self.settings.iter().flat_map(|setting| ["-c", setting]).map(OsStr::new);
        let command = git::command(&self.folder, settings.chain(arguments.iter().map(AsRef::as_ref)));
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
    pub fn feed(&self, arguments: &[impl AsRef<OsStr>], input: impl Into<Vec<u8>>) -> Result<String> {
        finish(self.expression(arguments).stdin_bytes(input), &name(arguments)).map(|output| trimmed(&output))
    }
}

/// What `command` prints if it succeeds.
pub fn finish(command: duct::Expression, name: &str) -> Result<Vec<u8>> {
    let output = command.stdout_capture().stderr_capture().unchecked().run();
    let output = output.map_err(|error| Error::new(format!("cannot start `{name}`: {error}")))?;
    if output.status.success() {
        return Ok(output.stdout);
    }
    let said = String::from_utf8_lossy(&output.stderr);
    let said: Vec<&str> = said.lines().map(str::trim).filter(|line| !line.is_empty()).take(4).collect();
    let why = if said.is_empty() { output.status.to_string() } else { crate::base::text::one_line(&said.join("; ")) };
    Err(Error::new(format!("`{name}` failed: {why}")))
}

fn name(arguments: &[impl AsRef<OsStr>]) -> String {
    format!("git {}", arguments.first().map(AsRef::as_ref).unwrap_or_default().display())
}

fn trimmed(output: &[u8]) -> String {
    String::from_utf8_lossy(output).trim_end_matches('\n').to_owned()
}
