//! A pass is stored only if nothing moved under the task and nobody stopped it.

use crate::runs::checks::REJECTS_BAD;
use crate::support::{Outcome, Project, Signal, files_under};

fn gated() -> Project {
    let p = Project::with_task("cmd = 'lint'\ninputs = ['src', 'local.cfg']");
    p.write(".gitignore", "*.pyc\n*.cfg\n")
        .write("local.cfg", "1")
        .tool("lint", "mark check; gate lint");
    p
}

#[track_caller]
fn while_it_runs(p: &Project, act: impl FnOnce(&Project) -> &Project) -> Outcome {
    let mut run = p.settle().firsttry("run").spawn();
    run.await_gate("lint");
    act(p).open_gate("lint");
    run.wait().miss()
}

#[test]
fn an_input_saved_during_the_run_stores_neither_version() {
    let p = gated();
    while_it_runs(&p, |p| p.write("src/a.txt", "edit")).says("src/a.txt");
    p.run("").miss();
    p.write("src/a.txt", "alpha\n").run("").miss();
}

#[test]
fn an_edit_undone_during_the_run_stores_nothing() {
    for (file, edit, original) in [("src/a.txt", "ALPHA\n", "alpha\n"), ("local.cfg", "2", "1")] {
        let p = gated();
        while_it_runs(&p, |p| {
            p.write_keeping_mtime(file, edit).write_keeping_mtime(file, original)
        })
        .says(file);
        p.run("").miss();
        p.run("").hit();
    }
}

#[test]
fn an_input_added_during_the_run_stores_nothing() {
    let p = gated();
    while_it_runs(&p, |p| p.write("src/sub/new.txt", "")).says("src/sub/new.txt");
    p.remove("src/sub").run("").miss();
}

#[test]
fn an_input_removed_during_the_run_stores_nothing() {
    let p = gated();
    while_it_runs(&p, |p| p.remove("src/a.txt")).says("src/a.txt");
    p.write("src/a.txt", "alpha\n").run("").miss();
}

#[test]
fn an_input_moved_away_and_back_during_the_run_stores_nothing() {
    let p = gated();
    while_it_runs(&p, |p| p.rename("src/a.txt", "aside").rename("aside", "src/a.txt"));
    p.run("").miss();
}

#[test]
fn a_links_target_edited_and_put_back_stores_nothing() {
    let p = gated();
    let target = p.outside("target");
    p.write(&target, "1").symlink(&target, "src/link");
    while_it_runs(&p, |p| p.write(&target, "2").write(&target, "1"));
    p.run("").miss();
}

#[test]
fn a_tool_swapped_and_put_back_during_the_run_stores_nothing() {
    let p = gated();
    let (lint, spare) = (p.tools().join("lint"), p.outside("lint"));
    p.copy(&lint, &spare);
    while_it_runs(&p, |p| p.remove(&lint).tool("lint", "exit 1").rename(&spare, &lint))
        .says("lint");
    p.run("").miss();
}

#[test]
fn litter_and_unrelated_edits_during_the_run_do_not_matter() {
    let p = gated();
    while_it_runs(&p, |p| p.write("src/a.pyc", "x").write("README.md", "x").commit());
    p.still_hits();
}

#[test]
fn an_input_edited_while_its_task_waited_is_keyed_as_the_task_saw_it() {
    let p = Project::with_task(&format!("{REJECTS_BAD}\nafter = ['first']"));
    p.append("firsttry.toml", "[tasks.first]\ncmd = 'gate lint'\ninputs = []\n")
        .write("src/a.txt", "BAD");
    while_it_runs(&p, |p| p.write("src/a.txt", "good"));
    p.write("src/a.txt", "BAD").run("").red();
}

#[test]
fn a_hit_is_judged_after_its_predecessors_have_written() {
    let p = Project::with_task(&format!("{REJECTS_BAD}\nafter = ['first']"));
    p.append("firsttry.toml", "[tasks.first]\ncmd = 'true'\ninputs = []\n").warm();
    p.replace("firsttry.toml", "'true'", "'echo BAD >src/new.txt'").run("").red().ran(&["check"]);
}

#[test]
fn a_formatters_untidy_input_is_not_remembered_as_passing() {
    let p = Project::with_task(
        "cmd = 'mark check; grep -qx tidy src/a.txt || echo tidy >src/a.txt'\ninputs = ['src']",
    );
    p.write("src/a.txt", "mess\n").run("").miss().says("src/a.txt");
    p.run("").miss();
    p.run("").hit();
    p.write("src/a.txt", "mess\n").run("").miss();
    assert_eq!(p.read("src/a.txt"), "tidy\n");
}

#[test]
fn a_failure_is_never_stored() {
    let p = Project::with_task(REJECTS_BAD);
    p.write("src/a.txt", "BAD").run("").red().ran(&["check"]);
    p.run("").red().ran(&["check"]);
    p.run("--verify-only").red();
    assert!(files_under(p.path(".firsttry/cache/tasks")).is_empty());
}

#[test]
fn a_failure_revokes_the_pass_under_its_key_and_no_other() {
    let p =
        Project::with_task("cmd = 'mark check; test -z \"$(printenv FLAKE)\"'\ninputs = ['src']");
    p.warm().write("src/a.txt", "edit").reruns();
    p.firsttry("run --no-cache").env("FLAKE", "1").output().red();
    p.run("--verify-only").red();
    p.run("--verify-only --any-toolchain").red();
    p.run("").miss();
    p.write("src/a.txt", "alpha\n").still_hits();
}

const EXITS_ZERO_ON_SIGNAL: &str =
    "cmd = 'trap \"exit 0\" INT TERM HUP; mark check; gate slow; exit 0'\ninputs = ['src']";

#[test]
fn an_interrupted_task_that_exits_zero_is_not_stored() {
    let p = Project::with_task(EXITS_ZERO_ON_SIGNAL);
    let mut run = p.firsttry("run").spawn();
    run.await_gate("slow");
    run.signal(Signal::INT);
    run.wait().code(130).status("check", "cancelled");
    p.open_gate("slow").run("").miss();
}

#[test]
fn a_cancelled_task_that_exits_zero_is_not_stored() {
    let p = Project::with_task(EXITS_ZERO_ON_SIGNAL);
    p.append("firsttry.toml", "[tasks.fails]\ncmd = 'await-flag slow.reached; exit 1'\n");
    p.run("--fail-fast -j2").red().status("check", "cancelled");
    p.open_gate("slow").run("check").miss();
}

#[test]
fn a_timed_out_task_that_exits_zero_is_not_stored() {
    let p = Project::with_task(&format!("{EXITS_ZERO_ON_SIGNAL}\ntimeout = 1"));
    p.run("").red().status("check", "timeout");
    p.run("--verify-only").red();
}

#[test]
fn passes_made_before_an_interrupt_are_kept() {
    let p = Project::over_src();
    p.append("firsttry.toml", "[tasks.slow]\ncmd = 'gate slow'\nafter = ['check']\n");
    let mut run = p.firsttry("run").spawn();
    run.await_gate("slow");
    run.signal(Signal::TERM);
    run.wait().code(143).status("check", "passed");
    p.run("check").hit();
}

#[test]
fn looking_at_an_edit_does_not_count_as_checking_it() {
    let p = Project::over_src();
    p.warm();
    for command in ["run --dry-run", "why", "run --verify-only"] {
        p.write("src/a.txt", command).settle();
        p.firsttry(command).output().ran_nothing();
        p.firsttry(command).output().ran_nothing();
        p.reruns_for("src/a.txt");
    }
}
