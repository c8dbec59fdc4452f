//! Selection, order, parallelism and what follows a failure.

use crate::support::Project;

/// Tasks that read no file, from `(id, cmd, more keys)`.
fn tasks(tasks: &[(&str, &str, &str)]) -> Project {
    let table =
        |(id, cmd, more): &(_, _, _)| format!("[tasks.{id}]\ncmd = '{cmd}'\ninputs = []\n{more}\n");
    Project::with_config(&tasks.iter().map(table).collect::<String>())
}

/// Passes only if no other task with this command runs at the same time.
const ALONE: &str = "mkdir ../outside/busy && mark alone && sleep 0.1 && rmdir ../outside/busy";

#[test]
fn deps_and_after_are_pulled_in_and_come_first() {
    let p = tasks(&[
        ("last", "mark last", "deps = ['middle']"),
        ("middle", "mark middle", "after = ['first']"),
        ("first", "mark first", ""),
        ("apart", "mark apart", ""),
    ]);
    let outcome = p.run("last last -j4").green().ran_in_order(&["first", "middle", "last"]);
    assert_eq!(outcome.task_ids(), ["first", "middle", "last"]);
}

#[test]
fn a_bare_run_selects_the_default() {
    let p = tasks(&[("one", "mark one", ""), ("two", "mark two", "[settings]\ndefault = ['one']")]);
    p.run("").green().ran(&["one"]);
    p.replace("firsttry.toml", "['one']", "['one', 'two']").run("").green().ran(&["two"]);
}

#[test]
fn a_task_without_a_command_groups_its_deps() {
    let p = tasks(&[("one", "mark one", ""), ("two", "mark two; exit 1", "")]);
    p.append(
        "firsttry.toml",
        "[tasks.good]\ndeps = ['one']\n[tasks.all]\ndeps = ['good', 'two']\n",
    );
    p.run("good").green().ran(&["one"]);
    p.run("good").zero_run();
    p.run("good --verify-only").green();
    p.run("all").red().ran(&["two"]);
}

#[test]
fn a_shared_dependency_runs_once() {
    let p = tasks(&[
        ("base", "mark base", "cache = false"),
        ("left", "mark left", "deps = ['base']"),
        ("right", "mark right", "deps = ['base']\nafter = ['base']"),
    ]);
    p.run("-j4").green().ran(&["base", "left", "right"]);
}

#[test]
fn independent_tasks_run_side_by_side() {
    for (flag, jobs) in [("-j 2", 1), ("--jobs 2", 1), ("--max-workers 2", 1), ("", 2)] {
        let p = tasks(&[
            ("one", "raise-flag one; await-flag two", ""),
            ("two", "raise-flag two; await-flag one", &format!("[settings]\njobs = {jobs}")),
        ]);
        p.run(flag).green();
    }
}

#[test]
fn one_job_runs_one_task_at_a_time() {
    let p = tasks(&[("a", ALONE, ""), ("b", ALONE, ""), ("c", ALONE, "")]);
    p.run("-j1").green().ran(&["alone"; 3]);
    p.append("firsttry.toml", "[settings]\njobs = 1\n")
        .run("--no-cache")
        .green()
        .ran(&["alone"; 3]);
}

#[test]
fn a_task_waits_for_its_own_predecessors_only() {
    let p = tasks(&[
        ("slow", "await-flag second", ""),
        ("first", "true", ""),
        ("second", "raise-flag second", "after = ['first']"),
    ]);
    p.run("-j2").green();
}

#[test]
fn tasks_sharing_a_resource_never_overlap() {
    let p = tasks(&[
        ("a", ALONE, "resources = ['db', 'port']"),
        ("b", ALONE, "resources = ['port', 'db']"),
        ("c", ALONE, "resources = ['db', 'db']"),
    ]);
    p.run("-j4").green().ran(&["alone"; 3]);
}

