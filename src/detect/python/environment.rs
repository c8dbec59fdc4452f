//! The environment that a Python tool runs in: the project's own, or one with the project's pins.

use std::path::Path;

use super::hatch;
use super::project::{Project, list_at, pyproject};
use super::requirements::{self, List, package_name};
use crate::base::text::wildcard_matches;
use crate::config::Sources;
use crate::detect::{Check, Folder, Invocation, Trigger, Usage, joined, quoted, with_path};
use crate::ecosystem::Tool;
use crate::ecosystem::manifest::{strings_at, value_at};
use crate::shell::arguments::{flag_values, has_any};

/// The name under which a call keeps the flags of the `uv run` that starts it. No shell variable
/// can have it.
pub const UV_RUN_FLAGS: &str = "uv run";

/// The lock files that show who manages the project's environment, with the command that fills it.
const MANAGERS: &[(&str, &str, &str)] = &[
    ("uv.lock", "uv", "uv sync"),
    ("poetry.lock", "poetry", "poetry install"),
    ("Pipfile.lock", "pipenv", "pipenv install --dev"),
    ("pdm.lock", "pdm", "pdm install"),
];
/// What uv installs only on request: the flag for all of a kind, the flag for one, and the table
/// that declares them.
const OPTIONAL: [(&str, &str, &str); 2] = [
    ("--all-extras", "--extra", "project.optional-dependencies"),
    ("--all-groups", "--group", "dependency-groups"),
];
/// These import nothing of the code that they check, so they need no packages but their own.
const SELF_CONTAINED: &[&str] = &["ruff", "black", "isort", "codespell"];
/// Without build hooks, these compile nothing, and their editable install only points at the
/// source.
const PURE_BACKENDS: &[&str] = &["hatchling.build", "flit_core.buildapi", "uv_build"];
const BUILD_HOOKS: &[&str] = &["tool.hatch.build.hooks", "tool.hatch.build.targets.wheel.hooks"];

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
    let packages: Vec<&str> = [&own, &top]
        .iter()
        .flat_map(|file| strings_at(file, "tool.uv.reinstall-package"))
        .collect();
    let is_for_all =
        [&own, &top].iter().any(|file| value_at(file, "tool.uv.reinstall") == Some(&true.into()));
    let text_at = |path| value_at(&own, path).and_then(|value| value.as_str()).unwrap_or_default();
    let has_hooks = BUILD_HOOKS.iter().any(|path| value_at(&own, path).is_some());
    let is_pure = PURE_BACKENDS.contains(&text_at("build-system.build-backend")) && !has_hooks;
    let is_only_itself =
        packages.iter().all(|name| package_name(name) == package_name(text_at("project.name")));
    match (is_for_all, packages.is_empty()) {
        (false, true) => None,
        (false, false) if is_pure && is_only_itself => Some(Reinstall::Needless),
        _ => Some(Reinstall::MayBuild),
    }
}

/// Whether `uv.lock` puts a uv from before 0.8 into `.venv`, as tox-uv does. Tasks find that one
/// first, and two of its runs may install into the environment at once and fail.
fn locks_old_uv(folder: &Folder) -> bool {
    struct IsOld(bool);
    let is_old = |text: &str| {
        let minor = text
            .split_once("\nname = \"uv\"\nversion = \"0.")
            .and_then(|(_, rest)| rest.split_once('.'));
        IsOld(minor.is_some_and(|(minor, _)| minor.parse().is_ok_and(|minor: u32| minor < 8)))
    };
    folder.parsed("uv.lock", is_old).0
}

fn manager(folder: &Folder) -> Option<&'static (&'static str, &'static str, &'static str)> {
    // The members of a uv workspace share the lock file at its top.
    let top = folder.top();
    let is_member = || {
        let (workspace, path) = (pyproject(&top), folder.relative.as_bytes());
        let is_in = |list| {
            strings_at(&workspace, list)
                .any(|pattern| wildcard_matches(pattern.trim_start_matches("./"), path))
        };
        top.has("uv.lock")
            && is_in("tool.uv.workspace.members")
            && !is_in("tool.uv.workspace.exclude")
    };
    MANAGERS
        .iter()
        .find(|(lock_file, ..)| folder.has(lock_file))
        .or_else(|| is_member().then_some(&MANAGERS[0]))
}

