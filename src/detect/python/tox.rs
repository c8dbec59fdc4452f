//! tox's environments: their commands, and the packages that those get.

use std::rc::Rc;

use toml::Value;

use super::project::{pyproject, toml_file};
use super::{requirements, substitute};
use crate::detect::{Expansion, Folder, Invocation, UNKNOWN, is_check_name, quoted};
use crate::ecosystem::manifest::value_at;
use crate::ecosystem::python::ini;
use crate::shell::arguments::{before_separator, flag_values, has_any};

const MAX_NAMES: usize = 512;

/// A project's tox settings, in either syntax.
enum ToxSettings {
    Ini(Rc<String>),
    Toml(Value),
}

impl ToxSettings {
    fn of(folder: &Folder) -> Option<(&'static str, Self)> {
        let text = folder.text("tox.ini");
        if ini::sections(&text).any(|name| name == "tox" || name.starts_with("testenv")) {
            return Some(("tox.ini", Self::Ini(text)));
        }
        if folder.has("tox.toml") {
            return Some(("tox.toml", Self::Toml(Value::clone(&toml_file(folder, "tox.toml")))));
        }
        let table = value_at(&pyproject(folder), "tool.tox")?.clone();
        let legacy = table
            .get("legacy_tox_ini")
            .and_then(Value::as_str)
            .map(|text| Self::Ini(Rc::new(text.into())));
        Some(("pyproject.toml", legacy.unwrap_or(Self::Toml(table))))
    }

    /// The environments that a bare `tox` runs.
    fn default_names(&self) -> Vec<String> {
        let names = match self {
            Self::Ini(text) => {
                expand_names(&ini::lines(text, "tox", "envlist").unwrap_or_default().join(","))
            }
            Self::Toml(table) => table.get("env_list").map(toml_lines).unwrap_or_default(),
        };
        if names.is_empty() { vec!["py".into()] } else { names }
    }

    /// The environments that have settings of their own.
    fn own_names(&self) -> Vec<String> {
        match self {
            Self::Ini(text) => ini::sections(text).flat_map(names_in_heading).collect(),
            Self::Toml(table) => table
                .get("env")
                .and_then(Value::as_table)
                .into_iter()
                .flat_map(|all| all.keys().cloned())
                .collect(),
        }
    }

    /// The lines of `key` for the environment `name`, with their substitutions made.
    fn lines(&self, name: &str, key: &str) -> Vec<String> {
        let text = match self {
            Self::Toml(table) => {
                let own = table.get("env").and_then(|all| all.get(name)?.get(key));
                own.or_else(|| table.get("env_run_base")?.get(key))
                    .map(toml_lines)
                    .unwrap_or_default()
                    .join("\n")
            }
            Self::Ini(text) => {
                let is_own =
                    |section: &&str| names_in_heading(section).iter().any(|own| own == name);
                let mut sections = ini::sections(text).filter(is_own).chain(["testenv"]);
                let lines =
                    sections.find_map(|section| ini::lines(text, section, key)).unwrap_or_default();
                substitute(&lines.join("\n"), |field| {
                    match field.strip_prefix('[').and_then(|inside| inside.split_once(']')) {
                        Some((section, key)) => {
                            ini::lines(text, section, key).unwrap_or_default().join("\n")
                        }
                        None => format!("{{{field}}}"),
                    }
                })
            }
        };
        let text = text.replace("\\\n", " ");
        text.lines()
            .filter_map(|line| for_factors(line, name))
            .map(|line| substitute(line, builtin))
            .collect()
    }
}

fn names_in_heading(section: &str) -> Vec<String> {
    section.strip_prefix("testenv:").map(expand_names).unwrap_or_default()
}

fn builtin(field: &str) -> String {
    match field.split_once(':').unwrap_or((field, "")) {
        ("posargs", default) => substitute(default, builtin),
        ("envpython" | "env_python", _) => "python".into(),
        ("toxinidir" | "tox_root", _) => ".".into(),
        ("/", _) => "/".into(),
        _ => UNKNOWN.into(),
    }
}

/// A TOML value as the lines that the INI syntax has for it.
fn toml_lines(value: &Value) -> Vec<String> {
    let word = |word: &Value| match word.get("default") {
        Some(default) => toml_lines(default).join(" "),
        None => word.as_str().map(quoted).unwrap_or_default(),
    };
    let line = |item: &Value| match item {
        Value::Array(words) => Some(words.iter().map(word).collect::<Vec<_>>().join(" ")),
        Value::Boolean(value) => Some(value.to_string()),
        _ => item.as_str().map(String::from),
    };
    value
        .as_array()
        .map_or(std::slice::from_ref(value), Vec::as_slice)
        .iter()
        .filter_map(line)
        .collect()
}

