//! Node.

mod observation;
mod packages;
pub mod scripts;
mod sources;
pub mod tools;

use std::path::{Path, PathBuf};

use super::{Call, Ecosystem, Facts, Inspector, InstalledProgram, ProgramFinder, SourceFolder};
use crate::base::{Environment, FileKind, join};
use crate::shell::{Shebang, ShellState};

/// Node, with npm, pnpm, Yarn and Bun.
pub struct Node;

impl Ecosystem for Node {
    fn facts(&self) -> &'static Facts {
        &tools::FACTS
    }

    fn follow(&self, call: &Call, finder: &mut ProgramFinder, state: &mut ShellState) -> bool {
        let runs_scripts =
            tools::is_manager(call.name) || tools::SCRIPT_RUNNERS.contains(&call.name);
        if runs_scripts {
            scripts::follow(call, finder, state);
        }
        runs_scripts
    }

    fn is_stub(&self, path: &Path, _: &Shebang, _: &str) -> bool {
        is_in_node_modules(path)
    }

    fn has_installed(&self, program: &InstalledProgram, _: &mut Inspector) -> bool {
        is_in_node_modules(program.real)
    }

    fn package_folders(&self, program: &InstalledProgram, disk: &mut Inspector) -> Vec<PathBuf> {
        let folders =
            program.environment.cwd.ancestors().map(|folder| join(folder, "node_modules"));
        folders
            .filter(|folder| {
                disk.statuses.of(folder).is_ok_and(|status| status.kind == FileKind::Folder)
            })
            .collect()
    }

    fn list_packages(&self, folder: &Path, disk: &mut Inspector) -> String {
        packages::list(folder, disk)
    }

    /// A tool's entry file may stay as it is while the package around it is upgraded.
    fn version_files(&self, entry: &Path) -> Vec<PathBuf> {
        let folders =
            entry.ancestors().skip(1).take_while(|folder| !folder.ends_with("node_modules"));
        folders.map(|folder| folder.join("package.json")).collect()
    }

    fn source_folders(
        &self,
        _: &Environment,
        folders: &[PathBuf],
        disk: &mut Inspector,
    ) -> Vec<SourceFolder> {
        folders.iter().flat_map(|folder| sources::linked_from(folder, disk)).collect()
    }
}

fn is_in_node_modules(path: &Path) -> bool {
    path.iter().any(|name| name == "node_modules")
}
