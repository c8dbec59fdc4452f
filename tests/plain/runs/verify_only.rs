//! `--verify-only` and `--any-toolchain`: is there a valid pass, without running anything?

use crate::keys::known_tools::fake;
use crate::support::{Project, files_under};

#[test]
fn it_starts_nothing_and_stores_nothing() {
    let p = Project::over_src();
    let outcome =
        p.run("--verify-only").red().ran_nothing().status("check", "unverified").says("check");
    assert_eq!(outcome.report()["ok"], false);
    assert!(files_under(p.path(".firsttry/cache/tasks")).is_empty());
    p.run("").miss();
}

#[test]
fn it_lists_the_tasks_without_a_pass_and_why() {
    let p = Project::over_src();
    p.append("firsttry.toml", "[tasks.docs]\ncmd = 'mark docs'\ninputs = ['README.md']\n");
    p.write("README.md", "1").warm().write("README.md", "2");
    let outcome = p.run("--verify-only").red().ran_nothing().says("docs").says("README.md");
    outcome.status("check", "passed").status("docs", "unverified").because("docs", "README.md");
    assert_eq!(p.run("--verify-only check").hit().report()["verified_from_cache"], true);
}

#[test]
fn a_second_clone_verifies_with_a_copy_of_the_cache() {
    let p = Project::over_src();
    let clone = p.commit().warm().clone_to("clone");
    p.copy(".firsttry/cache", clone.path(".firsttry/cache"));
    clone.run("--verify-only").hit();
    clone.write("src/a.txt", "edit").run("--verify-only").red().says("src/a.txt");
}

#[test]
fn a_task_that_is_never_cached_is_unverified() {
    let p = Project::with_task("cache = false");
    p.run("").miss();
    p.run("--verify-only").red().ran_nothing().status("check", "unverified");
}

#[test]
fn any_toolchain_matches_the_source_alone_and_prints_the_recorded_tools() {
    let p = Project::with_task("cmd = 'ruff check src'\ninputs = ['src']");
    p.tool("ruff", &fake("ruff 0.1.0")).warm().tool("ruff", &fake("ruff 0.2.0"));
    p.run("--verify-only").red().says("ruff");
    p.run("--verify-only --any-toolchain").hit().says("0.1.0");

    p.remove(p.tools().join("ruff")).run("--verify-only").red();
    p.run("--verify-only --any-toolchain").hit().says("0.1.0");
    p.run("").red().reports("check", "code", 127);
    p.write("ruff.toml", "a = 1").run("--verify-only --any-toolchain").red().says("ruff.toml");
}

#[test]
fn any_toolchain_needs_no_environment_and_no_outputs() {
    let p = Project::with_config(
        "[tasks.build]\ncmd = 'builder'\ninputs = ['src']\noutputs = ['out']
         [tasks.lint]\ncmd = '.venv/bin/ruff check'\ninputs = ['src']\nversion = 'builder --release'
         [tasks.test]\ncmd = 'pytest'\ndeps = ['build', 'lint']",
    );
    // Asked for its release, it must not build: that may happen while `build` or `test` is running.
    let builder = "[ $# = 1 ] && exec echo 1.0; mkdir -p out; cp src/a.txt out";
    p.write(".gitignore", "out\n.venv\n").tool("builder", builder);
    p.script(".venv/bin/pytest", "echo pytest 8.0.0").script(".venv/bin/ruff", "echo ruff 0.1.0");
    let clone = p.commit().warm().clone_to("clone");
    p.copy(".firsttry/cache", clone.path(".firsttry/cache")).remove(p.tools().join("builder"));

    clone.run("--verify-only --any-toolchain").hit();
    assert!(!clone.exists("out"));
    clone
        .write("src/a.txt", "edit")
        .run("--verify-only --any-toolchain")
        .red()
        .status("build", "unverified");
}

#[test]
fn any_toolchain_still_counts_a_repository_script() {
    let p = Project::with_task("cmd = './go.sh'\ninputs = ['src']");
    p.script("go.sh", "mark check").warm().append("go.sh", "exit 1\n");
    p.run("--verify-only --any-toolchain").red().says("go.sh");
}