/// `line` without its condition, such as `py310,lint: `. `None` if that does not hold for the
/// environment `name`.
fn for_factors<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    let is_condition = |text: &str| {
        text.chars().all(|letter| letter.is_ascii_alphanumeric() || "{},!-_.".contains(letter))
    };
    let Some((condition, rest)) =
        line.split_once(": ").filter(|(condition, _)| is_condition(condition))
    else {
        return Some(line);
    };
    let has = |factor: &str| name.split('-').any(|own| own == factor);
    let holds = |factors: &String| {
        factors
            .split('-')
            .all(|factor| factor.strip_prefix('!').map_or(has(factor), |not| !has(not)))
    };
    expand_names(condition).iter().any(holds).then_some(rest)
}

/// `py{311,312},lint` names three environments.
fn expand_names(text: &str) -> Vec<String> {
    let (mut names, mut current, mut rest) = (Vec::new(), vec![String::new()], text);
    while let Some(character) = rest.chars().next() {
        let (choices, after) =
            match rest.strip_prefix('{').and_then(|inside| inside.split_once('}')) {
                Some((inside, after)) => (inside.split(',').map(str::trim).collect(), after),
                None => (vec![&rest[..character.len_utf8()]], &rest[character.len_utf8()..]),
            };
        rest = after;
        if character == ',' || character.is_whitespace() {
            names.append(&mut current);
            current.push(String::new());
        } else {
            let longer = current
                .iter()
                .flat_map(|start| choices.iter().map(move |choice| format!("{start}{choice}")));
            current = longer.take(MAX_NAMES).collect();
        }
    }
    names.into_iter().chain(current).filter(|name| !name.is_empty()).take(MAX_NAMES).collect()
}

pub fn entry_points(folder: &Folder) -> Vec<Invocation> {
    let Some((file, settings)) = ToxSettings::of(folder) else { return Vec::new() };
    let names = settings
        .own_names()
        .into_iter()
        .filter(|name| is_check_name(name))
        .chain(["py".to_owned()]);
    names.map(|name| Invocation::by_hand(folder, file, &["tox", "-e", &name])).collect()
}

pub fn expand(invocation: &Invocation, folder: &Folder) -> Expansion {
    let arguments = before_separator(invocation.arguments());
    if has_any(arguments, &["--notest", "-l", "list", "config"]) {
        return Expansion::Setup;
    }
    let Some((file, settings)) = ToxSettings::of(folder) else { return Expansion::Unreadable };
    let asked: Vec<&str> = flag_values(arguments, &["-e"]).collect();
    let from_variable = || invocation.variables.get("TOXENV").cloned().unwrap_or_default();
    let asked = if asked.is_empty() { from_variable() } else { asked.join(",") };
    let names = match asked.split_once('$') {
        None if !asked.is_empty() => expand_names(&asked),
        Some((start, _)) if start.starts_with("py") => vec!["py".into()],
        _ => settings.default_names(),
    };
    let [name] = names.as_slice() else {
        // Environments that differ only in their interpreter or packages run the same checks.
        let (own, mut seen) = (settings.own_names(), Vec::new());
        let mut is_new = |name: &String| {
            let commands =
                (own.contains(name) && !name.starts_with("py"), settings.lines(name, "commands"));
            let is_new = commands.0 || !seen.contains(&commands);
            seen.push(commands);
            is_new
        };
        let names = names.iter().filter(|name| !name.contains(',') && is_new(name));
        return Expansion::Runs(
            names.map(|name| invocation.with_words(&["tox", "-e", name])).collect(),
        );
    };
    let mut packages = requirements::of_lines(settings.lines(name, "deps"), folder);
    for group in settings.lines(name, "dependency_groups") {
        packages.extend(requirements::of_group(&pyproject(folder), &group));
    }
    if !settings.lines(name, "skip_install").iter().any(|value| value.eq_ignore_ascii_case("true"))
    {
        let extras: Vec<String> =
            settings.lines(name, "extras").iter().flat_map(|line| expand_names(line)).collect();
        packages.extend(requirements::of_project(folder, &extras));
    }
    let mut start = Invocation {
        pip: Some(packages.into()),
        source: folder.locate(file).into(),
        ..invocation.clone()
    };
    for path in settings.lines(name, "change_dir") {
        start.change_folder(&path);
    }
    for line in settings.lines(name, "set_env") {
        if let Some((variable, value)) = line.split_once('=') {
            start.set_variable(variable.trim(), value.trim());
        }
    }
    // tox ignores the failure of a command that begins with `-`.
    let commands =
        settings.lines(name, "commands").into_iter().filter(|line| !line.starts_with('-'));
    Expansion::Runs(commands.flat_map(|line| start.script(&line, &[])).collect())
}
