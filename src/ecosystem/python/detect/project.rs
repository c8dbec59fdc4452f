//! What a Python project's files say about its tools.

use std::cell::OnceCell;

use toml::{Table, Value};

use crate::base::{Result, text};
use crate::ecosystem::detect::{Folder, ProjectInvocations};

#[rustfmt::skip]
const REQUIREMENTS: &[&str] = &[
    "requirements.txt", "requirements-dev.txt", "requirements_dev.txt", "dev-requirements.txt", "requirements-test.txt",
    "test-requirements.txt", "requirements/dev.txt",
];
/// An extra by another name is a feature for the project's users.
const DEVELOPMENT_EXTRAS: &[&str] = &["dev", "test", "lint", "typ", "check", "style", "format", "qa"];
const TOOLS: &[&str] = &["ruff", "black", "flake8", "mypy", "pyright", "pytest", "unittest"];
const OTHER_LANGUAGES: &[&str] = &["Cargo.toml", "package.json", "go.mod"];

/// A folder read as a Python project.
pub struct Project<'a> {
    pub folder: &'a Folder,
    pyproject: Value,
    /// Whether anything but a tool's own config says that this is a Python project.
    is_declared: bool,
    requirements: Vec<String>,
    invocations: OnceCell<ProjectInvocations>,
}

impl<'a> Project<'a> {
    pub fn read(folder: &'a Folder) -> Result<Self> {
        let pyproject = folder.manifest("pyproject.toml", |source| {
            source.parse::<Table>().map_err(|error| {
                let line = text::line_at(source.as_bytes(), error.span().map_or(0, |span| span.start));
                format!("{} at line {line}", error.message().trim_end())
            })
        })?;
        let listed: Vec<String> = REQUIREMENTS.iter().map(|name| folder.text(name)).collect();
        let is_declared = pyproject.is_some()
            || listed.iter().any(|text| !text.is_empty())
            || folder.first_of(&["setup.py", "setup.cfg", "Pipfile"]).is_some();
        let pyproject = Value::Table(pyproject.unwrap_or_default());
        // A compiled list also pins what its own packages need; those are marked with `# via` or hashes.
        let written = listed.iter().filter(|text| !text.contains("# via") && !text.contains("--hash"));
        let lines = written.flat_map(|text| text.lines());
        let requirements = lines.chain(development_requirements(&pyproject)).map(package_name).collect();
        Ok(Self { folder, pyproject, is_declared, requirements, invocations: OnceCell::new() })
    }

    pub fn invocations(&self) -> &ProjectInvocations {
        self.invocations.get_or_init(|| ProjectInvocations::read(self.folder, TOOLS, self.tox_commands()))
    }

    /// A line for each command under `[tool.tox]`.
    fn tox_commands(&self) -> String {
        let environments = self.setting("tool.tox.env").and_then(Value::as_table).into_iter().flatten();
        let tables = self.setting("tool.tox.env_run_base").into_iter().chain(environments.map(|(_, table)| table));
        let commands = tables.filter_map(|table| table.get("commands")?.as_array()).flatten();
        let line = |words: &Vec<Value>| words.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(" ") + "\n";
        commands.filter_map(Value::as_array).map(line).collect()
    }

    /// The value in `pyproject.toml` at a dotted path.
    pub fn setting(&self, path: &str) -> Option<&Value> {
        at(&self.pyproject, path)
    }

    /// A setting that is an array, or a string of items with commas between.
    pub fn list(&self, path: &str) -> Option<Vec<String>> {
        let setting = self.setting(path)?;
        let texts = setting.as_array().into_iter().flatten().chain([setting]).filter_map(Value::as_str);
        Some(texts.flat_map(|text| text.split(',')).map(|item| item.trim().to_owned()).collect())
    }

    /// Where `tool` is configured: in one of its own `files`, in its table of `pyproject.toml`, or
    /// in one of the `sections` of a shared INI file.
    pub fn configured(&self, tool: &str, files: &[&str], sections: &[(&str, &str)]) -> Option<String> {
        let has_section = |(file, section): &&(&str, &str)| ini_section(&self.folder.text(file), section).is_some();
        let file =
            self.folder.first_of(files).or_else(|| self.setting(&format!("tool.{tool}")).map(|_| "pyproject.toml"));
        let file = file.or_else(|| sections.iter().find(has_section).map(|(file, _)| *file))?;
        Some(format!("{file} configures {tool}."))
    }

