//! The commands that Rust and Go projects get.

use crate::detection::detected::{project, setting, stand_ins, tasks};

const CRATE: [(&str, &str); 2] = [("Cargo.toml", "[package]"), ("Cargo.lock", "")];

#[test]
fn a_crate_keeps_its_lock_file_as_it_is() {
    let expected = [
        "cargo-fmt: cargo fmt --check",
        "cargo-clippy: cargo clippy --locked",
        "cargo-test: cargo test --locked",
    ];
    assert_eq!(tasks(&CRATE), expected);
}

#[test]
fn a_workspace_is_checked_whole_and_as_strictly_as_its_ci_does() {
    let steps =
        "- run: cargo clippy --all-targets -- -D warnings\n- run: cargo test --all-features\n";
    let expected = [
        "cargo-fmt: cargo fmt --all --check",
        "cargo-clippy: cargo clippy --workspace --all-targets --locked -- -D warnings",
        "cargo-test: cargo test --workspace --all-features --locked",
    ];
    assert_eq!(
        tasks(&[("Cargo.toml", "[workspace]"), CRATE[1], (".github/workflows/a.yaml", steps)]),
        expected
    );
}

#[test]
fn an_ignored_lock_file_is_left_to_cargo() {
    for (rules, cmd) in [
        ("/Cargo.lock", "cargo test"),
        ("*.lock", "cargo test"),
        ("*.lock\n!Cargo.lock", "cargo test --locked"),
    ] {
        assert_eq!(
            tasks(&[CRATE[0], CRATE[1], (".gitignore", rules)])[2],
            format!("cargo-test: {cmd}"),
            "{rules}"
        );
    }
}

#[test]
fn clippy_reads_everything_where_a_build_script_may() {
    let p = project(&CRATE);
    assert_eq!(
        setting(&p, "cargo-clippy", "inputs").unwrap(),
        r#"["**/{*.rs,Cargo.toml}", "!target"]"#
    );
    p.write("build.rs", "").write(".gitignore", "/target");
    assert_eq!(setting(&p, "cargo-clippy", "inputs").unwrap(), r#"["**", "!firsttry.toml"]"#);
}

#[test]
fn go_never_rewrites_its_module_files() {
    let expected =
        ["go-vet: go vet -mod=readonly ./...", "go-test: go test -mod=readonly -count=1 ./..."];
    assert_eq!(tasks(&[("go.mod", "")])[1..], expected);
    assert_eq!(
        tasks(&[("go.mod", ""), ("vendor/modules.txt", "")])[2],
        "go-test: go test -mod=vendor -count=1 ./..."
    );
    assert_eq!(
        tasks(&[("go.work", "use (\n./a\n./b\n)")])[2],
        "go-test: go test -mod=readonly -count=1 ./a/... ./b/..."
    );
}

#[test]
fn gofmt_fails_on_any_output_and_passes_over_borrowed_code() {
    let p = project(&[
        ("go.mod", ""),
        ("a.go", ""),
        ("vendor/x/b.go", "untidy"),
        ("p/testdata/c.go", "untidy"),
    ]);
    stand_ins(&p, &["go"]);
    p.tool("gofmt", "shift; cat \"$@\"").run("gofmt").green();
    p.write("p/d.go", "untidy").run("gofmt").red().says("untidy");
}
