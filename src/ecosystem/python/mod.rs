//! Python.

mod addopts;
mod caches;
mod commands;
pub mod ini;
mod interpreter;
mod observation;
mod packages;
pub mod pip;
mod sources;
mod tools;

use std::path::{Path, PathBuf};

use super::{
    Call, Ecosystem, Facts, Inspector, InstalledProgram, ProgramFinder, SourceFolder, Tool,
};
use crate::base::Environment;
use crate::config::Config;
use crate::shell::arguments::{after_subcommand, file_name};
use crate::shell::{Shebang, ShellState};

/// Python, with its virtual environments and their managers.
pub struct Python;

impl Ecosystem for Python {
    fn facts(&self) -> &'static Facts {
        &tools::FACTS
    }

    fn usual_name(&self, program: &str) -> Option<&'static str> {
        let version = program.strip_prefix("python").or_else(|| program.strip_prefix("pypy"))?;
        version.bytes().all(|byte| b"0123456789.t".contains(&byte)).then_some("python")
    }

    fn follow(&self, call: &Call, finder: &mut ProgramFinder, state: &mut ShellState) -> bool {
        let is_python = self.usual_name(call.name).is_some();
        let is_told_stdin = call.arguments.first().is_some_and(|word| word == "-" || word == "-s");
        let names_module = !is_told_stdin && call.arguments.iter().any(|word| word.contains('m'));
        match after_subcommand(call.arguments, "run") {
            Some(arguments) if call.name == "coverage" => {
                commands::follow(arguments, finder, state);
            }
            _ if is_python && call.has_no_script() && !names_module => {
                finder.scripts_on_stdin(state);
            }
            _ if is_python => commands::follow(call.arguments, finder, state),
            _ => return false,
        }
        true
    }

    fn configured_flags(
        &self,
        tool: &Tool,
        arguments: &[String],
        state: &ShellState,
        disk: &mut Inspector,
    ) -> Vec<String> {
        if tool.name() == "pytest" { addopts::words(arguments, state, disk) } else { Vec::new() }
    }

    fn stale_cache_entries(&self, files: &[PathBuf], config: &Config) -> Vec<PathBuf> {
        caches::stale_entries(files, config)
    }

    fn is_stub(&self, _: &Path, shebang: &Shebang, text: &str) -> bool {
        let is_python =
            shebang.program().is_some_and(|program| file_name(program).starts_with("py"));
        is_python && text.lines().count() <= 12 && text.contains("sys.argv[0]")
    }

    /// In a relocatable environment, an entry point finds its Python through the shell.
    fn has_installed(&self, program: &InstalledProgram, disk: &mut Inspector) -> bool {
        let prefix = program.real.ancestors().nth(2);
        program.is_wrapper()
            && prefix.is_some_and(|prefix| disk.status(&prefix.join("pyvenv.cfg")).is_some())
    }

    fn package_folders(&self, program: &InstalledProgram, disk: &mut Inspector) -> Vec<PathBuf> {
        let interpreter = program.script.and_then(|script| script.interpreter.program());
        match interpreter.and_then(|path| self.usual_name(file_name(path))) {
            _ if program.name == "python" => packages::sites_of_interpreter(program, disk),
            // The interpreter is a program of the task too, and brings its packages.
            Some(_) => Vec::new(),
            None => packages::sites_beside(program.real).collect(),
        }
    }

    fn list_packages(&self, folder: &Path, disk: &mut Inspector) -> String {
        packages::list(folder, disk)
    }

    fn source_folders(
        &self,
        environment: &Environment,
        sites: &[PathBuf],
        disk: &mut Inspector,
    ) -> Vec<SourceFolder> {
        sources::importable(environment, sites, disk)
    }
}
