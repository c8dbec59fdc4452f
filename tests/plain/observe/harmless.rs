//! A task does under the observer what it does without.

use super::{passes, project};
use crate::support::{await_exit, wait_until};

#[test]
fn signals_fail_no_call() {
    let p = project("sh go.sh");
    p.write("go.sh", "for i in $(seq 300); do : & : &\n for k in 1 2 3 4 5 6 7 8 9; do [ -f src/a.txt ] && : <src/a.txt || exit 1; done\ndone; wait");
    passes(&p);
}

#[test]
fn a_signal_still_ends_the_wait_for_a_fifo() {
    let p = project("mkfifo pipe; timeout 0.2 cat pipe; [ $? = 124 ] && rm pipe");
    passes(&p);
}

#[test]
fn job_control_stops_and_continues() {
    let p = project("sh go.sh");
    p.write(
        "go.sh",
        "sh -c 'gate g; exit 7' & await-flag g.reached; kill -STOP $!
        raise-flag g; sleep 0.2; grep -qi '^State:.t' /proc/$!/status || exit 1
        kill -CONT $!; wait $!; [ $? = 7 ]",
    );
    passes(&p);
}

#[test]
fn a_process_that_outlives_firsttry_can_still_open_files() {
    let p =
        project("setsid sh -c \"gate left; cat src/a.txt >../outside/copy\" >/dev/null 2>&1 & await-flag left.reached");
    p.run("").miss();
    let left = p.flag("left.reached").unwrap().parse().unwrap();
    p.open_gate("left");
    await_exit(left);
    wait_until("the copy", || p.exists(p.outside("copy")) && p.read(p.outside("copy")) == p.read("src/a.txt"));
}

#[test]
fn a_task_gets_no_descriptor_or_variable_of_the_observers() {
    let p = project(
        "(ls /proc/self/fd; env | grep -v FIRSTTRY_OBSERVE | grep -v TEST_MARKS) >\"../outside/seen-$FIRSTTRY_OBSERVE\"",
    );
    p.run("").miss().reports("check", "observed", "complete");
    p.firsttry("run --no-cache").env("FIRSTTRY_OBSERVE", "0").output().miss();
    assert_eq!(p.read(p.outside("seen-1")), p.read(p.outside("seen-0")));
}

#[test]
fn it_needs_no_root() {
    let p = project("cat .env");
    p.write(".gitignore", ".env").write(".env", "1");
    p.firsttry("run").unprivileged().output().miss().reports("check", "observed", "complete");
    p.write(".env", "2").firsttry("run").unprivileged().output().miss();
}

#[test]
fn a_task_whose_observer_is_killed_runs_again_without() {
    let p = project(
        "t=$(sed -n \"s/^TracerPid:.//p\" /proc/$$/status); [ $t = 0 ] || { kill -KILL $t; sleep 0.1; }; cat src/a.txt",
    );
    p.run("").green().ran(&["check", "check"]).reports("check", "observed", "no");
}

#[test]
fn an_ordinary_failure_is_not_tried_again() {
    project("exit 126").run("").red().ran(&["check"]).reports("check", "observed", "complete");
}
