//! Hatch's environments and their scripts.

use toml::Value;

use super::project::{pyproject, toml_file};
use super::requirements::package_name;
use crate::detect::{Expansion, Folder, Invocation, UNKNOWN, is_check_name, quoted};
use crate::ecosystem::manifest::{strings_at, value_at};

/// The variable in which Hatch tells a command its environment.
pub const ACTIVE: &str = "HATCH_ENV_ACTIVE";
const DEFAULT: &str = "default";
/// The environment of `hatch test`.
const TESTING: &str = "hatch-test";

/// Each environment's name and table, the default one first.
fn environments(folder: &Folder) -> Vec<(String, Value)> {
    let (own, shared) = (toml_file(folder, "hatch.toml"), pyproject(folder));
    let table = own.get("envs").or(value_at(&shared, "tool.hatch.envs")).and_then(Value::as_table);
    let mut all: Vec<_> = table.cloned().into_iter().flatten().collect();
    all.sort_by_key(|(name, _)| name != DEFAULT);
    all
}

/// The name of an environment that has `tool`.
pub fn environment_with(tool: &str, folder: &Folder) -> Option<String> {
    let has_tool = |(name, table): &(String, Value)| {
        let mut packages =
            strings_at(table, "dependencies").chain(strings_at(table, "extra-dependencies"));
        (name == TESTING && tool == "pytest") || packages.any(|text| package_name(text) == tool)
    };
    environments(folder).into_iter().find(has_tool).map(|(name, _)| name)
}

/// `cmd` as it runs in `environment`.
pub fn command(environment: &str, cmd: &str) -> String {
    match (environment, cmd.split_once("pytest")) {
        (TESTING, Some((_, arguments))) => format!("hatch test{arguments}"),
        (DEFAULT, _) => format!("hatch run {cmd}"),
        _ => format!("hatch run {}:{cmd}", quoted(environment)),
    }
}

pub fn entry_points(folder: &Folder) -> Vec<Invocation> {
    let mut found = Vec::new();
    for (environment, table) in environments(folder) {
        let scripts = table.get("scripts").and_then(Value::as_table).into_iter().flatten();
        let names = scripts
            .map(|(script, _)| format!("{environment}:{script}"))
            .filter(|name| is_check_name(name));
        found.extend(
            names.map(|name| {
                Invocation::by_hand(folder, "pyproject.toml", &["hatch", "run", &name])
            }),
        );
    }
    found
}

pub fn expand(invocation: &Invocation, folder: &Folder) -> Expansion {
    let mut start = invocation.clone();
    let words =
        match invocation.arguments().split_first().map(|(first, rest)| (first.as_str(), rest)) {
            Some(("run", words)) => words,
            Some(("test", _)) => {
                // Its own flags choose interpreters and coverage.
                start.set_variable(ACTIVE, TESTING);
                return start.starts("pytest", &[]);
            }
            Some(("fmt" | "build" | "check", _)) => return Expansion::Program,
            Some(("env" | "publish", _)) => return Expansion::Setup,
            _ => return Expansion::Unreadable,
        };
    let words = &words[words.iter().take_while(|word| word.starts_with(['+', '-'])).count()..];
    let Some((first, arguments)) = words.split_first() else { return Expansion::Setup };
    let (environment, name) = first.split_once(':').unwrap_or((DEFAULT, first));
    // `test.py3.12` is one cell of the matrix of `test`.
    let environment =
        environment.split('.').next().filter(|name| !name.contains('$')).unwrap_or(DEFAULT);
    start.set_variable(ACTIVE, environment);
    let all = environments(folder);
    let script_in =
        |wanted: &str| all.iter().find(|(name, _)| name == wanted)?.1.get("scripts")?.get(name);
    let Some(script) = script_in(environment).or_else(|| script_in(DEFAULT)) else {
        return start.starts(name, arguments);
    };
    let lines = script.as_array().into_iter().flatten().chain([script]).filter_map(Value::as_str);
    let commands = lines
        .filter(|line| !line.starts_with("- "))
        .flat_map(|line| start.script(&filled(line, arguments), arguments));
    // A script's commands may be other scripts.
    let again = |command: Invocation| {
        if command.program() == name || !script_in_any(&all, command.program()) {
            return command;
        }
        let words = ["hatch".into(), "run".into(), format!("{environment}:{}", command.program())];
        command.with_words(&[&words, command.arguments()].concat())
    };
    Expansion::Runs(commands.map(again).collect())
}

fn script_in_any(environments: &[(String, Value)], name: &str) -> bool {
    environments
        .iter()
        .any(|(_, table)| table.get("scripts").is_some_and(|scripts| scripts.get(name).is_some()))
}

/// `line` with its `{args}` and `{args:default}` filled in, as Hatch and PDM do.
pub fn filled(line: &str, arguments: &[String]) -> String {
    super::substitute(line, |field| match field.split_once(':').unwrap_or((field, "")) {
        ("args", default) if arguments.is_empty() => default.to_owned(),
        ("args", _) => "\"$@\"".to_owned(),
        ("root", _) => ".".to_owned(),
        _ => UNKNOWN.to_owned(),
    })
}