/// The call whose own environment is the only place where the project installs `tool`.
pub fn pinned_call<'a>(tool: &str, usage: &Usage<'a>, project: &Project) -> Option<&'a Invocation> {
    let brings_tool = |call: &&Invocation| {
        call.folder == project.folder.relative
            && call
                .pip
                .iter()
                .flat_map(|packages| packages.iter())
                .any(|text| package_name(text) == tool)
    };
    let understood = usage.understood().map(|(call, _)| call);
    understood
        .chain(usage.invocations())
        .find(brings_tool)
        .filter(|_| !is_installed_by_project(tool, project))
}

fn is_installed_by_project(tool: &str, project: &Project) -> bool {
    let folder = project.folder;
    let in_folder = folder.names_in("requirements").map(|name| format!("requirements/{name}"));
    let in_folder =
        in_folder.filter(|name| ["dev", "all", "local"].iter().any(|word| name.contains(word)));
    let mut lists =
        requirements::FILES.iter().chain(&["Pipfile"]).map(ToString::to_string).chain(in_folder);
    let names_tool = |file: String| {
        requirements::of_lines(vec![format!("-r {file}")], folder)
            .iter()
            .any(|line| package_name(line) == tool)
    };
    project.required(tool).is_some()
        || lists.any(names_tool)
        || folder.text("setup.py").split(['"', '\'']).any(|text| package_name(text) == tool)
        || folder
            .text("setup.cfg")
            .lines()
            .any(|line| line.starts_with([' ', '\t']) && package_name(line) == tool)
}

/// Has `check` run `tool` in an environment of its own, with the packages that `call` gets.
pub fn pin(check: &mut Check, tool: &str, call: &Invocation) {
    let packages = call.pip.iter().flat_map(|packages| packages.iter());
    let needed = packages
        .filter(|text| !SELF_CONTAINED.contains(&tool) || package_name(text).contains(tool));
    check.pip = needed
        .filter(|text| text.starts_with(char::is_alphanumeric) && !text.contains('\0'))
        .cloned()
        .collect();
    check.comment = format!(
        "{}\nThe project installs it only through {}, so it gets those packages.",
        check.comment, call.source
    );
}

/// Has `check` run in the project's environment. `tool` is the package that it needs there.
pub fn enter(check: &mut Check, tool: &str, usage: &Usage, project: &Project) {
    let folder = project.folder;
    let mut in_ci = usage.invocations().filter(|call| call.trigger == Trigger::Ci);
    let ci_environment = in_ci.find_map(|call| call.variables.get(hatch::ACTIVE));
    let is_listed = project.requirements.iter().any(|requirement| requirement.name == tool);
    let hatch_environment = ci_environment
        .cloned()
        .or_else(|| hatch::environment_with(tool, folder).filter(|_| !is_listed));
    let launcher = manager(folder).map(|(_, name, _)| match *name {
        "uv" => uv_run(check, tool, usage, folder),
        _ => format!("{name} run"),
    });
    for cmd in [&mut check.cmd].into_iter().chain(&mut check.fix) {
        *cmd = match &launcher {
            Some(launcher) => format!("{launcher} {cmd}"),
            None if let Some(environment) = &hatch_environment => hatch::command(environment, cmd),
            None if folder.is_root() => continue,
            None if folder.has("venv/pyvenv.cfg") && !folder.has(".venv") => {
                with_path("venv/bin", cmd)
            }
            None => with_path(".venv/bin", cmd),
        };
    }
}

/// The words that start `tool` through uv. `check` is made to take turns with the others where
/// their installs could collide. uv first brings the environment up to the lock file, as the user's
/// own `uv run` does, and writes no lock file.
fn uv_run(check: &mut Check, tool: &str, usage: &Usage, folder: &Folder) -> String {
    let reinstall = reinstall(folder);
    if reinstall == Some(Reinstall::MayBuild) || locks_old_uv(folder) {
        check.resources.push("uv".into());
    }
    // A package is gone for a moment while it is installed again, and no pass is stored for a run
    // that does that.
    let once = if reinstall == Some(Reinstall::Needless) { "--no-reinstall" } else { "" };
    // In `uv run tox`, the flags choose the packages of tox, and not those of the environment that
    // it makes.
    let mut calls =
        usage.invocations().filter(|call| call.folder == folder.relative && call.pip.is_none());
    let given = calls
        .find_map(|call| call.variables.get(UV_RUN_FLAGS))
        .filter(|_| !SELF_CONTAINED.contains(&tool));
    let own_flags: Vec<String> =
        given.iter().flat_map(|text| text.split(' ')).map(String::from).collect();
    joined(["uv run --frozen", once, &uv_flags(tool, &own_flags, folder)])
}

