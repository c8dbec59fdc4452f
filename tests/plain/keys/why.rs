//! `firsttry why`: hit or miss, and what differs from the nearest stored pass.

use serde_json::Value;

use crate::keys::known_tools::fake;
use crate::support::{Outcome, Project};

fn why(p: &Project) -> Outcome {
    p.firsttry("why check --json").output().hit()
}

fn changes(p: &Project) -> Vec<Value> {
    why(p).reports("check", "cache", "miss").task("check")["changes"].as_array().unwrap().clone()
}

/// One thing differs, and both forms of `why` name it.
#[track_caller]
fn only_change(p: &Project, name: &str) -> Value {
    p.firsttry("why check").output().hit().stdout_has(name);
    let changes = changes(p);
    assert!(
        changes.len() == 1 && changes[0]["name"].as_str().unwrap().contains(name),
        "{changes:#?}"
    );
    changes[0].clone()
}

#[test]
fn a_hit_has_its_key_and_no_changes() {
    let p = Project::over_src();
    let key = p.run("").miss().key("check");
    let outcome = why(&p).reports("check", "cache", "hit").reports("check", "key", key);
    assert_eq!(
        outcome.reports("check", "changes", Value::Array(vec![])).json()["schema_version"],
        1
    );
    p.firsttry("why").output().hit().stdout_has("check").stdout_has("hit");
}

#[test]
fn a_task_that_never_ran_or_is_never_cached_has_a_reason() {
    why(&Project::over_src()).reports("check", "cache", "miss").because("check", "");
    why(&Project::with_task("cache = false"))
        .reports("check", "cache", "off")
        .because("check", "cache");
}

#[test]
fn files_are_listed_as_added_changed_or_removed() {
    let p = Project::over_src();
    p.write("src/gone.txt", "").write("src/same.txt", "").warm();
    p.write("src/a.txt", "edit").remove("src/gone.txt").write("src/new.txt", "");
    let mut listed: Vec<_> = changes(&p)
        .iter()
        .map(|change| format!("{} {}", change["name"], change["change"]))
        .collect();
    listed.sort();
    assert_eq!(
        listed,
        [r#""src/a.txt" "changed""#, r#""src/gone.txt" "removed""#, r#""src/new.txt" "added""#]
    );
    let text =
        p.firsttry("why").output().says("src/a.txt").says("src/gone.txt").says("src/new.txt");
    text.never_says("src/same.txt");
}

#[test]
fn the_comparison_is_with_the_nearest_pass_not_the_latest() {
    let p = Project::over_src();
    p.warm().write("src/far/b", "").write("src/far/c", "").write("src/far/d", "").reruns();
    only_change(p.remove("src/far").write("src/a.txt", "edit"), "src/a.txt");
}

#[test]
fn a_tool_is_shown_with_its_old_and_new_version() {
    let p = Project::with_task("cmd = 'ruff check'\ninputs = ['src']");
    p.tool("ruff", &fake("ruff 0.1.0")).warm().tool("ruff", &fake("ruff 0.2.0"));
    let change = only_change(&p, "ruff");
    assert!(change["old"].as_str().unwrap().contains("0.1.0"), "{change}");
    assert!(change["new"].as_str().unwrap().contains("0.2.0"), "{change}");
}

#[test]
fn a_slice_a_variable_and_a_probe_are_named() {
    let mut p = Project::with_task(
        "inputs = [{ file = 'a.toml', keys = ['tool.lint'] }]\nkey_env = ['MODE']\nprobes = ['cat ../outside/db']",
    );
    p.write("a.toml", "tool.lint = 1").write(p.outside("db"), "1").warm();
    only_change(p.write("a.toml", "tool.lint = 2"), "a.toml");
    p.firsttry("why").output().says("tool.lint");
    only_change(p.reruns().write(p.outside("db"), "2"), "cat ../outside/db");
    p.reruns();
    only_change(p.set_env("MODE", "fast"), "MODE");
}

#[test]
fn a_dependency_is_named() {
    let p = Project::with_task(
        "inputs = []\ndeps = ['base']\n[tasks.base]\ncmd = 'true'\ninputs = ['src']",
    );
    only_change(p.warm().write("src/a.txt", "edit"), "base");
}

#[test]
fn a_run_gives_the_same_reason_in_its_output_and_its_report() {
    let p = Project::over_src();
    let before =
        why(p.warm().write("src/a.txt", "edit")).because("check", "src/a.txt").task("check");
    let reason = before["reason"].as_str().unwrap();
    p.run("").miss().says(reason).reports("check", "reason", reason).reports(
        "check",
        "key",
        before["key"].clone(),
    );
}

#[test]
fn an_unknown_task_is_refused() {
    Project::over_src().firsttry("why chekc").output().refused(&["chekc", "check"]);
}