#[test]
fn a_task_waiting_for_a_resource_holds_no_job() {
    let p = tasks(&[
        ("a", "await-flag free", "resources = ['db']"),
        ("b", "await-flag free", "resources = ['db']"),
        ("free", "raise-flag free", "resources = ['port']"),
    ]);
    p.run("-j2").green();
}

#[test]
fn the_longest_remembered_chain_starts_first_and_keeps_its_turn() {
    let p = tasks(&[
        ("a", "mark a", ""),
        ("head", "mark head", ""),
        ("z", "mark z", ""),
        ("tail", "mark tail; [ -z \"$SLOW\" ] || sleep 2", "after = ['head']"),
    ]);
    p.firsttry("run -j1").env("SLOW", "1").output().green();
    let outcome = p.run("-j1 --no-cache").green().expect(|it| it.marks[0] == "head", "head first");
    outcome.expect(|it| it.marks[1] == "tail", "tail before the short tasks");
}

#[test]
fn a_failure_skips_dependents_and_nothing_else() {
    let p = tasks(&[
        ("fails", "exit 3", ""),
        ("needs", "mark needs", "deps = ['fails']"),
        ("follows", "mark follows", "after = ['needs']"),
        ("unrelated", "mark unrelated", ""),
    ]);
    let outcome = p.run("-j1").red().ran(&["unrelated"]).reports("fails", "code", 3);
    outcome.status("fails", "failed").status("needs", "skipped").status("follows", "skipped");
    p.run("").red().ran_nothing().reports("unrelated", "cache", "hit");
}

#[test]
fn a_stored_pass_is_skipped_when_its_predecessor_fails() {
    let p = tasks(&[("first", "true", ""), ("second", "mark second", "after = ['first']")]);
    p.warm()
        .replace("firsttry.toml", "'true'", "'false'")
        .run("")
        .red()
        .status("second", "skipped");
}

#[test]
fn fail_fast_cancels_what_runs_and_what_waits() {
    let p = tasks(&[
        ("fails", "await-flag slow.reached; exit 1", ""),
        ("slow", "gate slow; mark slow", ""),
        ("later", "mark later", "after = ['slow']"),
    ]);
    p.run("--fail-fast -j2")
        .red()
        .ran_nothing()
        .status("fails", "failed")
        .status("slow", "cancelled");
}

#[test]
fn an_allowed_failure_is_shown_stops_nothing_and_is_never_cached() {
    let p = tasks(&[
        ("advice", "mark advice; echo take-$((1+1)); exit 1", "allow_fail = true"),
        ("next", "mark next", "after = ['advice']"),
    ]);
    p.run("--fail-fast")
        .green()
        .ran_in_order(&["advice", "next"])
        .says("take-2")
        .status("advice", "failed");
    p.run("").green().ran(&["advice"]).not_zero_run();
    p.run("--verify-only").hit();
    p.replace("firsttry.toml", "allow_fail = true", "").run("").red();
}

#[test]
fn a_long_chain_needs_no_deep_stack() {
    let links = (1..5000)
        .map(|n| format!("[tasks.t{n}]\ndeps = ['t{}']\n", n - 1))
        .collect::<Vec<_>>()
        .concat();
    let p = tasks(&[("t0", "mark t0", &links)]);
    p.run("t4999 -q").green().ran(&["t0"]);
}

#[test]
fn a_failed_install_fails_only_the_tasks_that_need_it() {
    let p = Project::with_task(
        "pip = ['absent==1']\n[tasks.next]\ncmd = 'mark next'\ndeps = ['check']\n[tasks.other]\ncmd = 'mark other'",
    );
    for installer in ["uv", "python", "python3"] {
        p.tool(installer, "echo out of order >&2; exit 1");
    }
    let outcome =
        p.run("").red().ran(&["other"]).status("check", "failed").status("next", "skipped");
    outcome.because("check", "could not be installed").says("out of order");
}
