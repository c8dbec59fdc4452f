//! What Node's package managers and script runners start.

use super::fan_out::FanOut;
use super::package::{self, KINDS};
use super::script::{named_scripts, regex_pattern};
use crate::detect::{Expansion, Folder, Invocation, is_check_name, is_formatter_name};
use crate::ecosystem::node::tools::{SCRIPT_RUNNERS, is_manager};
use crate::shell::arguments::{flag_values, has_any};

/// The variable in which a package manager tells a script its name.
const SCRIPT_VARIABLE: &str = "npm_lifecycle_event";
const FOLDER_FLAGS: &[&str] = &["--prefix", "--dir", "-C", "--cwd"];
#[rustfmt::skip]
const SETUP_SUBCOMMANDS: &[&str] = &[
    "install", "i", "ci", "add", "update", "up", "remove", "rm", "uninstall", "link", "config",
    "set", "cache", "store", "pack", "publish", "version", "ls", "list", "rebuild", "fetch", "pm",
    "info", "view", "prune",
];
const SETUP: &[&str] = &[
    "corepack",
    "nvm",
    "rimraf",
    "del-cli",
    "shx",
    "husky",
    "playwright install",
    "playwright install-deps",
    "nyc report",
    "c8 report",
];
const LAUNCHERS: &[&str] = &["npx", "bunx", "pnpx", "cross-env", "c8", "nyc"];
const INTERPRETERS: &[&str] =
    &["node", "tsx", "ts-node", "zx", "gulp", "grunt", "nx", "lerna", "turbo"];

pub fn entry_points(folder: &Folder) -> Vec<Invocation> {
    let scripts = package::scripts(folder);
    let is_offered =
        |name: &&String| *name == "build" || (is_check_name(name) && !is_formatter_name(name));
    let manager = if scripts.is_empty() { "" } else { package::manager(folder) };
    let names =
        scripts.keys().filter(is_offered).filter(|name| package::has_script(&scripts, name));
    let is_kind = |name: &str| KINDS.iter().any(|kind| kind.names.contains(&name));
    let names = names.filter(|name| is_kind(name) || package::flaw(&scripts, name).is_none());
    names.map(|name| Invocation::by_hand(folder, "package.json", &[manager, "run", name])).collect()
}

/// A launcher's or a manager's own flags, and the words after them.
fn split_flags(words: &[String]) -> (&[String], &[String]) {
    let mut start = 0;
    while let Some(word) =
        words.get(start).filter(|word| word.starts_with('-') || word.contains('='))
    {
        let is_valued = FOLDER_FLAGS
            .iter()
            .chain(&["-p", "--package", "--reporter", "-r"])
            .any(|flag| flag == word);
        start += if is_valued { 2 } else { 1 };
    }
    words.split_at(start.min(words.len()))
}

/// The name of the script that a package manager is asked to run in its own folder, and the
/// script's arguments.
pub fn script_called(invocation: &Invocation) -> Option<(&str, Vec<String>)> {
    let is_elsewhere =
        has_any(invocation.arguments(), FOLDER_FLAGS) || FanOut::of(&invocation.words).is_some();
    if !is_manager(invocation.program()) || is_elsewhere || invocation.is_any(&["bun test"]) {
        return None;
    }
    let (name, arguments) = match split_flags(invocation.arguments()).1 {
        [run, rest @ ..] if run == "run" || run == "run-script" => {
            split_flags(rest).1.split_first()?
        }
        words => {
            words.split_first().filter(|(name, _)| !SETUP_SUBCOMMANDS.contains(&name.as_str()))?
        }
    };
    // npm keeps the flags before `--` for itself.
    let is_npms =
        |word: &&String| invocation.program() == "npm" && word.starts_with('-') && *word != "--";
    let own_count = arguments.iter().take_while(is_npms).count();
    let arguments = arguments[own_count..].iter().filter(|word| *word != "--").cloned().collect();
    Some((if name == "t" { "test" } else { name }, arguments))
}

