//! Which tasks an audit runs, what it leaves in the cache, and when it gives no answer.

use super::{audit, finds, is_clean, project};
use crate::support::{Project, Signal, await_exit};

#[test]
fn it_runs_a_task_that_has_a_pass_and_stores_none() {
    let p = project("mark check", "");
    audit(&p).miss();
    p.run("").miss();
    audit(&p).miss();
}

#[test]
fn predecessors_go_first_and_are_not_audited() {
    let p = project(
        "mark check; cat made",
        "deps = ['gen']\n[tasks.gen]\ncmd = 'mark gen; cp data/one.txt made'\ninputs = ['src']\noutputs = ['made']",
    );
    audit(&p).green().ran_in_order(&["gen", "check"]);
    p.run("gen").ran(&["gen"]);
    audit(p.remove("made")).green().ran(&["check"]);
    p.firsttry("audit")
        .output()
        .red()
        .ran_in_order(&["gen", "check"])
        .stdout_has("✗ gen")
        .stdout_has("✓ check");
}

#[test]
fn it_waits_for_a_run_that_is_doing_the_task() {
    let p = project("mark check; gate g", "");
    let mut run = p.firsttry("run").spawn();
    run.await_gate("g");
    let mut audit = p.firsttry("audit").spawn();
    audit.await_text("Waiting for check");
    audit.so_far().ran_nothing();
    p.open_gate("g");
    audit.wait().miss();
}

#[test]
fn a_group_stands_for_its_members() {
    let p = Project::with_config(
        "tasks.check.deps = ['a']\ntasks.a = { cmd = 'cat src/a.txt', inputs = [] }",
    );
    finds(&p, &["read src/a.txt"]);
}

#[test]
fn a_failure_is_no_clean_bill_and_revokes_the_pass() {
    let p = project("echo words; test ! -f ../outside/broken", "allow_fail = true");
    p.run("").green();
    p.write(p.outside("broken"), "");
    audit(&p).red().stdout_has("so the audit is incomplete").stderr_has("\nwords\n");
    p.run("").status("check", "failed");
    p.firsttry("audit").on_terminal(80, 24).output().red().says("words\r\n");
    audit(&project("kill -SEGV $$", "")).red().stdout_has("exit code 139");
    audit(&project("gate never", "timeout = '50ms'")).red().stdout_has("timed out");
}

#[test]
fn a_failed_predecessor_leaves_the_task_unaudited() {
    let p = project("mark check", "after = ['first']\n[tasks.first]\ncmd = 'false'");
    audit(&p).red().ran_nothing().stdout_has("not audited: first did not pass");
}

#[test]
fn each_with_no_file_has_nothing_to_trace() {
    audit(&project("cat {files}", "each = ['*.none']"))
        .red()
        .stdout_has("not audited: `each` matches no file");
}

#[test]
fn a_process_left_behind_does_not_hold_the_audit() {
    let p = project(
        "setsid gate left >/dev/null 2>&1 & gate kept & await-flag left.reached; await-flag kept.reached",
        "",
    );
    is_clean(&p);
    let [left, kept] =
        ["left.reached", "kept.reached"].map(|flag| p.flag(flag).unwrap().parse().unwrap());
    await_exit(kept);
    p.open_gate("left");
    await_exit(left);
}

#[test]
fn an_interrupt_ends_the_task_and_gives_no_verdict() {
    let p = project("gate g", "");
    let mut run = p.firsttry("audit").spawn();
    let task = run.await_gate("g");
    run.signal(Signal::INT);
    assert_eq!(run.wait().code(130).stdout, "");
    await_exit(task);
}

#[test]
fn a_task_that_cannot_be_observed_is_an_error() {
    // Root is no one's superior, but `su` is setuid to everyone else.
    let p = project("su --version", "");
    let audit = p.firsttry("audit check").unprivileged().output();
    audit
        .code(2)
        .stderr_has("cannot audit check: it starts the setuid program su")
        .never_says("✓ check");
}

#[test]
fn a_partial_observation_is_no_clean_bill() {
    let p = project("mv data moved", "");
    audit(&p).red().stdout_has("the audit is incomplete: it moved the folder data");
}
