//! Several runs at once, and runs inside runs.

use crate::support::{Project, Running, Signal};

/// The first run holds `check` at its gate; the second has got as far as starting `witness`.
fn two_runs(cmd: &str) -> (Project, Running, Running) {
    let p = Project::with_config(&format!(
        "[tasks.check]\ncmd = '{cmd}'\ninputs = ['src']\n[tasks.witness]\ncmd = 'raise-flag witness'\n"
    ));
    let mut first = p.firsttry("run check").env("FIRST", "1").spawn();
    first.await_gate("slow");
    let mut second = p.firsttry("run -j2").spawn();
    second.await_flag("witness");
    (p, first, second)
}

#[test]
fn the_second_run_waits_instead_of_repeating() {
    let (p, first, second) = two_runs("mark check; gate slow");
    p.open_gate("slow");
    first.wait().miss();
    second.wait().hit();
}

#[test]
fn the_second_run_tries_for_itself_when_the_first_fails() {
    let (p, first, second) = two_runs("mark check; gate slow; [ -z \"$FIRST\" ]");
    p.open_gate("slow");
    first.wait().red();
    second.wait().miss();
}

#[test]
fn the_second_run_takes_over_when_the_first_is_killed() {
    let (_p, mut first, second) = two_runs("mark check; [ -z \"$FIRST\" ] || gate slow");
    first.signal(Signal::KILL);
    second.wait().miss();
}

#[test]
fn a_waiting_run_can_be_interrupted() {
    let (p, first, mut second) = two_runs("mark check; gate slow");
    second.signal(Signal::INT);
    second.wait().code(130).ran_nothing();
    p.open_gate("slow");
    first.wait().miss();
}

#[test]
fn eight_runs_at_once_start_each_task_once() {
    let p = Project::with_config(
        "[tasks.build]\ncmd = 'mark build; cp src/a.txt out.txt'\ninputs = ['src']\noutputs = ['out.txt']
         [tasks.lint]\ncmd = 'mark lint'\ninputs = ['src']
         [tasks.test]\ncmd = 'mark test; ! grep BAD out.txt'\ninputs = []\ndeps = ['build']",
    );
    let eight = || [(); 8].map(|()| p.firsttry("run --json").spawn()).map(Running::wait);
    p.settle();
    let mut marks: Vec<_> =
        eight().into_iter().flat_map(|run| run.green().warns(0).marks).collect();
    marks.sort();
    assert_eq!(marks, ["build", "lint", "test"]);
    p.run("").hit();

    p.write("src/a.txt", "BAD seed");
    for run in eight() {
        run.red().status("test", "failed");
    }
}

#[test]
fn a_task_may_run_another_through_firsttry() {
    let p = Project::over_src();
    p.append("firsttry.toml", "[tasks.outer]\ncmd = 'nested'\ninputs = ['src']\n");
    p.tool("nested", "firsttry run check").run("outer -j1").miss();
    p.run("").hit();
}

#[test]
fn a_task_that_runs_itself_through_firsttry_does_not_deadlock() {
    let p = Project::with_task("cmd = 'nested'\ninputs = ['src']\nresources = ['db']");
    p.tool("nested", "mark check; [ -n \"$INSIDE\" ] || INSIDE=1 firsttry run");
    p.run("").green().ran(&["check", "check"]);
}

#[test]
fn two_tasks_that_run_each_other_through_firsttry_do_not_deadlock() {
    let p = Project::with_config("[tasks.a]\ncmd = 'nested a b'\n[tasks.b]\ncmd = 'nested b a'\n");
    p.tool(
        "nested",
        "[ -z \"$INSIDE\" ] || exit 0\nraise-flag $1; await-flag $2; INSIDE=1 firsttry run $2",
    );
    p.run("-j2").green();
}

#[test]
fn a_task_may_clear_the_cache() {
    let p = Project::with_task("cmd = 'nested'\ninputs = ['src']");
    p.tool("nested", "mark check; firsttry cache clear").run("").miss();
}
