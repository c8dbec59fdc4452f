//! cargo, with clippy and rustfmt.

use std::path::PathBuf;

use crate::detection::untouched::{passes_once, run};
use crate::support::Project;
use crate::support::host::{provide, set_up};

const CHECKS: [&str; 3] = ["cargo-fmt", "cargo-clippy", "cargo-test"];
const SOURCE: &str =
    "pub fn two() -> u8 {\n    2\n}\n\n#[test]\nfn is_two() {\n    assert_eq!(two(), 2);\n}\n";

fn library(ignored: &str) -> Project {
    let mut p = Project::new();
    let toolchain = PathBuf::from(set_up(&p, "rustc", "--print sysroot"));
    p.set_env("PATH", format!("{}:{}", toolchain.join("bin").display(), p.search_path()));
    p.write("Cargo.toml", "[package]\nname = 'two'\nversion = '0.1.0'\nedition = '2021'\n");
    p.write("src/lib.rs", SOURCE).write(".gitignore", ignored);
    p
}

#[test]
fn a_lock_file_that_git_sees_is_neither_made_nor_rewritten() {
    let p = library("/target\n");
    run(&p).red().says("cargo generate-lockfile").status("cargo-test", "skipped");
    p.firsttry("fix cargo-lock").output().green();
    passes_once(&p, &CHECKS);

    p.replace("src/lib.rs", "    2\n", "true\n");
    run(&p).red().status("cargo-fmt", "failed").status("cargo-test", "failed");
    p.write("src/lib.rs", SOURCE).replace("Cargo.toml", "0.1.0", "0.2.0");
    run(&p).red().says("--locked");
}

#[test]
fn an_ignored_lock_file_does_not_cost_the_zero_run() {
    passes_once(&library("/target\nCargo.lock\n"), &[&["cargo-lock"], &CHECKS[..]].concat());
}

#[test]
fn a_target_folder_that_is_not_ignored_does_not_cost_it_either() {
    let p = library("Cargo.lock\n");
    p.run("").green();
    p.run("").zero_run();
    // One after the other, so that each finds what the other has left.
    for order in [["cargo-test", "cargo-clippy"], ["cargo-clippy", "cargo-test"]] {
        p.append("src/lib.rs", "// edited\n");
        for task in order {
            p.run(task).green().reports(task, "cache", "miss");
        }
        p.run("").green().reports("cargo-clippy", "cache", "hit").reports(
            "cargo-test",
            "cache",
            "hit",
        );
    }
    p.write("target/debug/build/two-1/out/made.rs", "").run("").green().reports(
        "cargo-fmt",
        "cache",
        "hit",
    );
}

#[test]
fn a_target_folder_that_is_not_ignored_counts_for_other_tools() {
    let mut p = library("Cargo.lock\n");
    p.set_env("npm_config_update_notifier", "false");
    provide(&p, &["node", "npm"]);
    p.write("package.json", r#"{ "scripts": { "test": "grep -q ok target/debug/app" } }"#)
        .run("cargo-test")
        .green();
    p.write("target/debug/app", "ok").run("test").green();
    p.write("target/debug/app", "bad").run("test").red();
}

#[test]
fn a_target_folder_that_holds_sources_counts() {
    let p = library("Cargo.lock\n/build\n");
    p.write(".cargo/config.toml", "build.target-dir = 'build'\n")
        .write("target/one.rs", "pub const ONE: u8 = 1;\n");
    p.append("src/lib.rs", "\ninclude!(\"../target/one.rs\");\n").run("").green();
    p.replace("target/one.rs", "= 1", "= true");
    p.run("").red().status("cargo-clippy", "failed").status("cargo-test", "failed");
}

#[test]
fn warnings_fail_clippy_where_the_project_denies_them() {
    let p = library("/target\nCargo.lock\n");
    p.write("Makefile", "lint:\n\tcargo clippy -- -D warnings\n").replace(
        "src/lib.rs",
        "    2\n",
        "    return 2;\n",
    );
    run(&p).red().status("cargo-clippy", "failed").status("cargo-test", "passed");
    p.firsttry("fix").output().green();
    assert_eq!(p.read("src/lib.rs"), SOURCE);
}
