//! What Python's launchers, task runners and pre-commit hooks start.

use toml::Value;

use super::project::pyproject;
use super::{environment, hatch, nox, tox};
use crate::detect::{Expansion, Folder, HOOK_PREFIX, Invocation, UNKNOWN, is_check_name};
use crate::ecosystem::Ecosystem;
use crate::ecosystem::manifest::value_at;
use crate::ecosystem::python::Python;
use crate::shell::arguments::{after_subcommand, flag_values, has_any};

#[rustfmt::skip]
const SETUP: &[&str] = &[
    "pip", "pip3", "pip-compile", "pip-sync", "ensurepip", "venv", "virtualenv", "pyenv",
    "twine upload", "pyclean", "maturin develop", "uv sync", "uv pip install",
];
/// The managers' other subcommands install or publish.
const MANAGER_CHECKS: &[&str] = &["check", "build", "--check"];
#[rustfmt::skip]
const VALUED_FLAGS: &[&str] = &[
    "--with", "-w", "--with-editable", "--with-requirements", "--from", "--spec", "--python", "-p",
    "--group", "--only-group", "--no-group", "--extra", "--package", "--project", "--directory",
    "--env-file", "--index", "--resolution", "-W", "-X", "--source", "--rcfile", "--include",
    "--omit", "--context", "--data-file", "--concurrency",
];
/// The ids of hooks whose tool is a package on PyPI with the hook's version: the id, the package
/// and the command.
#[rustfmt::skip]
const HOOKS: &[(&str, &str, &str)] = &[
    ("ruff", "ruff", "ruff check"), ("ruff-check", "ruff", "ruff check"), ("ruff-format", "ruff", "ruff format"),
    ("black", "black", "black"), ("black-jupyter", "black[jupyter]", "black"), ("isort", "isort", "isort"),
    ("flake8", "flake8", "flake8"), ("mypy", "mypy", "mypy"), ("pyright", "pyright", "pyright"),
];
/// The programs that run a table of `pyproject.toml`, with the words that they take first.
const SCRIPT_TABLES: &[(&str, &str)] = &[
    ("poe", "tool.poe.tasks"),
    ("pdm run", "tool.pdm.scripts"),
    ("task", "tool.taskipy.tasks"),
    ("rye run", "tool.rye.scripts"),
];

pub fn entry_points(folder: &Folder) -> Vec<Invocation> {
    let mut found =
        [tox::entry_points(folder), nox::entry_points(folder), hatch::entry_points(folder)]
            .concat();
    let pyproject = pyproject(folder);
    for (runner, path) in SCRIPT_TABLES {
        let scripts = value_at(&pyproject, path).and_then(Value::as_table).into_iter().flatten();
        for (name, _) in scripts.filter(|(name, _)| is_check_name(name)) {
            let words: Vec<&str> = runner.split(' ').chain([name.as_str()]).collect();
            found.push(Invocation::by_hand(folder, "pyproject.toml", &words));
        }
    }
    found
}

pub fn expand(invocation: &Invocation, folder: &Folder) -> Option<Expansion> {
    let (program, arguments) = (invocation.program(), invocation.arguments());
    if let Some(expansion) = known_hook(invocation).or_else(|| script(invocation, folder)) {
        return Some(expansion);
    }
    Some(match (program, after_subcommand(arguments, "run")) {
        _ if invocation.is_any(SETUP) => Expansion::Setup,
        ("tox", _) => tox::expand(invocation, folder),
        ("nox", _) => nox::expand(invocation, folder),
        ("hatch", _) => hatch::expand(invocation, folder),
        ("poe", _) => Expansion::Unreadable,
        ("uvx", _) => isolated(invocation, arguments),
        ("pipx", Some(words)) => isolated(invocation, words),
        ("uv", _) if invocation.is_any(&["uv tool run"]) => isolated(invocation, &arguments[2..]),
        ("uv" | "poetry" | "pipenv" | "pdm" | "rye" | "coverage", Some(words)) => {
            let (own_flags, command) = split_flags(words);
            let mut launched = invocation.with_words(command);
            for path in flag_values(own_flags, &["--directory"]) {
                launched.change_folder(path);
            }
            if program == "uv" {
                launched.set_variable(environment::UV_RUN_FLAGS, &own_flags.join(" "));
            }
            let added: Vec<String> =
                flag_values(own_flags, &["--with"]).map(|text| text.replace('@', "==")).collect();
            launched.pip = launched.pip.or((!added.is_empty()).then(|| added.into()));
            Expansion::Runs(vec![launched])
        }
        ("coverage", None) if has_any(arguments, &["--fail-under"]) => Expansion::Program,
        ("uv" | "poetry" | "pipenv" | "pdm" | "rye", None)
            if has_any(arguments, MANAGER_CHECKS) =>
        {
            Expansion::Program
        }
        ("uv" | "poetry" | "pipenv" | "pdm" | "rye" | "coverage" | "pipx", None) => {
            Expansion::Setup
        }
        ("py.test", _) => invocation.starts("pytest", arguments),
        // Before it had subcommands, ruff only checked.
        ("ruff", _) if !invocation.is_any(&["ruff check", "ruff format"]) => {
            invocation.starts("ruff", &[&["check".to_owned()], arguments].concat())
        }
        ("./manage.py", _) => invocation.starts("manage.py", arguments),
        _ if program.ends_with("manage.py") => manage(invocation),
        _ if program.ends_with(".py") => Expansion::Unreadable,
        _ if Python.usual_name(program).is_some() => match split_flags(arguments) {
            (flags, _)
                if flags.iter().any(|flag| flag.ends_with('c') && !flag.starts_with("--")) =>
            {
                Expansion::Setup
            }
            (_, []) => Expansion::Unreadable,
            (_, [script, arguments @ ..]) => invocation.starts(script, arguments),
        },
        _ => return None,
    })
}

