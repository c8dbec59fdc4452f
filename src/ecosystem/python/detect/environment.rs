//! The environment that a Python tool runs in: the project's own, or one with the project's pins.

use std::path::Path;

use super::hatch;
use super::project::{Project, list_at, pyproject};
use super::requirements::{self, List, package_name};
use crate::base::text::wildcard_matches;
use crate::config::Sources;
use crate::ecosystem::detect::{Check, Folder, Invocation, Origin, Usage, joined, quoted, with_path};
use crate::ecosystem::members::{strings_at, value_at};

/// The lock files that show who manages the project's environment, with the command that fills it.
const MANAGERS: &[(&str, &str, &str)] = &[
    ("uv.lock", "uv", "uv sync"),
    ("poetry.lock", "poetry", "poetry install"),
    ("Pipfile.lock", "pipenv", "pipenv install --dev"),
    ("pdm.lock", "pdm", "pdm install"),
];
/// These import nothing of the code that they check, so they need no packages but their own.
const SELF_CONTAINED: &[&str] = &["ruff", "black", "isort", "codespell"];
/// Without build hooks, these compile nothing, and their editable install only points at the source.
const PURE_BACKENDS: &[&str] = &["hatchling.build", "flit_core.buildapi", "uv_build"];

/// A setting that has uv install packages again on every `uv run`.
#[derive(PartialEq, Eq)]
enum Reinstall {
    /// The checks would see the same code without it.
    Needless,
    /// It may be there to build an extension afresh.
    MayBuild,
}

fn reinstall(folder: &Folder) -> Option<Reinstall> {
    let (own, top) = (pyproject(folder), pyproject(&folder.top()));
    let packages: Vec<&str> = [&own, &top].iter().flat_map(|it| strings_at(it, "tool.uv.reinstall-package")).collect();
    let is_for_all = [&own, &top].iter().any(|it| value_at(it, "tool.uv.reinstall") == Some(&true.into()));
    let text_at = |path| value_at(&own, path).and_then(|value| value.as_str()).unwrap_or_default();
    let is_pure = PURE_BACKENDS.contains(&text_at("build-system.build-backend"))
        && ["tool.hatch.build.hooks", "tool.hatch.build.targets.wheel.hooks"]
            .iter()
            .all(|it| value_at(&own, it).is_none());
    let is_only_itself = packages.iter().all(|name| package_name(name) == package_name(text_at("project.name")));
    match (is_for_all, packages.is_empty()) {
        (false, true) => None,
        (false, false) if is_pure && is_only_itself => Some(Reinstall::Needless),
        _ => Some(Reinstall::MayBuild),
    }
}

fn manager(folder: &Folder) -> Option<&'static (&'static str, &'static str, &'static str)> {
    // The members of a uv workspace share the lock file at its top.
    let top = folder.top();
    let is_member = || {
        let (workspace, path) = (pyproject(&top), folder.relative.as_bytes());
        let is_in =
            |list| strings_at(&workspace, list).any(|pattern| wildcard_matches(pattern.trim_start_matches("./"), path));
        top.has("uv.lock") && is_in("tool.uv.workspace.members") && !is_in("tool.uv.workspace.exclude")
    };
    MANAGERS.iter().find(|(lock_file, ..)| folder.has(lock_file)).or_else(|| is_member().then_some(&MANAGERS[0]))
}

/// The call whose own environment is the only place where the project installs `tool`.
pub fn pinned_call<'a>(tool: &str, usage: &Usage<'a>, project: &Project) -> Option<&'a Invocation> {
    let brings_tool = |call: &&Invocation| {
        call.folder == project.folder.relative
            && call.pip.iter().flat_map(|it| it.iter()).any(|it| package_name(it) == tool)
    };
    let understood = usage.understood().map(|(call, _)| call);
    understood.chain(usage.invocations()).find(brings_tool).filter(|_| !is_installed_by_project(tool, project))
}

fn is_installed_by_project(tool: &str, project: &Project) -> bool {
    let folder = project.folder;
    let in_folder = folder.names_in("requirements").map(|name| format!("requirements/{name}"));
    let in_folder = in_folder.filter(|name| ["dev", "all", "local"].iter().any(|word| name.contains(word)));
    let mut lists = requirements::FILES.iter().chain(&["Pipfile"]).map(ToString::to_string).chain(in_folder);
    let names_tool = |file: String| {
        requirements::of_lines(vec![format!("-r {file}")], folder).iter().any(|line| package_name(line) == tool)
    };
    project.required(tool).is_some()
        || lists.any(names_tool)
        || folder.text("setup.py").split(['"', '\'']).any(|text| package_name(text) == tool)
        || folder.text("setup.cfg").lines().any(|line| line.starts_with([' ', '\t']) && package_name(line) == tool)
}