    /// How the project uses a `tool` that it has not configured.
    pub fn used(&self, tool: &str) -> Option<String> {
        if self.requirements.iter().any(|name| name == tool) {
            return Some(format!("The project's requirements include {tool}."));
        }
        self.calls(tool).then(|| format!("The project's CI, makefile or hooks run `{tool}`."))
    }

    pub fn calls(&self, tool: &str) -> bool {
        self.is_declared && self.invocations().calls(tool).next().is_some()
    }

    /// Whether there are files that pytest would collect, and no sign of another test runner.
    pub fn has_plain_tests(&self) -> bool {
        let is_test = |name: String| text::wildcard_matches("test_*.py", name.as_bytes()) || name.ends_with("_test.py");
        (self.is_declared || self.folder.first_of(OTHER_LANGUAGES).is_none())
            && ["tests", "test", ""].iter().any(|folder| self.folder.names_in(folder).any(is_test))
            && !self.folder.has("manage.py")
            && !self.invocations().runs_module("unittest")
    }

    /// The folder that holds the project's own code, as far as its layout shows.
    pub fn source_folder(&self) -> String {
        let name = self.setting("project.name").or_else(|| self.setting("tool.poetry.name")).and_then(Value::as_str);
        let package = name.map(|name| package_name(name).replace(['-', '.'], "_"));
        let package = package.filter(|name| !name.is_empty() && self.folder.has(&format!("{name}/__init__.py")));
        let has_src = self.folder.has_folder("src") && self.folder.first_of(OTHER_LANGUAGES).is_none();
        package.unwrap_or_else(|| if has_src { "src" } else { "." }.into())
    }
}

fn at<'v>(value: &'v Value, path: &str) -> Option<&'v Value> {
    path.split('.').try_fold(value, |value, key| value.get(key))
}

fn development_requirements(pyproject: &Value) -> Vec<&str> {
    let groups = |path| at(pyproject, path).and_then(Value::as_table).into_iter().flatten();
    let extras = groups("project.optional-dependencies")
        .filter(|(name, _)| DEVELOPMENT_EXTRAS.iter().any(|start| name.starts_with(start)));
    let lists = groups("dependency-groups").chain(groups("tool.pdm.dev-dependencies")).chain(extras).map(|(_, it)| it);
    let listed = lists.chain(at(pyproject, "tool.uv.dev-dependencies")).filter_map(Value::as_array).flatten();
    let poetry = groups("tool.poetry.group").filter_map(|(_, group)| group.get("dependencies")?.as_table()).flatten();
    let named = poetry.chain(groups("tool.poetry.dev-dependencies")).map(|(name, _)| name.as_str());
    listed.filter_map(Value::as_str).chain(named).collect()
}

/// `Black[jupyter]>=24` names `black`.
fn package_name(requirement: &str) -> String {
    let is_in_name = |character: &char| character.is_ascii_alphanumeric() || "-_.".contains(*character);
    requirement.trim().chars().take_while(is_in_name).collect::<String>().to_ascii_lowercase()
}

/// The lines of one section of an INI file.
fn ini_section<'t>(text: &'t str, section: &str) -> Option<impl Iterator<Item = &'t str> + use<'t>> {
    let mut lines = text.lines();
    lines.find(|line| line.strip_prefix('[').and_then(|it| it.split(']').next()) == Some(section))?;
    Some(lines.take_while(|line| !line.starts_with('[')))
}

/// The items of a list in an INI file, which may go on over indented lines.
pub fn ini_list(text: &str, section: &str, key: &str) -> Option<Vec<String>> {
    let mut lines = ini_section(text, section)?.map(|line| line.split('#').next().unwrap_or_default());
    let first = lines.find_map(|line| line.split_once(['=', ':']).filter(|it| it.0.trim().replace('_', "-") == key))?.1;
    let more = lines.take_while(|line| line.is_empty() || line.starts_with([' ', '\t']));
    let items = [first].into_iter().chain(more).flat_map(|line| line.split([',', ' ', '\t']));
    Some(items.filter(|item| !item.is_empty()).map(String::from).collect())
}
