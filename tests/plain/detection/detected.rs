//! What the tests of detection share.

use crate::support::Project;

/// A repository with these files and no config. Its tasks are not observed, so their inputs alone
/// decide what runs.
pub fn project(files: &[(&str, &str)]) -> Project {
    let mut p = Project::new();
    p.set_env("FIRSTTRY_OBSERVE", "0");
    for (path, text) in files {
        p.write(path, text);
    }
    p
}

/// Each task that `list` gives in `folder`, as `id: cmd`.
#[track_caller]
pub fn tasks_in(p: &Project, folder: &str) -> Vec<String> {
    let listing = p.firsttry("list --json").cwd(folder).output().green().json();
    let line = |task: &serde_json::Value| {
        format!("{}: {}", task["id"].as_str().unwrap(), task["cmd"].as_str().unwrap_or("-"))
    };
    listing["tasks"].as_array().unwrap().iter().map(line).collect()
}

#[track_caller]
pub fn tasks(files: &[(&str, &str)]) -> Vec<String> {
    tasks_in(&project(files), "")
}

/// Puts programs on PATH that answer for their version, and otherwise mark their name and pass.
pub fn stand_ins(p: &Project, names: &[&str]) {
    for name in names {
        p.tool(
            name,
            &format!(
                "case $1 in --version | version | -vV) echo {name} 1 ;; *) mark {name} ;; esac"
            ),
        );
    }
}

/// One key of a detected task, as `init` writes it.
#[track_caller]
pub fn setting(p: &Project, task: &str, key: &str) -> Option<String> {
    let config: toml::Table = p.firsttry("init --print").output().green().stdout.parse().unwrap();
    config["tasks"][task]
        .get(key)
        .map(|value| value.as_str().map_or_else(|| value.to_string(), String::from))
}

/// The ids that a bare run selects.
#[track_caller]
pub fn selected(p: &Project) -> Vec<String> {
    let listing = p.firsttry("list --json").output().green().json();
    let tasks = listing["tasks"].as_array().unwrap().iter().filter(|task| task["default"] == true);
    tasks.map(|task| task["id"].as_str().unwrap().to_owned()).collect()
}

/// The names that `list` gives as not checked.
#[track_caller]
pub fn not_checked(p: &Project) -> Vec<String> {
    let listing = p.firsttry("list --json").output().green().json();
    listing["not_checked"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["name"].as_str().unwrap().to_owned())
        .collect()
}

pub const WORKFLOW: &str = ".github/workflows/ci.yml";

/// A workflow with one job, whose steps run `commands`.
pub fn workflow(commands: &[&str]) -> String {
    let steps =
        commands.iter().map(|command| format!("      - run: {}\n", serde_json::json!(command)));
    "on: push\njobs:\n  all:\n    steps:\n".to_owned() + &steps.collect::<Vec<_>>().concat()
}
