//! Where detection looks, and which folder becomes the root.

use crate::detection::detected::{project, stand_ins, tasks_in};
use crate::support::Project;

const PYTEST: &str = "[tool.pytest]";
const PACKAGE: &str = r#"{ "scripts": { "test": "x" } }"#;

#[track_caller]
fn assert_root(p: &Project, start: &str, root: &str) {
    let listing = p.firsttry("list --json").cwd(start).output().green().json();
    assert_eq!(
        std::path::Path::new(listing["root"].as_str().unwrap()),
        p.path(root),
        "from {start}"
    );
}

#[test]
fn finding_nothing_is_a_usage_error_that_leaves_nothing_behind() {
    let p = project(&[("README.md", ""), ("pyproject.toml", "[project]")]);
    p.run("").code(2).says("no checks to detect").says("firsttry.toml");
    assert!(!p.exists(".firsttry"));
}

#[test]
fn a_config_turns_detection_off() {
    assert_eq!(
        tasks_in(Project::with_task("").write("pytest.ini", ""), "src"),
        ["check: mark check"]
    );
}

#[test]
fn a_run_from_a_subfolder_is_the_same_run() {
    let p = project(&[
        ("pyproject.toml", PYTEST),
        ("member/pyproject.toml", PYTEST),
        ("tests/test_a.py", ""),
    ]);
    stand_ins(&p, &["pytest"]);
    p.run("").green().ran(&["pytest"]);
    for folder in ["member", "tests"] {
        p.firsttry("run").cwd(folder).output().zero_run();
    }
}

#[test]
fn projects_side_by_side_run_in_their_own_folders_and_environments() {
    let p = project(&[
        ("api/pyproject.toml", PYTEST),
        ("my web/package.json", PACKAGE),
        (".gitignore", ".venv\nold"),
    ]);
    for other in ["examples", "old", ".hidden"] {
        p.write(format!("{other}/package.json"), PACKAGE);
    }
    stand_ins(&p, &["npm", "node"]);
    let pytest = |version| {
        format!("[ \"$1\" = --version ] && echo {version} || mark \"pytest in ${{PWD##*/}}\"")
    };
    p.script("api/.venv/bin/pytest", &pytest(1));
    let run = p.run("").green().ran(&["pytest in api", "npm"]);
    assert_eq!(run.task_ids(), ["api:pytest", "my-web:test"]);
    p.run("").zero_run();
    p.firsttry("run").cwd("api").output().hit();

    p.script("api/.venv/bin/pytest", &pytest(2)).run("").green().ran(&["pytest in api"]);
    p.write("shared/schema.json", "{}")
        .firsttry("run")
        .cwd("api")
        .output()
        .green()
        .ran(&["pytest in api"]);
}

#[test]
fn a_project_in_another_language_counts_wherever_the_run_starts() {
    let p = project(&[
        ("pyproject.toml", PYTEST),
        ("apps/web/package.json", PACKAGE),
        ("apps/web/src/a.js", ""),
    ]);
    assert_eq!(tasks_in(&p, ""), tasks_in(&p, "apps/web/src"));
    assert_eq!(tasks_in(&p, ""), ["pytest: pytest", "apps-web:test: npm run test"]);
}

#[test]
fn folders_with_awkward_names_get_distinct_ids() {
    let p = project(&[
        ("a b/package.json", PACKAGE),
        ("a-b/package.json", PACKAGE),
        ("é\"$x/package.json", PACKAGE),
    ]);
    assert_eq!(
        p.firsttry("list --ids").output().green().stdout,
        "a-b:test\na-b_:test\né--x:test\n"
    );
}

#[test]
fn without_git_the_root_is_the_project_or_its_workspace() {
    let p = Project::without_git();
    p.write("one/package.json", PACKAGE).mkdir("one/src").write("loose/tests/test_a.py", "");
    p.write("all/Cargo.toml", "[workspace]").write("all/crates/a/Cargo.toml", "[package]");
    assert_root(&p, "one/src", "one");
    assert_root(&p, "all/crates/a", "all");
    assert_root(&p, "loose/tests", "loose");
    p.run("").code(2).says("no checks to detect");
}

#[test]
fn a_project_that_git_ignores_never_passes_on_the_strength_of_the_files_around_it() {
    let p = project(&[
        ("pyproject.toml", PYTEST),
        (".gitignore", "/scratch"),
        ("scratch/x/pyproject.toml", PYTEST),
    ]);
    stand_ins(&p, &["pytest"]);
    assert_root(&p, "scratch/x", "scratch/x");
    for text in ["1", "2"] {
        p.write("scratch/x/a.py", text)
            .firsttry("run")
            .cwd("scratch/x")
            .output()
            .green()
            .ran(&["pytest"]);
    }
}

#[test]
fn a_clone_with_no_tools_detects_the_same_checks() {
    let p = project(&[
        ("pyproject.toml", "[tool.ruff]\n[tool.pytest]"),
        ("a.py", ""),
        (".gitignore", ".venv"),
    ]);
    for tool in ["ruff", "pytest"] {
        p.script(format!(".venv/bin/{tool}"), "echo 1");
    }
    p.commit().run("").green();
    let clone = p.clone_to("ci");
    clone.copy(p.path(".firsttry"), ".firsttry").run("--verify-only --any-toolchain").green();
}

#[test]
fn a_fifo_where_a_project_file_might_be_is_passed_over() {
    let p = project(&[("pytest.ini", "")]);
    p.fifo("package.json").fifo("Makefile").mkdir("pyproject.toml");
    assert_eq!(tasks_in(&p, ""), ["pytest: pytest"]);
}

#[test]
fn a_hook_detects_the_checks_of_what_is_being_committed() {
    let p = project(&[("package.json", PACKAGE)]);
    stand_ins(&p, &["npm", "node"]);
    p.firsttry("hook install pre-commit").output().green();
    let commit = || p.command("git").words("commit -q -m change").output();
    p.git("add -A");
    p.write("package.json", "{");
    commit().green().ran(&["npm"]);

    // A manifest that does not parse is not a project without checks.
    p.git("add -A");
    commit().red().says("cannot detect the checks in");
    p.write("package.json", PACKAGE);
    commit().red().says("cannot detect the checks in");
}
