//! The packages that a Python project asks for.

use toml::Value;

pub use super::members::package_name;
use super::project::pyproject;
use crate::detect::Folder;
use crate::ecosystem::manifest::{strings_at, value_at};

/// The usual lists of what a developer installs.
#[rustfmt::skip]
pub const FILES: &[&str] = &[
    "requirements.txt", "requirements-dev.txt", "requirements_dev.txt", "dev-requirements.txt",
    "requirements-test.txt", "test-requirements.txt", "requirements/dev.txt",
];
/// An extra by another name is a feature for the project's users.
const DEVELOPMENT_EXTRAS: &[&str] =
    &["dev", "test", "lint", "typ", "check", "style", "format", "qa"];
const MAX_INCLUDES: usize = 64;

/// A package that developers of the project install.
pub struct Requirement {
    pub name: String,
    /// As it is written, with its version.
    pub text: String,
    pub list: List,
}

/// Where a requirement is listed.
#[derive(Clone, PartialEq, Eq)]
pub enum List {
    File(&'static str),
    Group(String),
    Extra(String),
    /// A table of uv, Poetry or PDM that is installed by default.
    Manager,
}

pub fn for_development(folder: &Folder, pyproject: &Value) -> Vec<Requirement> {
    let mut all = Vec::new();
    let mut add = |text: &str, list: List| {
        all.push(Requirement { name: package_name(text), text: text.into(), list });
    };
    for file in FILES {
        // A compiled list also pins what its own packages need; those are marked with `# via` or
        // hashes.
        let text = folder.text(file);
        if !text.contains("# via") && !text.contains("--hash") {
            for line in text.lines() {
                add(without_comment(line), List::File(file));
            }
        }
    }
    let tables = |path| value_at(pyproject, path).and_then(Value::as_table).into_iter().flatten();
    let groups =
        tables("dependency-groups").map(|(name, items)| (items, List::Group(name.clone())));
    let extras = tables("project.optional-dependencies")
        .filter(|(name, _)| DEVELOPMENT_EXTRAS.iter().any(|start| name.starts_with(start)))
        .map(|(name, items)| (items, List::Extra(name.clone())));
    let of_managers = tables("tool.pdm.dev-dependencies").map(|(_, items)| items);
    let of_managers = of_managers
        .chain(value_at(pyproject, "tool.uv.dev-dependencies"))
        .map(|items| (items, List::Manager));
    for (items, list) in of_managers.chain(groups).chain(extras) {
        for text in items.as_array().into_iter().flatten().filter_map(Value::as_str) {
            add(text, list.clone());
        }
    }
    let poetry = tables("tool.poetry.group")
        .filter_map(|(_, group)| group.get("dependencies")?.as_table())
        .flatten();
    for (name, _) in poetry.chain(tables("tool.poetry.dev-dependencies")) {
        add(name, List::Manager);
    }
    all
}

/// The packages of a dependency group, with those of the groups that it includes.
pub fn of_group(pyproject: &Value, group: &str) -> Vec<String> {
    let (mut found, mut pending) = (Vec::new(), vec![group]);
    for _ in 0..MAX_INCLUDES {
        let Some(group) = pending.pop() else { break };
        let items =
            pyproject.get("dependency-groups").and_then(|groups| groups.get(group)?.as_array());
        for item in items.into_iter().flatten() {
            found.extend(item.as_str().map(String::from));
            pending.extend(item.get("include-group").and_then(Value::as_str));
        }
    }
    found
}

/// What installing the project in `folder` with `extras` brings along.
pub fn of_project(folder: &Folder, extras: &[String]) -> Vec<String> {
    let pyproject = pyproject(folder);
    let extras = extras.iter().map(|extra| format!("project.optional-dependencies.{extra}"));
    let paths = ["project.dependencies".to_owned()].into_iter().chain(extras);
    let own_name = value_at(&pyproject, "project.name").and_then(Value::as_str).map(package_name);
    let all =
        paths.flat_map(|path| strings_at(&pyproject, &path).map(String::from).collect::<Vec<_>>());
    all.filter(|text| Some(package_name(text)) != own_name).collect()
}

/// The packages of an index that the `lines` of a requirements file in `folder` name, through each
/// `-r FILE`. Paths, addresses and options are left out.
pub fn of_lines(lines: Vec<String>, folder: &Folder) -> Vec<String> {
    let (mut found, mut pending) = (Vec::new(), vec![(folder.clone(), lines)]);
    for _ in 0..MAX_INCLUDES {
        let Some((folder, lines)) = pending.pop() else { break };
        for line in lines.iter().map(|line| without_comment(line).trim_end_matches('\\').trim()) {
            if let Some(file) = line.strip_prefix("-r").and_then(|file| folder.resolve(file.trim()))
            {
                let holder = folder.at(file.rsplit_once('/').map_or("", |(holder, _)| holder));
                pending.extend(
                    holder.zip(Some(folder.top().text(&file).lines().map(String::from).collect())),
                );
            } else if line.starts_with(char::is_alphanumeric) && !line.contains(['/', '$', '{']) {
                found.push(line.split(" --").next().unwrap_or(line).to_owned());
            }
        }
    }
    found
}

fn without_comment(line: &str) -> &str {
    line.split('#').next().unwrap_or_default().trim()
}
