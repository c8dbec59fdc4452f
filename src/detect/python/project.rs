//! What a Python project's files say about its tools.

use std::rc::Rc;

use toml::{Table, Value};

use super::hatch;
use super::requirements::{self, Requirement, package_name};
use crate::base::{Result, text};
use crate::detect::{Flags, Folder, ProjectInvocations, Trigger, Usage};
use crate::ecosystem::manifest::value_at;
use crate::ecosystem::python::ini;

const OTHER_LANGUAGES: &[&str] = &["Cargo.toml", "package.json", "go.mod"];

/// A folder read as a Python project.
pub struct Project<'a> {
    pub folder: &'a Folder,
    pub invocations: &'a ProjectInvocations,
    pub pyproject: Rc<Value>,
    /// Whether anything but a tool's own config says that this is a Python project.
    pub is_declared: bool,
    pub requirements: Vec<Requirement>,
}

fn parse_toml(source: &str) -> Result<Value, String> {
    source.parse::<Table>().map(Value::Table).map_err(|error| {
        let line = text::line_at(source.as_bytes(), error.span().map_or(0, |span| span.start));
        format!("{} at line {line}", error.message().trim_end())
    })
}

/// The values of a TOML file; none if it is missing or broken.
pub fn toml_file(folder: &Folder, name: &str) -> Rc<Value> {
    folder
        .manifest(name, parse_toml)
        .ok()
        .flatten()
        .unwrap_or_else(|| Rc::new(Value::Table(Table::new())))
}

pub fn pyproject(folder: &Folder) -> Rc<Value> {
    toml_file(folder, "pyproject.toml")
}

impl<'a> Project<'a> {
    pub fn read(folder: &'a Folder, invocations: &'a ProjectInvocations) -> Result<Self> {
        let is_declared = folder.manifest("pyproject.toml", parse_toml)?.is_some()
            || requirements::FILES.iter().any(|name| !folder.text(name).is_empty())
            || folder.first_of(&["setup.py", "setup.cfg", "Pipfile"]).is_some();
        let pyproject = pyproject(folder);
        let requirements = requirements::for_development(folder, &pyproject);
        Ok(Self { folder, invocations, pyproject, is_declared, requirements })
    }

    /// The calls of `command`. ruff alone finds the settings of the projects below, so only its
    /// calls there count here.
    pub fn usage(&self, command: &str, flags: &Flags) -> Usage<'a> {
        let manifests = if command.starts_with("ruff") { &[] } else { super::PYTHON.manifests };
        Usage::of(&[command], flags, self.folder, self.invocations)
            .without_subprojects(manifests, self.folder)
    }

    /// The value in `pyproject.toml` at a dotted path.
    pub fn setting(&self, path: &str) -> Option<&Value> {
        value_at(&self.pyproject, path)
    }

    /// A setting that is an array, or a string of items with commas between.
    pub fn list(&self, path: &str) -> Option<Vec<String>> {
        list_at(&self.pyproject, path)
    }

    /// Where `tool` is configured: in one of its own `files`, in its table of `pyproject.toml`, or
    /// in one of the `sections` of a shared INI file.
    pub fn configured(
        &self,
        tool: &str,
        files: &[&str],
        sections: &[(&str, &str)],
    ) -> Option<String> {
        let has_section = |(file, name): &&(&str, &str)| {
            ini::sections(&self.folder.text(file)).any(|section| section == *name)
        };
        let file = self
            .folder
            .first_of(files)
            .or_else(|| self.setting(&format!("tool.{tool}")).map(|_| "pyproject.toml"));
        let file = file.or_else(|| sections.iter().find(has_section).map(|(file, _)| *file))?;
        Some(format!("{file} configures {tool}."))
    }

    /// Where the project asks for `tool` to be installed.
    pub fn required(&self, tool: &str) -> Option<String> {
        let is_listed = self.requirements.iter().any(|requirement| requirement.name == tool);
        (is_listed || hatch::environment_with(tool, self.folder).is_some())
            .then(|| format!("The project's requirements include {tool}."))
    }

    /// Whether the project's CI or hooks run a linter, and so show which ones it has chosen.
    pub fn calls_linters(&self) -> bool {
        let calls = self.invocations.within(self.folder).map(|node| &node.invocation);
        let mut enforced = calls.filter(|call| call.trigger != Trigger::ByHand);
        enforced.any(|call| call.is_any(&["ruff", "black", "flake8", "pylint"]))
    }

    /// Whether there are files that pytest would collect.
    pub fn has_test_files(&self) -> bool {
        (self.is_declared || self.folder.first_of(OTHER_LANGUAGES).is_none())
            && ["tests", "test", ""].iter().any(|folder| self.has_test_files_in(folder))
    }

    pub fn has_test_files_in(&self, folder: &str) -> bool {
        let is_test = |name: String| {
            text::wildcard_matches("test_*.py", name.as_bytes()) || name.ends_with("_test.py")
        };
        self.folder.names_in(folder).any(is_test)
    }

    /// The folder that holds the project's own code, as far as its layout shows.
    pub fn source_folder(&self) -> String {
        let name = self
            .setting("project.name")
            .or_else(|| self.setting("tool.poetry.name"))
            .and_then(Value::as_str);
        let package = name.map(|name| package_name(name).replace(['-', '.'], "_"));
        let package = package
            .filter(|name| !name.is_empty() && self.folder.has(&format!("{name}/__init__.py")));
        let has_src =
            self.folder.has_folder("src") && self.folder.first_of(OTHER_LANGUAGES).is_none();
        package.unwrap_or_else(|| if has_src { "src" } else { "." }.into())
    }

    /// A `__pycache__` that git does not ignore would be a new file in the repository, so there it
    /// is not written.
    pub fn bytecode_variables(&self) -> Vec<(&'static str, String)> {
        let is_ignored = self.folder.ignores("package/__pycache__/module.pyc");
        if is_ignored { Vec::new() } else { vec![("PYTHONDONTWRITEBYTECODE", "1".into())] }
    }
}

pub fn list_at(document: &Value, path: &str) -> Option<Vec<String>> {
    let setting = value_at(document, path)?;
    let texts = setting.as_array().into_iter().flatten().chain([setting]).filter_map(Value::as_str);
    Some(texts.flat_map(|text| text.split(',')).map(|item| item.trim().to_owned()).collect())
}
