//! When the last green run answers, and when it must not.

use crate::runs::checks::REJECTS_BAD;
use crate::support::Project;

fn two_tasks() -> Project {
    Project::with_config(
        "[tasks.one]\ncmd = 'mark one'\ninputs = ['src']\n[tasks.two]\ncmd = 'mark two'\ninputs = ['src']\n",
    )
}

#[test]
fn the_second_run_is_a_zero_run_even_straight_after_a_write() {
    let p = Project::over_src();
    let first = p.run("").miss().not_zero_run();
    let second = p.run("").zero_run().reports("check", "cache", "hit").status("check", "passed");
    assert_eq!(first.report()["verified_from_cache"], false);
    assert_eq!(second.report()["verified_from_cache"], true);
    assert_eq!(second.report()["fingerprint"], first.report()["fingerprint"]);
    assert_eq!(second.key("check"), first.key("check"));
}

#[test]
fn a_run_of_hits_becomes_the_last_green_run() {
    let p = Project::over_src();
    p.warm().write("src/a.txt", "edit").reruns().write("src/a.txt", "alpha\n");
    p.run("").hit();
    p.run("").zero_run();
}

#[test]
fn a_narrower_run_never_answers_for_a_wider_one() {
    let p = two_tasks();
    p.run("one").green().ran(&["one"]);
    p.run("one").zero_run();
    p.run("").green().ran(&["two"]);
}

#[test]
fn a_wider_run_answers_for_a_narrower_one() {
    let p = two_tasks();
    assert_eq!(p.warm().run("two").zero_run().task_ids(), ["two"]);
    p.run("two one").zero_run();
}

#[test]
fn a_narrow_run_after_an_edit_does_not_refresh_the_wide_one() {
    let p = two_tasks();
    p.warm().write("src/a.txt", "edit").run("one").green().ran(&["one"]);
    p.run("").green().ran(&["two"]);
}

#[test]
fn a_selected_uncached_task_rules_it_out() {
    let p = Project::over_src();
    p.append("firsttry.toml", "[tasks.always]\ncmd = 'mark always'\ncache = false\n");
    p.run("").green().ran(&["check", "always"]);
    p.run("").green().ran(&["always"]).not_zero_run().reports("always", "cache", "off");
    p.run("check").hit();
    p.run("check").zero_run();
}

#[test]
fn turning_the_cache_off_overrides_a_stored_pass() {
    let p = Project::over_src();
    p.warm().append("firsttry.toml", "cache = false\n").never_cached();
}

#[test]
fn a_failure_since_rules_it_out() {
    let p = Project::with_task(REJECTS_BAD);
    p.warm().write("src/a.txt", "BAD").run("").red();
    p.write("src/a.txt", "alpha\n").run("").hit().not_zero_run();
}

#[test]
fn the_fast_path_can_be_skipped() {
    let p = Project::over_src();
    let outcome = p.warm().run("--no-verify-fastpath").hit().not_zero_run();
    assert_eq!(outcome.reports("check", "cache", "hit").report()["verified_from_cache"], false);
}

#[test]
fn a_later_task_that_edits_an_earlier_ones_input_rules_it_out() {
    let p = Project::with_task(REJECTS_BAD);
    p.append(
        "firsttry.toml",
        "[tasks.spoil]\ncmd = 'echo BAD >src/a.txt'\ninputs = []\nafter = ['check']\n",
    );
    p.run("").green();
    p.run("").red().ran(&["check"]);
}

#[test]
fn an_edit_after_a_hit_while_another_task_runs_rules_it_out() {
    let p = Project::with_task(REJECTS_BAD);
    p.warm().append(
        "firsttry.toml",
        "[tasks.slow]\ncmd = 'gate slow'\ninputs = []\nafter = ['check']\n",
    );
    let mut run = p.firsttry("run").spawn();
    run.await_gate("slow");
    p.write("src/a.txt", "BAD").open_gate("slow");
    run.wait().ran_nothing();
    p.run("").red().ran(&["check"]);
}

#[test]
fn a_config_edit_during_the_run_rules_it_out() {
    let p = Project::with_task("cmd = 'gate slow'\ninputs = ['src']");
    let mut run = p.firsttry("run").spawn();
    run.await_gate("slow");
    p.task("inputs = ['src']").open_gate("slow");
    run.wait().green();
    p.run("").miss();
}

#[test]
fn among_many_tasks_with_dependencies_one_change_is_found() {
    let task = |n: usize| {
        format!("t{n} = {{ cmd = 'true', inputs = ['f{}'], deps = ['t{}'] }}\n", n % 2, n / 2)
    };
    let tasks = (1..70).map(task).collect::<Vec<_>>().concat();
    let p = Project::with_config(&format!(
        "[tasks]\nt0 = {{ cmd = 'true', inputs = [] }}\n{tasks}[tasks.last]\ncmd = 'mark check'\ninputs = []\nkey_env = ['X']"
    ));
    p.write("f0", "").write("f1", "").warm().firsttry("run").env("X", "1").output().miss();
}