/// The flags that make uv install `tool`, and the extras and groups that `own_flags` of the
/// project's `uv run` ask for. Without those, tests would fail to import, or skip themselves.
fn uv_flags(tool: &str, own_flags: &[String], folder: &Folder) -> String {
    let pyproject = pyproject(folder);
    let mut flags = Vec::from_iter(
        value_at(&pyproject, "tool.uv.workspace").map(|_| "--all-packages".to_owned()),
    );
    // One of two that conflict would replace the one that the user has chosen.
    if value_at(&pyproject, "tool.uv.conflicts").is_none() {
        for (all, one, table) in OPTIONAL {
            let is_declared = |name: &&str| {
                value_at(&pyproject, table).is_some_and(|declared| declared.get(name).is_some())
            };
            flags.extend(has_any(own_flags, &[all]).then(|| all.to_owned()));
            flags.extend(
                flag_values(own_flags, &[one])
                    .filter(is_declared)
                    .map(|name| joined([one, &quoted(name)])),
            );
        }
    }
    let defaults =
        list_at(&pyproject, "tool.uv.default-groups").unwrap_or_else(|| vec!["dev".into()]);
    let has_tool = |group: &String| {
        requirements::of_group(&pyproject, group).iter().any(|text| package_name(text) == tool)
    };
    if !defaults.iter().any(|group| group == "all" || has_tool(group)) {
        let listed = requirements::for_development(folder, &pyproject)
            .into_iter()
            .filter(|listed| listed.name == tool);
        let mut ways = listed.filter_map(|requirement| match requirement.list {
            List::Group(group) => Some(joined(["--group", &quoted(&group)])),
            List::Extra(extra) => Some(joined(["--extra", &quoted(&extra)])),
            List::Manager => Some(String::new()),
            List::File(_) => None,
        });
        let first = ways.next();
        let is_given = first.iter().cloned().chain(ways).any(|way| flags.contains(&way));
        // uv refuses `--extra` beside `--all-extras`.
        let is_implied = |way: &String| {
            OPTIONAL.iter().any(|(all, one, _)| way.starts_with(one) && has_any(&flags, &[all]))
        };
        let needed = first.filter(|way| !is_given && !is_implied(way));
        flags.extend(needed);
    }
    joined(flags.iter().map(String::as_str))
}

/// The command that gives the project in `folder` its missing `program`, if its files name the
/// program.
pub fn install_hint(program: &str, folder: &Path) -> Option<String> {
    let folder = Folder::root(folder, &Sources::default());
    let requirements = requirements::for_development(&folder, &pyproject(&folder));
    let requirement = requirements.iter().find(|requirement| requirement.name == program);
    let Some((_, manager, install)) = manager(&folder) else {
        let is_made_by_uv =
            folder.text(".venv/pyvenv.cfg").lines().any(|line| line.starts_with("uv "));
        let pip = if is_made_by_uv { "uv pip" } else { "pip" };
        return Some(match requirement.map(|requirement| (&requirement.list, &requirement.text)) {
            Some((List::File(file), text)) => {
                format!("{pip} install -r {file} (which asks for {text})")
            }
            Some((_, text)) => format!("{pip} install {}", quoted(text)),
            None => format!(
                "{pip} install {}",
                Some(program).filter(|_| is_made_by_uv && is_package(program))?
            ),
        });
    };
    match requirement {
        Some(_) if *manager == "uv" => Some(joined([*install, &uv_flags(program, &[], &folder)])),
        Some(_) => Some((*install).to_owned()),
        None if !is_package(program) || program == *manager => None,
        None if *manager == "pipenv" => Some(format!("{install} {program}")),
        None if *manager == "poetry" => Some(format!("poetry add --group dev {program}")),
        None => Some(format!("{manager} add --dev {program}")),
    }
}

fn is_package(program: &str) -> bool {
    Tool::named(program)
        .is_some_and(|tool| tool.install.strip_prefix("pip install ") == Some(program))
}
