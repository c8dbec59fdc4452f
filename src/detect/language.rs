//! What detection knows of one language.

use super::members::{DeclaredMember, Manifests};
use super::{
    Check, Expansion, Findings, Folder, Invocation, ProjectInvocations, cmake, go, make, node,
    python, ruby, rust,
};
use crate::base::{RelPath, Result};

/// Every language, in the order in which their tasks are listed.
pub const LANGUAGES: &[Language] =
    &[python::PYTHON, rust::RUST, node::NODE, go::GO, ruby::RUBY, cmake::CMAKE, make::MAKE];

/// How to recognise the projects of a language or build system, and their checks.
pub struct Language {
    /// As messages name it.
    pub name: &'static str,
    /// The files that make a folder one of its projects.
    pub manifests: &'static [&'static str],
    /// Other files that show a subfolder to be one of its projects, but do not make it the root.
    pub markers: &'static [&'static str],
    /// Whether a folder is the top of several projects.
    pub is_workspace: fn(&Folder) -> bool,
    /// The members of its workspace at the root, if there is one, and its packages among the
    /// folders `others`.
    pub members: fn(&Manifests, others: &[RelPath]) -> Result<Vec<DeclaredMember>>,
    /// What a command that runs in a folder comes to. `None` if it is not this language's program.
    pub expand: fn(&Invocation, &Folder) -> Option<Expansion>,
    /// The commands that run those scripts or targets in a folder that are named like checks.
    pub entry_points: fn(&Folder) -> Vec<Invocation>,
    pub checks: fn(&Folder, &ProjectInvocations) -> Result<Findings>,
    /// Checks to run only where `found`, the checks of all languages in the folder, has nothing
    /// more exact.
    pub fallback_checks: fn(&Folder, &ProjectInvocations, found: &[&Check]) -> Vec<Check>,
    /// Whether the check `name` of the project in `outer` also checks the project in `inner`, which
    /// lies below it.
    pub reaches: fn(name: &str, outer: &Folder, inner: &Folder) -> bool,
}

impl Language {
    /// The defaults, for `..`.
    pub const BASE: Self = Self {
        name: "",
        manifests: &[],
        markers: &[],
        is_workspace: |_| false,
        members: |_, _| Ok(Vec::new()),
        expand: |_, _| None,
        entry_points: |_| Vec::new(),
        checks: |_, _| Ok(Findings::default()),
        fallback_checks: |_, _, _| Vec::new(),
        reaches: |_, _, _| false,
    };

    /// The files that show a folder to hold one of its projects.
    pub fn files(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.manifests.iter().chain(self.markers).copied()
    }
}
