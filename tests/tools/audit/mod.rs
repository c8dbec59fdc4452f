//! `firsttry audit` with GNU tools, and with real Python tools from PyPI.
#![cfg(target_os = "linux")]

mod coverage;
mod finding;
mod python;
mod running;

use crate::support::{Outcome, Project};

/// A project with one task, `check`, whose `inputs` are `src` unless `keys` says otherwise.
fn project(cmd: &str, keys: &str) -> Project {
    let inputs = if keys.contains("inputs =") || keys.contains("each =") {
        ""
    } else {
        "inputs = ['src']\n"
    };
    let p = Project::with_task(&format!("cmd = '''{cmd}'''\n{inputs}{keys}"));
    p.write("data/one.txt", "1\n").write("data/two.txt", "2\n");
    p
}

#[track_caller]
fn audit(p: &Project) -> Outcome {
    p.firsttry("audit -v check").output()
}

/// The audit lists exactly `expected`. Returns the `inputs` line that it offers.
#[track_caller]
fn finds(p: &Project, expected: &[&str]) -> Option<String> {
    let outcome = audit(p).code(i32::from(!expected.is_empty())).never_says("incomplete");
    let listed = outcome.stdout.lines().skip(1).take_while(|line| line.starts_with("    "));
    let listed: Vec<String> =
        listed.map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(listed, expected, "{outcome}");
    outcome
        .stdout
        .lines()
        .map(str::trim)
        .find(|line| line.starts_with("inputs = "))
        .map(String::from)
}

#[track_caller]
fn is_clean(p: &Project) {
    finds(p, &[]);
}

/// As [`finds`]; and with the offered line in the config, the audit is clean. Returns that line.
#[track_caller]
fn finds_and_mends(p: &Project, expected: &[&str]) -> String {
    let (line, config) = (finds(p, expected).unwrap(), p.read("firsttry.toml"));
    match config.lines().find(|old| old.starts_with("inputs = ")) {
        Some(old) => p.config(&config.replacen(old, &line, 1)),
        None => p.append("firsttry.toml", &line),
    };
    is_clean(p);
    line
}