/// A launcher's own flags, and the command after them.
fn split_flags(words: &[String]) -> (&[String], &[String]) {
    let mut start = 0;
    // A variable before the command holds flags.
    let is_own = |start: usize| {
        words[start].starts_with('-') || (words[start] == UNKNOWN && start + 1 < words.len())
    };
    while let Some(flag) = words.get(start).filter(|_| is_own(start)) {
        start += if VALUED_FLAGS.contains(&flag.as_str()) { 2 } else { 1 };
    }
    words.split_at(start.min(words.len()))
}

/// `uvx ruff@0.9 check` gets the tool from the index, and nothing of the project.
fn isolated(invocation: &Invocation, words: &[String]) -> Expansion {
    let (own_flags, [tool, arguments @ ..]) = split_flags(words) else { return Expansion::Setup };
    let source = flag_values(own_flags, &["--from", "--spec"]).next().unwrap_or(tool);
    let packages = [source].into_iter().chain(flag_values(own_flags, &["--with"]));
    let pinned = packages.map(|text| text.trim_end_matches("@latest").replace('@', "=="));
    let packages = pinned.filter(|text| !text.contains(['$', '/']));
    let program = tool.split(['@', '=', '[']).next().unwrap_or_default();
    Invocation { pip: Some(packages.collect()), ..invocation.clone() }.starts(program, arguments)
}

fn manage(invocation: &Invocation) -> Expansion {
    match invocation.program().rsplit_once('/') {
        _ if !has_any(invocation.arguments(), &["test", "check", "--check"]) => Expansion::Setup,
        Some((holder, _)) => {
            let mut inside = invocation
                .with_words(&[&["manage.py".to_owned()], invocation.arguments()].concat());
            inside.change_folder(holder);
            Expansion::Runs(vec![inside])
        }
        None => Expansion::Program,
    }
}

fn known_hook(invocation: &Invocation) -> Option<Expansion> {
    let id = invocation.program().strip_prefix(HOOK_PREFIX)?;
    let hook = invocation.hook.as_ref().filter(|hook| hook.entry.is_empty())?;
    let (_, package, command) = HOOKS.iter().find(|(name, ..)| *name == id)?;
    let pinned = hook
        .version
        .as_ref()
        .map_or_else(|| (*package).to_owned(), |version| format!("{package}=={version}"));
    let words: Vec<&str> =
        command.split(' ').chain(invocation.arguments().iter().map(String::as_str)).collect();
    let pip = Some([pinned].into_iter().chain(hook.dependencies.iter().cloned()).collect());
    Some(Expansion::Runs(vec![Invocation { pip, ..invocation.with_words(&words) }]))
}

/// A script of Poe the Poet, PDM, taskipy or Rye. A workspace's member may take its scripts from
/// the top.
fn script(invocation: &Invocation, folder: &Folder) -> Option<Expansion> {
    let (runner, path, words) = SCRIPT_TABLES
        .iter()
        .find_map(|(runner, path)| Some((runner, path, invocation.after(runner)?)))?;
    let (name, arguments) = split_flags(words).1.split_first()?;
    let find = |folder: &Folder| value_at(&pyproject(folder), path)?.get(name).cloned();
    let script = find(folder).or_else(|| find(&folder.top()))?;
    let command = |text: &str| {
        let text = if text.contains("{args") {
            hatch::filled(text, arguments)
        } else {
            format!("{} \"$@\"", text.trim())
        };
        invocation.script(&text, arguments)
    };
    // In a sequence a string names another script, unless it is a command of PDM's.
    let step = |step: &Value| match step.as_str().or_else(|| step.get("ref")?.as_str()) {
        Some(text) => invocation.script(&format!("{runner} {text}"), &[]),
        None => text_of(step).map(|text| command(&text)).unwrap_or_default(),
    };
    let steps = ["sequence", "composite", "chain"]
        .iter()
        .find_map(|key| script.get(key))
        .unwrap_or(&script)
        .as_array();
    Some(match (steps, text_of(&script)) {
        (Some(steps), _) => Expansion::Runs(steps.iter().flat_map(step).collect()),
        (None, Some(text)) => Expansion::Runs(command(&text)),
        (None, None) => Expansion::Unreadable,
    })
}

fn text_of(script: &Value) -> Option<String> {
    let text = script.get("cmd").or(script.get("shell")).unwrap_or(script);
    let words =
        || Some(text.as_array()?.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(" "));
    text.as_str().map(String::from).or_else(words)
}
