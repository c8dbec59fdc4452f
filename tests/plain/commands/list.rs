//! `firsttry list`.

use serde_json::json;

use crate::support::Project;

const CONFIG: &str = r#"
settings.default = ["test"]

[tasks.lint]
cmd = ["mark", "two words"]
fix = "tidy"

[tasks.test]
cmd = "mark one\nmark two"
description = "Unit \u001b[31mtests"
after = ["lint"]

[tasks.all]
deps = ["lint", "test"]
"#;

#[test]
fn each_task_has_one_line() {
    let expected = "\
lint  mark 'two words'
test  mark one mark two  # Unit  [31mtests
all   runs lint, test  (only when named)
";
    let p = Project::with_config(CONFIG);
    let listed = p.firsttry("list").output().green().ran_nothing();
    assert_eq!((listed.stdout.as_str(), listed.stderr.as_str()), (expected, ""));
    assert_eq!(p.firsttry("list --ids").output().stdout, "lint\ntest\nall\n");
    assert!(!p.exists(".firsttry"));
}

#[test]
fn json_has_every_field() {
    let p = Project::with_config(CONFIG);
    let expected = json!({
        "schema_version": 1,
        "root": p.root(),
        "config": p.path("firsttry.toml"),
        "tasks": [
            { "id": "lint", "description": null, "cmd": "mark 'two words'", "fix": "tidy",
              "deps": [], "after": [], "default": true },
            { "id": "test", "description": "Unit \u{1b}[31mtests", "cmd": "mark one\nmark two", "fix": null,
              "deps": [], "after": ["lint"], "default": true },
            { "id": "all", "description": null, "cmd": null, "fix": null,
              "deps": ["lint", "test"], "after": [], "default": false },
        ],
        "not_checked": [],
    });
    assert_eq!(p.firsttry("list --json").cwd("src").output().green().json(), expected);
}

#[test]
fn detected_tasks_are_said_to_be_so() {
    let p = Project::new();
    p.write("pytest.ini", "").firsttry("list").output().green().stderr_has("firsttry init");
    assert_eq!(p.firsttry("list --json").output().json()["config"], json!(null));
}
