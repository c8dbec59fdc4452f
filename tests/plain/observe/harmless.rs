//! A task does under the observer what it does without.

use rustix::process::{Pid, Signal, kill_process};

use super::{passes, project};
use crate::support::{await_exit, wait_until};

/// The supervisor, in a task's own shell.
const REAL_PARENT: &str = "$(sed -n s/^PPid:.//p /proc/$$/status)";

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
fn a_fifo_that_it_did_not_make_makes_it_partial() {
    let p = project("echo hello 1<>../outside/pipe");
    p.shell("mkfifo ../outside/pipe").output().green();
    p.run("-v").miss().reports("check", "observed", "partial").says("it opened the FIFO pipe");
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
    let p = project(
        "setsid sh -c \"gate left; cat src/a.txt >../outside/copy\" >/dev/null 2>&1 & await-flag left.reached",
    );
    p.run("").miss();
    let left = p.flag("left.reached").unwrap().parse().unwrap();
    p.open_gate("left");
    await_exit(left);
    wait_until("the copy", || {
        p.exists(p.outside("copy")) && p.read(p.outside("copy")) == p.read("src/a.txt")
    });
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
fn a_task_whose_observer_is_killed_fails_and_is_not_started_again() {
    let p = project(&format!(
        "[ -e ../outside/spare ] || {{ kill -KILL {REAL_PARENT}; sleep 5; }}; true"
    ));
    p.run("")
        .red()
        .ran(&["check"])
        .reports("check", "observed", "no")
        .says("its observer was killed");
    p.write(p.outside("spare"), "").run("").miss().reports("check", "observed", "complete");
}

#[test]
fn the_next_task_gets_a_new_observer() {
    let p = project("true");
    let task = |name: &str| {
        format!("[tasks.{name}]\ncmd = 'mark {name}; kill -KILL {REAL_PARENT}; sleep 5'\n")
    };
    let run = p.config(&(task("a") + &task("b"))).run("-j 1").red().ran(&["a", "b"]);
    assert_eq!(run.text().matches("its observer was killed").count(), 2);
}

#[test]
fn no_process_sees_a_tracer() {
    passes(&project(
        "grep -q ^TracerPid:.0$ /proc/$$/status && grep -q ^TracerPid:.0$ /proc/self/status",
    ));
}

#[test]
fn a_task_takes_firsttry_for_its_parent() {
    let p = project("raise-flag parent $PPID");
    let mut running = p.firsttry("run").spawn();
    assert_eq!(running.await_flag("parent"), running.pid().to_string());
    running.wait().green();
}

#[test]
fn a_task_inherits_descriptors_limits_and_signals_as_it_would_unobserved() {
    let p = project(
        "(cat <&7; ulimit -a; umask; grep ^Sig[BI] /proc/self/status) >../outside/seen-$FIRSTTRY_OBSERVE",
    );
    for setting in ["0", "1"] {
        let script =
            "trap '' USR1 HUP; umask 027; ulimit -n 500; exec firsttry run --no-cache 7<src/a.txt";
        p.shell(script).env("FIRSTTRY_OBSERVE", setting).output().miss();
    }
    assert_eq!(p.read(p.outside("seen-1")), p.read(p.outside("seen-0")));
}

/// Under Yama, only an ancestor may read a process.
#[test]
fn an_orphan_still_descends_from_the_observer() {
    let start = "sh -c 'sh orphan.sh &'; raise-flag orphaned; await-flag adopter";
    let p = project(&format!("{start}; [ $(cat $TEST_FLAGS/adopter) = {REAL_PARENT} ]"));
    p.write("orphan.sh", format!("await-flag orphaned; raise-flag adopter {REAL_PARENT}"))
        .run("")
        .miss();
}

#[test]
fn killing_firsttry_ends_the_task_and_spares_what_has_left_its_group() {
    let p = project("setsid sh left.sh >/dev/null 2>&1 & sh -c 'gate task'; true");
    // The trap must end the wait for the FIFO, which takes the observer's help.
    p.write(
        "left.sh",
        "mkfifo ../outside/pipe; exec 3<>../outside/pipe; trap : USR1; raise-flag left $$
        read -r line <&3; trap '' USR1; raise-flag copy \"$(cat src/a.txt)\"",
    );
    let mut running = p.firsttry("run").spawn();
    let (task, left) = (running.await_gate("task"), running.await_flag("left").parse().unwrap());
    running.signal(Signal::KILL);
    await_exit(task);
    wait_until("the copy", || {
        let _ = kill_process(Pid::from_raw(left).unwrap(), Signal::USR1);
        p.flag("copy").is_some()
    });
    assert_eq!(p.flag("copy").unwrap(), p.read("src/a.txt").trim());
}

#[test]
fn paths_through_proc_count() {
    for path in [
        "/proc/$$/cwd/mode",
        "//proc/./self/task/$$/root/$PWD/mode",
        "/dev/fd/3/mode",
        "/proc/$$/fd/3/mode",
    ] {
        let p = project(&format!("exec 3<.; read -r mode <{path}; [ $mode = 0 ]"));
        passes(p.write(".gitignore", "mode").write("mode", "0\n"));
        p.write("mode", "1\n").run("").red().because("check", "mode changed");
    }
}

#[test]
fn a_signal_to_a_process_that_it_did_not_start_makes_it_partial() {
    passes(&project("sleep 9 & kill $!"));
    let p = project(&format!("kill -CONT {}", std::process::id()));
    p.run("-v")
        .miss()
        .reports("check", "observed", "partial")
        .says("it signalled a process that it did not start");
}

#[test]
fn an_ordinary_failure_is_not_tried_again() {
    project("exit 126").run("").red().ran(&["check"]).reports("check", "observed", "complete");
}
