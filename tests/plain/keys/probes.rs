//! Probes: a checksum of state outside the repository.

use crate::support::Project;

const PROBED: &str = "inputs = ['src']\nprobes = ['cat ../outside/db']";

fn with_state(config: &str) -> Project {
    let p = Project::with_config(config);
    p.write(p.outside("db"), "1\n");
    p
}

#[test]
fn a_probes_output_is_in_the_key() {
    let p = with_state("");
    p.task(PROBED).warm().write(p.outside("db"), "2\n").run("--verify-only").red();
    p.reruns_for("cat ../outside/db").write(p.outside("db"), "1\n").still_hits();
}

#[test]
fn a_shared_probe_runs_once_when_nothing_else_does() {
    let task =
        |id| format!("[tasks.{id}]\ncmd = 'true'\ninputs = ['src']\nprobes = ['mark probe']\n");
    let p = Project::with_config(&["a", "b", "c"].map(task).concat());
    p.settle().run("").green();
    for flags in ["", "--no-verify-fastpath", "--verify-only"] {
        p.run(flags).green().ran(&["probe"]);
    }
    p.write("README.md", "rules out the zero-run").run("").green().ran(&["probe"]);
}

#[test]
fn an_unselected_tasks_probe_is_not_run() {
    let p = Project::over_src();
    p.append("firsttry.toml", "[tasks.other]\ncmd = 'true'\nprobes = ['mark probe']\n");
    p.run("check").miss();
    p.run("check").zero_run();
}

#[test]
fn a_probe_is_taken_again_after_a_task_that_may_have_changed_it() {
    let p = with_state(&format!(
        "[tasks.migrate]\ncmd = 'cp schema ../outside/db'\ninputs = ['schema']
         [tasks.check]\ncmd = 'mark check'\nafter = ['migrate']\n{PROBED}"
    ));
    p.write("schema", "1\n").warm().write("schema", "2\n").run("").miss();
    p.run("").hit();
}

#[test]
fn state_that_changes_under_a_task_stores_nothing() {
    let p = with_state("");
    let mut run =
        p.task(&format!("cmd = 'mark check; gate slow'\n{PROBED}")).firsttry("run").spawn();
    run.await_gate("slow");
    p.write(p.outside("db"), "2\n").open_gate("slow");
    run.wait().miss();
    p.run("").miss();
    p.write(p.outside("db"), "1\n").run("").miss();
}

#[test]
fn a_later_task_that_changes_the_state_rules_out_the_zero_run() {
    let p = with_state(&format!(
        "[tasks.check]\ncmd = 'mark check'\n{PROBED}
         [tasks.write]\ncmd = 'echo 2 >../outside/db'\ninputs = []\nafter = ['check']"
    ));
    p.run("").miss();
    p.run("").miss();
    p.run("").zero_run();
}

#[test]
fn a_failing_probe_makes_its_task_uncacheable() {
    let p = Project::with_task("inputs = ['src']\nprobes = ['test -z \"$DOWN\"']");
    p.warm();
    for _ in 0..2 {
        p.firsttry("run").env("DOWN", "1").output().miss().because("check", "test -z");
    }
    Project::with_task("probes = ['no-such-tool']").never_cached().says("no-such-tool");
}

#[test]
fn two_probes_cannot_run_into_each_other() {
    let p =
        Project::with_task("inputs = []\nprobes = ['printf %s \"$ONE\"', 'printf %s \"$TWO\"']");
    for (one, two) in [("ab", "c"), ("a", "bc"), ("bc", "a")] {
        p.firsttry("run").env("ONE", one).env("TWO", two).output().miss();
    }
}

#[test]
fn all_of_a_long_answer_counts() {
    let p = with_state("");
    p.task(PROBED).write(p.outside("db"), vec![0xff; 2 << 20]).warm();
    p.append(p.outside("db"), [0xfe]).reruns();
}
