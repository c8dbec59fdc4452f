//! Projects below the root.

use crate::detection::detected::{WORKFLOW, not_checked, project, selected, setting, workflow};

const PACKAGE: &str = r#"{ "scripts": { "test": "x" } }"#;

#[test]
fn every_language_counts_or_is_named() {
    let p = project(&[
        ("pytest.ini", ""),
        ("src/ui/web/package.json", PACKAGE),
        ("docs/package.json", PACKAGE),
        ("android/build.gradle", ""),
        ("android/app/build.gradle", ""),
        ("scaffold/package.json", "{{ name }}"),
        ("tests/sample/package.json", PACKAGE),
    ]);
    assert_eq!(selected(&p), ["pytest", "src-ui-web:test"]);
    assert_eq!(not_checked(&p), ["docs:test", "android/build.gradle", "scaffold/"]);
}

#[test]
fn a_nested_project_that_the_outer_checks_do_not_reach_is_named_or_run_as_in_ci() {
    let p = project(&[("go.mod", ""), ("plugin/go.mod", "")]);
    assert_eq!(not_checked(&p), ["plugin:go-vet", "plugin:go-test"]);
    p.write(WORKFLOW, "on: push\njobs:\n  a:\n    steps:\n    - {run: go test ./..., working-directory: plugin}\n");
    assert!(selected(&p).contains(&"plugin:go-test".into()));

    let p = project(&[
        ("pytest.ini", "[pytest]\ntestpaths = tests"),
        ("api/pyproject.toml", "[tool.pytest]"),
    ]);
    assert_eq!(not_checked(&p), ["api:pytest"]);
    assert!(not_checked(p.write("pytest.ini", "")).is_empty());

    let workspace = ("Cargo.toml", "[workspace]\nexclude = ['b']");
    let p = project(&[workspace, ("Cargo.lock", ""), ("a/Cargo.toml", ""), ("b/Cargo.toml", "")]);
    assert_eq!(not_checked(&p), ["b:cargo-fmt", "b:cargo-clippy", "b:cargo-test"]);
}

#[test]
fn a_python_member_in_which_ci_works_is_checked_there_with_its_own_settings() {
    let top =
        "[dependency-groups]\ndev = ['ruff', 'pytest']\n[tool.uv.workspace]\nmembers = ['apps/*']";
    let ci = workflow(&["cd apps/api && uv run ruff check && uv run pytest"]);
    let p = project(&[
        ("pyproject.toml", top),
        ("uv.lock", ""),
        ("apps/api/pyproject.toml", "[tool.pytest]"),
        (WORKFLOW, &ci),
    ]);
    assert_eq!(selected(&p), ["ruff", "apps-api:pytest"]);
    assert_eq!(setting(&p, "apps-api:pytest", "cmd").unwrap(), "uv run --frozen pytest");
}

#[test]
fn a_job_that_tests_another_repository_is_named_and_gives_no_arguments() {
    let ci = "on: push\njobs:\n  a:\n    steps:\n    - {uses: actions/checkout@v4, with: {repository: a/b}}\n    - run: pytest -m theirs\n";
    let p = project(&[("pytest.ini", ""), (".github/workflows/users.yml", ci)]);
    assert_eq!(
        (setting(&p, "pytest", "cmd").unwrap(), not_checked(&p)),
        ("pytest".into(), vec!["users.yml".into()])
    );
}
