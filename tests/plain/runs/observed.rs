//! What a task was seen to use holds in every kind of lookup.

#![cfg(target_os = "linux")]

use crate::support::Project;

/// Passes unless the settings hold the word BAD. No key holds that file, since only `load` names
/// it.
fn loading(keys: &str) -> Project {
    let mut p = Project::with_task(&format!("inputs = ['src']\n{keys}"));
    p.set_env("FIRSTTRY_OBSERVE", "1");
    p.tool("load", "mark \"${1:-check}\"; ! grep BAD local/settings");
    p.write(".gitignore", "local\n").write(SETTINGS, "one");
    p
}

const SETTINGS: &str = "local/settings";

#[test]
fn a_change_is_a_miss_in_every_way_of_asking() {
    let p = loading("cmd = 'load'");
    p.run("-v").miss().reports("check", "observed", "complete").says("completely observed");
    p.run("").zero_run().reports("check", "observed", "complete");
    p.write(SETTINGS, "two").run("--verify-only").red().because("check", "local/settings changed");
    p.firsttry("why").output().stdout_has("local/settings changed");
    p.run("--verify-only --any-toolchain").hit();
    p.reruns_for("local/settings changed");
}

#[test]
fn passes_with_different_observations_share_a_key_and_outlast_a_failure() {
    let p = loading("cmd = 'load'");
    p.warm().write(SETTINGS, "two").reruns().write(SETTINGS, "BAD").run("").red();
    for content in ["one", "two"] {
        p.write(SETTINGS, content).still_hits();
    }
}

#[test]
fn an_observed_run_replaces_an_unobserved_pass() {
    let p = loading("cmd = 'load'");
    let unobserved = p.firsttry("run -v").env("FIRSTTRY_OBSERVE", "0").output();
    unobserved.miss().reports("check", "observed", "no").says("not observed: FIRSTTRY_OBSERVE");
    p.run("").hit().reports("check", "observed", "no");
    p.run("--no-cache").miss();
    p.write(SETTINGS, "BAD").run("").red();
}

#[test]
fn a_change_while_it_runs_stores_nothing() {
    let p = loading("cmd = 'load && gate slow'");
    let mut run = p.firsttry("run").spawn();
    run.await_gate("slow");
    p.write(SETTINGS, "BAD").open_gate("slow");
    run.wait().green().says("not stored");
    p.run("").red();
}

#[test]
fn a_change_checks_every_file_of_each_again() {
    let p = loading("cmd = 'load {file}'\neach = ['files']");
    p.write("files/a", "1").write("files/b", "1").run("").green().checked(&["files/a", "files/b"]);
    p.write("files/a", "2").run("").green().checked(&["files/a"]);
    p.write(SETTINGS, "two")
        .write("files/a", "1")
        .run("")
        .green()
        .checked(&["files/a", "files/b"])
        .because("check", SETTINGS);
    p.remove("files/b").run("").hit();
    p.write(SETTINGS, "BAD").run("").red();
}

#[test]
fn what_only_an_earlier_files_process_used_still_counts() {
    let p = loading("cmd = '[ {file} != files/a ] || load'\neach = ['files']");
    p.write("files/a", "1")
        .write("files/b", "1")
        .warm()
        .write("files/b", "2")
        .run("")
        .green()
        .ran_nothing();
    p.write(SETTINGS, "BAD").run("").red();
}

#[test]
fn dependents_run_again_however_far_down_and_in_a_later_run() {
    let p = loading("cmd = 'load'");
    p.append("firsttry.toml", "[tasks.next]\ncmd = 'mark next'\ninputs = []\ndeps = ['check']\n");
    p.append("firsttry.toml", "[tasks.last]\ncmd = 'mark last'\ninputs = []\ndeps = ['next']\n");
    p.warm().write(SETTINGS, "two").run("check").miss();
    p.run("")
        .green()
        .ran(&["next", "last"])
        .because("last", "for its dependency check, local/settings changed");
    p.run("--no-cache check").miss();
    p.run("").hit();
    p.write(SETTINGS, "one").still_hits();
}

#[test]
fn an_undeclared_file_with_an_old_mtime_is_dated_too() {
    let p = loading("cmd = 'load'");
    p.warm().write(SETTINGS, "two").set_mtime(SETTINGS, std::time::SystemTime::UNIX_EPOCH);
    p.run("").miss().says("set the mtime of local/settings");
}
