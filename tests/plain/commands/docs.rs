//! The docs against the binary.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::fs;
use std::path::Path;

use crate::support::Project;

const REPOSITORY: &str = env!("CARGO_MANIFEST_DIR");
const GLOBAL_OPTIONS: &str = "Options for every command:";
const INTRODUCTION: &str = "\
# Command reference

This page is the `--help` of every command. A test keeps it so: after changing an option, run
`FIRSTTRY_BLESS=1 cargo test --test plain docs`.

| exit code | meaning |
|---|---|
| 0 | Green. |
| 1 | A task failed or is unverified. |
| 2 | A mistake in usage or configuration. |
| 128+N | Ended by signal N. |
";

/// The help of `firsttry WORDS` and of every command below it.
fn helps(p: &Project, words: &str) -> Vec<(String, String)> {
    let help = p.firsttry(words).arg("--help").env("COLUMNS", "100").output().green().stdout;
    let listed = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let names = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let names = names.filter(|name| !name.is_empty() && *name != "help");
    let below: Vec<_> = names.flat_map(|name| helps(p, &format!("{words} {name}"))).collect();
    [(format!("firsttry{words}"), help)].into_iter().chain(below).collect()
}

#[test]
fn the_command_reference_is_the_binarys_help() {
    let mut page = INTRODUCTION.to_owned();
    for (command, help) in helps(&Project::without_git(), "") {
        let is_own =
            |paragraph: &&str| command == "firsttry" || !paragraph.starts_with(GLOBAL_OPTIONS);
        let help = help.trim_end().split("\n\n").filter(is_own).collect::<Vec<_>>().join("\n\n");
        let lines: Vec<&str> =
            help.lines().map(str::trim_end).filter(|line| !line.contains("-h, --help")).collect();
        writeln!(page, "\n## {command}\n\n```text\n{}\n```", lines.join("\n")).unwrap();
    }
    let file = Path::new(REPOSITORY).join("docs/cli.md");
    if std::env::var_os("FIRSTTRY_BLESS").is_some_and(|value| value == "1") {
        fs::write(&file, &page).unwrap();
    }
    let written = fs::read_to_string(&file).unwrap();
    let difference = written.lines().zip(page.lines()).find(|(written, wanted)| written != wanted);
    assert!(
        written == page,
        "docs/cli.md is out of date at {difference:?}; FIRSTTRY_BLESS=1 rewrites it"
    );
}

#[test]
fn every_commands_help_has_an_example_of_it() {
    let helps = helps(&Project::without_git(), "");
    assert!(helps.iter().any(|(command, _)| command == "firsttry cache stats"));
    let has_example = |command: &str, help: &str| {
        help.split_once("\nExample").is_some_and(|it| it.1.contains(command))
    };
    let without: Vec<&String> =
        helps.iter().filter(|it| !has_example(&it.0, &it.1)).map(|it| &it.0).collect();
    assert!(without.is_empty(), "no example in the help of {without:?}");
}

#[test]
fn a_bare_firsttry_shows_the_commands_and_how_to_begin() {
    Project::without_git().firsttry("").output().code(2).says("Commands:").says("firsttry run");
}

/// Each block that is fenced as `toml` and nothing more, with its first line's number.
fn toml_blocks(page: &str) -> Vec<(usize, String)> {
    let lines: Vec<&str> = page.lines().collect();
    let block = |start: usize| {
        lines[start..].iter().take_while(|line| line.trim() != "```").map(|it| format!("{it}\n"))
    };
    let starts = (1..=lines.len()).filter(|&number| lines[number - 1].trim() == "```toml");
    starts.map(|start| (start + 1, block(start).collect())).collect()
}

/// A block without tasks is a part of a config: it gets one, and those that it selects.
fn tasks_to_supply(config: &toml::Table) -> BTreeSet<&str> {
    if config.contains_key("tasks") {
        return BTreeSet::new();
    }
    let lists = [("hooks", "pre-commit"), ("hooks", "pre-push"), ("settings", "default")];
    let selected = lists
        .into_iter()
        .filter_map(|(section, key)| config.get(section)?.get(key)?.as_array())
        .flatten();
    selected.filter_map(toml::Value::as_str).chain(["example"]).collect()
}

#[test]
fn every_config_in_the_docs_loads() {
    let docs = fs::read_dir(Path::new(REPOSITORY).join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let top = fs::read_dir(REPOSITORY).unwrap().map(|entry| entry.unwrap().path());
    let mut loaded = 0;
    for page in docs.chain(top).filter(|path| path.extension().is_some_and(|it| it == "md")) {
        for (line, mut config) in toml_blocks(&fs::read_to_string(&page).unwrap()) {
            let place = format!("the config at {}:{line}", page.display());
            let table: toml::Table =
                config.parse().unwrap_or_else(|error| panic!("{place}: {error}"));
            let ours = table.get("tool").and_then(|tool| tool.get("firsttry")?.as_table());
            let (file, prefix) = if ours.is_some() {
                ("pyproject.toml", "tool.firsttry.")
            } else {
                ("firsttry.toml", "")
            };
            for id in tasks_to_supply(ours.unwrap_or(&table)) {
                writeln!(config, "\n[{prefix}tasks.'{id}']\ncmd = 'true'").unwrap();
            }
            let p = Project::without_git();
            p.write("package.json", r#"{"workspaces": ["apps/*"]}"#)
                .write("apps/web/package.json", "{}");
            let listed = p.write(file, config).firsttry("list").output();
            listed.expect(|it| it.exit_code == Some(0), format_args!("{place} to load"));
            loaded += 1;
        }
    }
    assert!(loaded > 0);
}

#[test]
fn the_example_config_loads() {
    let example = fs::read_to_string(Path::new(REPOSITORY).join(".firsttry.example.toml")).unwrap();
    assert_eq!(
        Project::with_config(&example).firsttry("list --ids").output().green().stdout,
        "ruff\nmypy\npytest\n"
    );
}
