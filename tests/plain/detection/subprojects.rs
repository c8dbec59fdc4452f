//! Projects below the root.

use crate::detection::detected::{WORKFLOW, not_checked, project, selected};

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

    let p = project(&[("pytest.ini", "[pytest]\ntestpaths = tests"), ("api/pyproject.toml", "[tool.pytest]")]);
    assert_eq!(not_checked(&p), ["api:pytest"]);
    assert!(not_checked(p.write("pytest.ini", "")).is_empty());

    let workspace = ("Cargo.toml", "[workspace]\nexclude = ['b']");
    let p = project(&[workspace, ("Cargo.lock", ""), ("a/Cargo.toml", ""), ("b/Cargo.toml", "")]);
    assert_eq!(not_checked(&p), ["b:cargo-fmt", "b:cargo-clippy", "b:cargo-test"]);
}
