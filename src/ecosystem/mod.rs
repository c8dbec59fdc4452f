//! All that firsttry knows of each language's tools, a folder each behind one trait.
//!
//! `key` names no language: it asks every ecosystem in [`ALL`].

mod inspector;
mod launcher;
pub mod manifest;
pub mod observation;
mod programs;
mod source_folder;
mod task_arguments;
mod tool;

mod go;
mod make;
pub mod node;
pub mod python;
mod ruby;
mod rust;
mod unix;

use std::path::{Path, PathBuf};

pub use inspector::{CommandOutput, CommandRunner, Content, Inspector, Statuses, Witness, entries};
pub use launcher::{Launcher, Lookup};
pub use programs::{
    Call, GitUse, InstalledProgram, InstalledScript, Program, ProgramFinder, Programs, Role,
    find_programs,
};
pub use python::pip;
pub use source_folder::{SourceFolder, SourceLayout};
pub use task_arguments::add_arguments;
pub use tool::Tool;
pub use unix::XCODE_LAUNCHERS;

use crate::base::Environment;
use crate::config::Config;
use crate::shell::{Shebang, ShellState};
use observation::ObservationSupport;

/// Every ecosystem.
pub const ALL: &[&dyn Ecosystem] =
    &[&python::Python, &rust::Rust, &node::Node, &go::Go, &ruby::Ruby, &make::Make, &unix::Unix];

/// One language or build system. Only [`Self::facts`] is required.
#[allow(
    unused_variables,
    reason = "a default ignores its arguments, whose names are documentation"
)]
pub trait Ecosystem: ObservationSupport + Sync {
    fn facts(&self) -> &'static Facts;

    /// The name in its table of tools for a program with a version in its name, such as
    /// `python3.12`.
    fn usual_name(&self, program: &str) -> Option<&'static str> {
        None
    }

    /// Tells `finder` what `call` goes on to start. Returns false if it is not this ecosystem's
    /// program.
    fn follow(&self, call: &Call, finder: &mut ProgramFinder, state: &mut ShellState) -> bool {
        false
    }

    /// The flags that `tool`, whose runtime this is, takes from its settings when it is given
    /// `arguments`.
    fn configured_flags(
        &self,
        tool: &Tool,
        arguments: &[String],
        state: &ShellState,
        disk: &mut Inspector,
    ) -> Vec<String> {
        Vec::new()
    }

    /// The entries in its tools' caches that could stand for an earlier content of one of `files`.
    fn stale_cache_entries(&self, files: &[PathBuf], config: &Config) -> Vec<PathBuf> {
        Vec::new()
    }

    /// Whether the script at `path`, which has `text` after its `#!` line, only starts an installed
    /// package.
    fn is_stub(&self, path: &Path, shebang: &Shebang, text: &str) -> bool {
        false
    }

    /// Whether `program`, which is no known tool, came with one of its packages.
    fn has_installed(&self, program: &InstalledProgram, disk: &mut Inspector) -> bool {
        false
    }

    /// The folders that hold the packages which `program` can load.
    fn package_folders(&self, program: &InstalledProgram, disk: &mut Inspector) -> Vec<PathBuf> {
        Vec::new()
    }

    /// The packages in one of those, one to a line: a name, a space, and text that differs whenever
    /// the package does.
    fn list_packages(&self, folder: &Path, disk: &mut Inspector) -> String {
        String::new()
    }

    /// The folders of the project's code that its tools can load from `environment`, given the
    /// `package_folders` of the task's programs. It is asked only for a task that is not observed.
    fn source_folders(
        &self,
        environment: &Environment,
        packages: &[PathBuf],
        disk: &mut Inspector,
    ) -> Vec<SourceFolder> {
        Vec::new()
    }

    /// The files, besides the program, whose change may change its version. `entry` is its path
    /// without links.
    fn version_files(&self, entry: &Path) -> Vec<PathBuf> {
        Vec::new()
    }
}

/// What an ecosystem knows that is plain data.
pub struct Facts {
    /// Keys hold it, so it never changes.
    pub name: &'static str,
    pub tools: &'static [Tool],
    pub launchers: &'static [Launcher],
    pub interpreters: &'static [Interpreter],
    pub version_managers: &'static [VersionManager],
    /// The variables that reach every tool which runs on its runtime.
    pub variables: &'static [&'static str],
    /// Those that decide where its interpreter or its packages are found. `*` is allowed.
    pub lookup_variables: &'static [&'static str],
    /// Set while a program is asked about itself, so that asking changes nothing.
    pub quiet_variables: &'static [(&'static str, &'static str)],
    /// A path that holds one of these was made by a package manager.
    pub installed_paths: &'static [&'static str],
    /// The endings of the files that a shell reads to put their own folder first on PATH.
    pub activation_scripts: &'static [&'static str],
    /// The program that its shell wrappers start, if it cannot be told from their text.
    pub behind_wrappers: Option<&'static str>,
    /// The files that pin its packages, from the working folder upward. `*` is allowed.
    pub lock_files: &'static [&'static str],
    /// The files in which a package manager says what it installed, from the working folder upward.
    pub install_records: &'static [&'static str],
    /// In a wrapper that a package manager wrote, the lines that hold one of these differ from
    /// clone to clone.
    pub lines_with_paths: &'static [&'static str],
    /// The programs that hand arguments on to the command that they run only after `--`.
    pub need_separator: &'static [&'static str],
}

impl Facts {
    /// The defaults, for `..`.
    #[rustfmt::skip]
    const BASE: Self = Self {
        name: "", tools: &[], launchers: &[], interpreters: &[], version_managers: &[], variables: &[],
        quiet_variables: &[], installed_paths: &[], activation_scripts: &[], behind_wrappers: None, need_separator: &[],
        lock_files: &[], install_records: &[], lines_with_paths: &[], lookup_variables: &[],
    };
}

/// Programs whose first operand is a script.
pub struct Interpreter {
    pub names: &'static [&'static str],
    /// The flags that give the code inline instead.
    pub inline_flags: &'static [&'static str],
}

/// A program that puts shims on PATH, and answers `NAME which PROGRAM` with the real program's
/// path.
pub struct VersionManager {
    pub name: &'static str,
    /// Its place when the settings of all managers are hashed together. A new one takes the next
    /// number.
    pub rank: u8,
    pub shims: Shims,
    /// The files that choose a version, looked for from the working folder upward.
    pub selector_files: &'static [&'static str],
    /// The variable that moves its own folder, and where that is by default, below HOME.
    pub home: (&'static str, &'static str),
    /// The files in its own folder that choose a version.
    pub home_files: &'static [&'static str],
    pub variables: &'static str,
}

/// How a version manager's shims are told from other programs.
#[derive(PartialEq)]
pub enum Shims {
    /// They lie in `NAME/shims` or `.NAME/shims`.
    InFolder,
    /// They lie there, or are links to a file of this name.
    LinksTo(&'static str),
    /// They lie beside the manager, as links to it or copies of it, and never fall back on PATH.
    Proxies,
}