pub fn expand(invocation: &Invocation, folder: &Folder) -> Option<Expansion> {
    let (program, arguments) = (invocation.program(), invocation.arguments());
    Some(match program {
        _ if invocation.is_any(SETUP) => Expansion::Setup,
        _ if is_manager(program) => manager(invocation, folder),
        _ if FanOut::of(&invocation.words).is_some() => Expansion::Program,
        _ if LAUNCHERS.contains(&program) => launched(invocation, arguments),
        _ if SCRIPT_RUNNERS.contains(&program) => {
            let names = named_scripts(&package::scripts(folder), &invocation.words);
            let scripts = names
                .iter()
                .map(|name| invocation.with_words(&[package::manager(folder), "run", name]));
            let commands = arguments
                .iter()
                .filter(|word| word.contains(' '))
                .flat_map(|text| invocation.script(text, &[]));
            Expansion::Runs(scripts.chain(commands).collect())
        }
        _ if INTERPRETERS.contains(&program) => {
            // Inside a script that is a check, a program is that check and hides no other.
            let script = invocation
                .variables
                .get(SCRIPT_VARIABLE)
                .map_or("", |name| name.split(':').next().unwrap_or(name));
            let is_in_check = KINDS.iter().any(|kind| kind.names.contains(&script));
            if is_in_check || has_any(arguments, &["--test"]) {
                Expansion::Program
            } else {
                Expansion::Unreadable
            }
        }
        _ => return None,
    })
}

fn launched(invocation: &Invocation, words: &[String]) -> Expansion {
    let mut command = split_flags(words).1.to_vec();
    if let Some(program) = command.first_mut()
        && let Some(version) = program.rfind('@').filter(|&position| position > 0)
    {
        program.truncate(version);
    }
    Expansion::Runs(vec![invocation.with_words(&command)])
}

fn manager(invocation: &Invocation, folder: &Folder) -> Expansion {
    let arguments = invocation.arguments();
    if let Some(fan_out) = FanOut::of(&invocation.words) {
        // `pnpm turbo build --filter x` gives its filter to turbo, and `bun run build --filter x`
        // to the script.
        let first_filter =
            arguments.iter().position(|word| word.starts_with('-')).unwrap_or_default();
        let first = arguments[..first_filter].iter().find(|word| *word != "run");
        let is_passed_on = invocation.program() != "npm"
            && first.is_some_and(|word| !word.starts_with("workspace"));
        if SETUP_SUBCOMMANDS.contains(&fan_out.scripts[0].as_str()) {
            return Expansion::Setup;
        } else if !is_passed_on {
            return Expansion::Program;
        }
        let words = arguments.strip_prefix(&["run".to_owned()]).unwrap_or(arguments);
        return run(invocation, &words[0], &words[1..], folder);
    }
    if let Some(position) =
        arguments.iter().position(|word| has_any(std::slice::from_ref(word), FOLDER_FLAGS))
    {
        let mut words = invocation.words.clone();
        words.drain(
            position + 1
                ..words.len().min(position + if arguments[position].contains('=') { 2 } else { 3 }),
        );
        let mut inside = invocation.with_words(&words);
        inside.change_folder(flag_values(arguments, FOLDER_FLAGS).next().unwrap_or_default());
        return Expansion::Runs(vec![inside]);
    }
    match (split_flags(arguments).1, script_called(invocation)) {
        ([exec, rest @ ..], _) if ["exec", "x", "dlx"].contains(&exec.as_str()) => {
            launched(invocation, rest)
        }
        (_, Some((name, arguments))) => run(invocation, name, &arguments, folder),
        _ if invocation.is_any(&["bun test"]) => Expansion::Program,
        _ => Expansion::Setup,
    }
}

fn run(invocation: &Invocation, name: &str, arguments: &[String], folder: &Folder) -> Expansion {
    let scripts = package::scripts(folder);
    let Some(text) = scripts.get(name) else {
        return match invocation.program() {
            _ if has_any(invocation.arguments(), &["--if-present"]) => Expansion::Setup,
            "pnpm" if regex_pattern(name).is_some() => {
                let names = named_scripts(&scripts, &invocation.words);
                Expansion::Runs(
                    names
                        .iter()
                        .map(|name| invocation.with_words(&["pnpm", "run", name]))
                        .collect(),
                )
            }
            _ if name == "audit" || name == "dedupe" => Expansion::Program,
            "npm" => Expansion::Unreadable,
            // The other managers run the installed program of that name.
            _ => invocation.starts(name, arguments),
        };
    };
    let mut start = invocation.clone();
    start.set_variable(SCRIPT_VARIABLE, name);
    let around = |when: &str| {
        scripts
            .get(&format!("{when}{name}"))
            .map(|text| start.script(text, &[]))
            .unwrap_or_default()
    };
    let own = start.script(&format!("{} \"$@\"", text.trim()), arguments);
    Expansion::Runs([around("pre"), own, around("post")].concat())
}
