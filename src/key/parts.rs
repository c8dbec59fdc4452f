//! The one description of a key, which is hashed, stored and explained.

use std::fmt::Display;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::base::{Digest, FieldHasher};
use crate::config::TaskId;

/// Raising this drops every stored pass, so it is raised only when a key is found unsound.
const KEY_FORMAT: u64 = 1;

/// What a part of a key stands for.
/// The order of the kinds is the order in which a miss is explained.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PartKind {
    Command,
    Cwd,
    Env,
    Outputs,
    /// All the repository files that `inputs` selects, as one digest.
    Inputs,
    /// All the repository files that `each` selects, as one digest.
    Each,
    /// The ignored files that one pattern selects.
    Ignored,
    File,
    /// What a symlink leads to.
    Link,
    Slice,
    Variable,
    Probe,
    /// What git would tell a task that asks it.
    Git,
    Dependency,
    Platform,
    Tool,
    Packages,
    /// A tool's config file outside the repository.
    UserConfig,
    /// The toolchain of a dependency that enters by its key.
    DependencyTools,
    /// Files that a task which is not observed is likely to read, and that a clone does not have.
    LocalFiles,
    /// A variable that the `cmd` of such a task expands.
    LocalVariable,
}

impl PartKind {
    pub fn is_toolchain(self) -> bool {
        self >= Self::Platform
    }

    /// What is hashed for the kind; unlike its position, this never changes.
    fn label(self) -> &'static str {
        match self {
            Self::Command => "command",
            Self::Cwd => "cwd",
            Self::Env => "env",
            Self::Outputs => "outputs",
            Self::Inputs => "inputs",
            Self::Each => "each",
            Self::Ignored => "ignored",
            Self::File => "file",
            Self::Link => "link",
            Self::Slice => "slice",
            Self::Variable => "variable",
            Self::Probe => "probe",
            Self::Git => "git",
            Self::Dependency => "dependency",
            Self::Platform => "platform",
            Self::Tool => "tool",
            Self::Packages => "packages",
            Self::UserConfig => "user_config",
            Self::DependencyTools => "dependency_tools",
            Self::LocalFiles => "local_files",
            Self::LocalVariable => "local_variable",
        }
    }
}

/// One named fact that a verdict depends on.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Part {
    pub kind: PartKind,
    pub name: String,
    pub value: String,
    /// The lines that `value` is the digest of, kept to explain a miss.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub detail: Option<Arc<str>>,
}

impl Part {
    /// Of more files than this, `detail` is left out, and a miss names the part and not the file.
    pub(super) const MOST_LISTED: u64 = 2000;

    pub fn new(kind: PartKind, name: impl Display, value: impl Display) -> Self {
        Self { kind, name: name.to_string(), value: value.to_string(), detail: None }
    }
}

/// What a pass is stored under: a task's parts, and a digest of each half of them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Key {
    pub task: TaskId,
    pub source: Digest,
    pub toolchain: Digest,
    /// Sorted.
    pub parts: Vec<Part>,
    /// Whether each half holds the digest of a variable or an ignored file. Set only in a key that
    /// may be shared.
    #[serde(skip)]
    pub private: [bool; 2],
}

impl Key {
    pub fn new(task: TaskId, mut parts: Vec<Part>) -> Self {
        parts.sort();
        parts.dedup();
        let source = hash("source", &task, parts.iter().filter(|part| !part.kind.is_toolchain()));
        let toolchain =
            hash("toolchain", &task, parts.iter().filter(|part| part.kind.is_toolchain()));
        Self { task, source, toolchain, parts, private: [false; 2] }
    }

    /// The source half and the toolchain half.
    pub fn halves(&self) -> [Digest; 2] {
        [self.source, self.toolchain]
    }

    pub fn with_halves(&self, [source, toolchain]: [Digest; 2]) -> Self {
        Self { source, toolchain, ..self.clone() }
    }

    /// Both halves as one digest.
    pub fn digest(&self) -> Digest {
        FieldHasher::new("key").field(self.source).field(self.toolchain).finish()
    }

    /// All of the key but the files of `each`: what a single file's verdict depends on besides the
    /// file.
    pub fn context(&self) -> Digest {
        hash("context", &self.task, self.parts.iter().filter(|part| part.kind != PartKind::Each))
    }

    /// The key of one shard's files of an `each` task.
    pub fn for_shard(&self, number: u32) -> Self {
        let parts = self.parts.iter().cloned().chain([Part::new(PartKind::Each, "shard", number)]);
        Self { private: self.private, ..Self::new(self.task.clone(), parts.collect()) }
    }

    /// The tools, as `name: identity`.
    pub fn tools(&self) -> impl Iterator<Item = String> {
        let tools = self.parts.iter().filter(|part| part.kind == PartKind::Tool);
        tools.map(|part| format!("{}: {}", part.name, super::difference::brief(&part.value)))
    }
}

fn hash<'a>(half: &str, task: &TaskId, parts: impl Iterator<Item = &'a Part>) -> Digest {
    let mut hasher = FieldHasher::new(half);
    hasher.number(KEY_FORMAT).field(task.as_str());
    for part in parts {
        hasher.field(part.kind.label()).field(&part.name).field(&part.value);
    }
    hasher.finish()
}
