//! What detection finds: checks, and the text of their commands.

use std::sync::Arc;

use super::Node;
use crate::config::{Members, NotChecked};

/// What detection finds in one folder, for one language.
#[derive(Default)]
pub struct Findings {
    pub checks: Vec<Check>,
    /// Names in the folder that the tools write to as they work, and that no check reads.
    pub caches: Vec<&'static str>,
    /// Folders, besides the usual ones, in which the project's tools may be installed.
    pub path: Vec<&'static str>,
    /// The workspace's members, if the checks were found with them in view. They are not searched
    /// for projects.
    pub members: Option<Arc<Members>>,
    /// Patterns for files that every task depends on.
    pub shared_inputs: Vec<String>,
    pub not_checked: Vec<NotChecked>,
    /// The project's commands that `not_checked` already names, by their indexes.
    pub explained: Vec<usize>,
}

/// A detected task. Other checks of its folder are referred to by their names.
#[derive(Default)]
pub struct Check {
    pub name: String,
    /// Why it was chosen, and why its command is as it is.
    pub comment: String,
    pub description: Option<&'static str>,
    /// Empty for a task that only groups others.
    pub cmd: String,
    pub fix: Option<String>,
    pub reads: Reads,
    /// A folder that its tool keeps up to date, and so is no input. It is one for other tools,
    /// which may run what is there.
    pub build_folder: Option<&'static str>,
    pub outputs: Vec<String>,
    pub env: Vec<(&'static str, String)>,
    pub key_env: Vec<String>,
    pub pip: Vec<String>,
    pub deps: Vec<String>,
    pub after: Vec<String>,
    pub resources: Vec<String>,
    pub is_uncached: bool,
    /// Whether it runs the project's tests, as opposed to reading or building its code.
    pub runs_tests: bool,
    pub claims: Claims,
    pub selection: WhenSelected,
}

impl Check {
    pub fn new(name: &str, cmd: impl Into<String>, comment: impl Into<String>) -> Self {
        Self { name: name.into(), cmd: cmd.into(), comment: comment.into(), ..Self::default() }
    }
}

impl From<Vec<Check>> for Findings {
    fn from(checks: Vec<Check>) -> Self {
        Self { checks, ..Self::default() }
    }
}

/// The project's own commands that a check stands for, by their indexes in
/// [`super::ProjectInvocations`].
#[derive(Clone, Default)]
pub struct Claims {
    /// The check finds all that these, and the commands which they start, would find.
    pub exact: Vec<usize>,
    /// These run the same tool in another way.
    pub similar: Vec<usize>,
}

impl Claims {
    pub fn add(&mut self, node: &Node, is_exact: bool) {
        if is_exact { &mut self.exact } else { &mut self.similar }.push(node.index);
    }

    pub fn all(&self) -> impl Iterator<Item = usize> {
        self.exact.iter().chain(&self.similar).copied()
    }
}

/// When a bare `run` selects a check.
#[derive(Clone, Default, PartialEq, Eq)]
pub enum WhenSelected {
    /// Unless the project's CI is understood and never runs it.
    #[default]
    Usually,
    /// Only if the project's CI or hooks run it. The text says why not otherwise.
    IfInCi(String),
    /// Never, for this reason.
    Never(String),
    /// Never by itself, and nothing is missed: another check includes it, or needs it first.
    Implied,
}

/// The files that a check reads. Patterns are relative to the root: a project may import from the
/// folders beside it.
#[derive(Default)]
pub enum Reads {
    #[default]
    Repository,
    Files(Vec<String>),
    /// One verdict per file.
    Each(Vec<String>),
    /// It runs in each of these members of the workspace, or in all if there are none, on what the
    /// member reads.
    Members(Vec<String>),
}

impl Reads {
    pub fn files(pattern: &str) -> Self {
        Self::Files(vec![pattern.to_owned()])
    }
}

/// `words` as one line of shell, leaving out the empty ones.
pub fn joined<'a>(words: impl IntoIterator<Item = &'a str>) -> String {
    words.into_iter().filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

/// `text` as one word of shell.
pub fn quoted(text: &str) -> String {
    let is_plain =
        |character: char| character.is_ascii_alphanumeric() || "_-./=,:".contains(character);
    if text.chars().all(is_plain) {
        text.to_owned()
    } else {
        shlex::try_quote(text).unwrap_or_default().into_owned()
    }
}

/// Runs `cmd` with `folder`, taken from the working folder, first on PATH.
pub fn with_path(folder: &str, cmd: &str) -> String {
    format!("export PATH=\"$PWD/{folder}:$PATH\"; {cmd}")
}
