//! What detection asks of an ecosystem, and what it gets back.

mod folder;
mod invocations;

pub use folder::Folder;
pub use invocations::{Flags, ProjectInvocations};

use crate::base::Result;

/// How an ecosystem recognises its projects and their checks.
pub trait Detection {
    /// How the message for a project without checks names it.
    fn title(&self) -> Option<&'static str> {
        None
    }

    /// The files that make a folder one of its projects.
    fn manifests(&self) -> &'static [&'static str] {
        &[]
    }

    /// Whether `folder` holds one of its projects, even one without a manifest.
    fn is_project(&self, folder: &Folder) -> bool {
        folder.first_of(self.manifests()).is_some()
    }

    /// Whether `folder` is the top of several projects.
    fn is_workspace(&self, _: &Folder) -> bool {
        false
    }

    /// What a run should say about the environment that the tasks of `config` get.
    fn notice(&self, _: &crate::config::Config) -> Option<String> {
        None
    }

    fn checks(&self, _: &Folder) -> Result<Findings> {
        Ok(Findings::default())
    }
}

/// What detection finds in one folder, for one ecosystem.
#[derive(Default)]
pub struct Findings {
    pub checks: Vec<Check>,
    /// Names in the folder that the tools write to as they work, and that no check reads.
    pub caches: Vec<&'static str>,
    /// Why a check that the project has cannot be run.
    pub left_out: Vec<String>,
}

/// A detected task.
#[derive(Default)]
pub struct Check {
    pub name: &'static str,
    /// Why it was chosen, and why its command is as it is.
    pub comment: String,
    pub cmd: String,
    pub fix: Option<String>,
    pub reads: Reads,
    pub env: &'static [(&'static str, &'static str)],
    /// The name of another check in the same folder.
    pub after: Option<&'static str>,
}

/// The files that a check reads. Patterns are relative to the root: a project may import from the folders beside it.
#[derive(Default)]
pub enum Reads {
    #[default]
    Repository,
    Files(Vec<String>),
    /// One verdict per file.
    Each(Vec<String>),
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
    let is_plain = |character: char| character.is_ascii_alphanumeric() || "_-./=,:".contains(character);
    if text.chars().all(is_plain) { text.to_owned() } else { shlex::try_quote(text).unwrap_or_default().into_owned() }
}

/// Runs `cmd` with `folder`, taken from the working folder, first on PATH.
pub fn with_path(folder: &str, cmd: &str) -> String {
    format!("export PATH=\"$PWD/{folder}:$PATH\"; {cmd}")
}