/// Has `check` run `tool` in an environment of its own, with the packages that `call` gets.
pub fn pin(check: &mut Check, tool: &str, call: &Invocation) {
    let packages = call.pip.iter().flat_map(|packages| packages.iter());
    let needed = packages.filter(|text| !SELF_CONTAINED.contains(&tool) || package_name(text).contains(tool));
    check.pip =
        needed.filter(|text| text.starts_with(char::is_alphanumeric) && !text.contains('\0')).cloned().collect();
    check.comment =
        format!("{}\nThe project installs it only through {}, so it gets those packages.", check.comment, call.source);
}

/// Has `check` run in the project's environment. `tool` is the package that it needs there.
pub fn enter(check: &mut Check, tool: &str, usage: &Usage, project: &Project) {
    let folder = project.folder;
    let mut in_ci = usage.invocations().filter(|call| call.origin == Origin::Ci);
    let ci_environment = in_ci.find_map(|call| call.variables.get(hatch::ACTIVE));
    let is_listed = project.requirements.iter().any(|requirement| requirement.name == tool);
    let hatch_environment =
        ci_environment.cloned().or_else(|| hatch::environment_with(tool, folder).filter(|_| !is_listed));
    let reinstall = manager(folder).filter(|(_, name, _)| *name == "uv").and_then(|_| reinstall(folder));
    // A package is gone for a moment while it is installed again, and no pass is stored for a run that does that.
    let once = if reinstall == Some(Reinstall::Needless) { "--no-reinstall" } else { "" };
    check.resources.extend((reinstall == Some(Reinstall::MayBuild)).then(|| "uv".into()));
    for cmd in [&mut check.cmd].into_iter().chain(&mut check.fix) {
        *cmd = match manager(folder) {
            // It first brings the environment up to the lock file, as the user's own `uv run` does, and writes no lock file.
            Some((_, "uv", _)) => joined(["uv run --frozen", once, &uv_flags(tool, folder), cmd]),
            Some((_, manager, _)) => format!("{manager} run {cmd}"),
            None => match &hatch_environment {
                Some(environment) => hatch::command(environment, cmd),
                None if folder.is_root() => continue,
                None if folder.has("venv/pyvenv.cfg") && !folder.has(".venv") => with_path("venv/bin", cmd),
                None => with_path(".venv/bin", cmd),
            },
        };
    }
}

/// The flags that make uv install `tool`.
fn uv_flags(tool: &str, folder: &Folder) -> String {
    let pyproject = pyproject(folder);
    let members = if value_at(&pyproject, "tool.uv.workspace").is_some() { "--all-packages" } else { "" };
    let defaults = list_at(&pyproject, "tool.uv.default-groups").unwrap_or_else(|| vec!["dev".into()]);
    let has_tool = |group: &String| requirements::of_group(&pyproject, group).iter().any(|it| package_name(it) == tool);
    if defaults.iter().any(|group| group == "all" || has_tool(group)) {
        return members.to_owned();
    }
    let listed = requirements::for_development(folder, &pyproject).into_iter();
    let mut listed =
        listed.filter(|requirement| requirement.name == tool && !matches!(requirement.list, List::File(_)));
    match listed.next().map(|requirement| requirement.list) {
        Some(List::Group(group)) => joined([members, "--group", &quoted(&group)]),
        Some(List::Extra(extra)) => joined([members, "--extra", &quoted(&extra)]),
        _ => members.to_owned(),
    }
}

/// The command that gives the project in `folder` its missing `program`, if its files name the program.
pub fn install_hint(program: &str, folder: &Path) -> Option<String> {
    let folder = Folder::root(folder, &Sources::default());
    let requirements = requirements::for_development(&folder, &pyproject(&folder));
    let requirement = requirements.iter().find(|requirement| requirement.name == program);
    let Some((_, manager, install)) = manager(&folder) else {
        let is_made_by_uv = folder.text(".venv/pyvenv.cfg").lines().any(|line| line.starts_with("uv "));
        let pip = if is_made_by_uv { "uv pip" } else { "pip" };
        return Some(match requirement.map(|requirement| (&requirement.list, &requirement.text)) {
            Some((List::File(file), text)) => format!("{pip} install -r {file} (which asks for {text})"),
            Some((_, text)) => format!("{pip} install {}", quoted(text)),
            None => format!("{pip} install {}", Some(program).filter(|_| is_made_by_uv && is_package(program))?),
        });
    };
    match requirement {
        Some(_) if *manager == "uv" => Some(joined([*install, &uv_flags(program, &folder)])),
        Some(_) => Some((*install).to_owned()),
        None if !is_package(program) || program == *manager => None,
        None if *manager == "pipenv" => Some(format!("{install} {program}")),
        None if *manager == "poetry" => Some(format!("poetry add --group dev {program}")),
        None => Some(format!("{manager} add --dev {program}")),
    }
}

fn is_package(program: &str) -> bool {
    crate::ecosystem::Tool::named(program)
        .is_some_and(|tool| tool.install.strip_prefix("pip install ") == Some(program))
}
