//! `retries`: a task that fails is started again.

use crate::support::Project;

/// Fails until it has been started `needed` times.
fn passing_on_attempt(needed: u32, keys: &str) -> Project {
    let p = Project::with_task(&format!("cmd = 'flaky'\ninputs = ['src']\n{keys}"));
    let count = p.outside("count").display().to_string();
    p.tool(
        "flaky",
        &format!(
            "mark check; printf unfinished; echo >>{count}; [ $(wc -l <{count}) -ge {needed} ]"
        ),
    );
    p
}

#[test]
fn a_later_pass_is_green_and_called_flaky() {
    let p = passing_on_attempt(3, "retries = 5");
    let outcome = p.run("").green().ran(&["check"; 3]).reports("check", "attempts", 3);
    outcome.stdout_has("1 passed (1 flaky)").says("unfinished\nfirsttry: attempt 2 of 6 failed");
}

#[test]
fn the_last_failure_is_the_verdict() {
    passing_on_attempt(3, "retries = 1")
        .run("")
        .red()
        .ran(&["check"; 2])
        .reports("check", "attempts", 2)
        .never_says("flaky:");
}

#[test]
fn a_first_pass_is_not_flaky_and_a_hit_has_no_attempts() {
    let p = Project::with_task("retries = 2");
    p.run("").miss().reports("check", "attempts", 1).never_says("flaky");
    p.run("").hit().reports("check", "attempts", 0);
}

#[test]
fn each_attempt_gets_the_whole_timeout() {
    let p = Project::with_task(
        "cmd = '[ -s \"$TEST_FLAGS/never.reached\" ] || gate never'\nretries = 9\ntimeout = 1",
    );
    p.run("").green().says("flaky");
}

#[test]
fn only_the_files_that_failed_are_tried_again() {
    let p = Project::with_task("cmd = 'flaky {file}'\neach = ['src']\nretries = 1");
    p.tool(
        "flaky",
        "mark $1; [ $1 = src/a.txt ] || [ -s \"$TEST_FLAGS/seen\" ] || ! raise-flag seen",
    );
    p.write("src/b.txt", "b").run("").green().checked(&["src/a.txt", "src/b.txt", "src/b.txt"]);
}

#[test]
fn an_interrupted_task_is_not_tried_again() {
    let p = Project::with_task("cmd = 'mark check; gate slow'\nretries = 3");
    let mut run = p.firsttry("run").spawn();
    run.await_gate("slow");
    run.signal(rustix::process::Signal::INT);
    run.wait().code(130).ran(&["check"]);
}
