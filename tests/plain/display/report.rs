//! The quoted lines, the report and the logs.

use serde_json::Value;

use crate::support::{Project, files_under};

fn is_hex(value: &Value) -> bool {
    value
        .as_str()
        .is_some_and(|text| text.len() >= 8 && text.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

#[test]
fn progress_goes_to_stderr_and_the_verdict_to_stdout() {
    let p = Project::over_src();
    let first = p.run("").stderr_has("[executor] Running check: mark check").stdout_has("[cli] ");
    assert!(!first.stdout.contains("[executor]"), "{first}");
    p.run("--no-verify-fastpath").stderr_has("[executor] Cache hit check: mark check\n");

    let zero = p.run("");
    let fingerprint = zero.report()["fingerprint"].as_str().unwrap()[..8].to_owned();
    zero.stdout_has(&format!("[cli] ✓ Zero-run cache hit (fingerprint={fingerprint}...)"));
    p.task("cmd = 'exit 1'").run("").red().stdout_has("[cli] ");
}

#[test]
fn a_run_reports_every_field() {
    let outcome = Project::over_src().run("").miss();
    let (report, task) = (outcome.report(), outcome.task("check"));
    assert_eq!(report["schema_version"], 1);
    assert_eq!(report["ok"], true);
    assert!(is_hex(&report["fingerprint"]) && is_hex(&task["key"]), "{report:#}");
    for seconds in [&report["duration_s"], &task["duration_s"], &task["saved_s"]] {
        assert!(seconds.as_f64().is_some_and(|seconds| seconds >= 0.0), "{report:#}");
    }
    let ran_at = task["ran_at"].as_str().unwrap();
    assert_eq!(ran_at.replace(|c: char| c.is_ascii_digit(), "0"), "0000-00-00T00:00:00Z");
    let outcome = outcome.reports("check", "cmd", "mark check").reports("check", "code", 0);
    outcome.status("check", "passed").reports("check", "cache", "miss").because("check", "");
}

#[test]
fn a_hit_reports_when_it_ran_and_the_time_saved() {
    let p = Project::with_task("cmd = 'sleep 0.2'\ninputs = ['src']");
    let ran = p.run("").green().task("check");
    for flags in ["", "--no-verify-fastpath", "--verify-only"] {
        let hit =
            p.run(flags).reports("check", "cache", "hit").reports("check", "reason", Value::Null);
        let hit = hit.reports("check", "ran_at", ran["ran_at"].clone()).reports("check", "code", 0);
        assert!(hit.task("check")["saved_s"].as_f64().unwrap() >= 0.2, "{:#}", hit.report());
    }
}

#[test]
fn a_failed_run_replaces_the_green_report() {
    let p = Project::over_src();
    let outcome = p.warm().task("cmd = 'exit 7'").run("").red().reports("check", "code", 7);
    assert_eq!(outcome.report()["ok"], false);
    assert_eq!(outcome.report()["verified_from_cache"], false);
}

#[test]
fn tasks_are_listed_in_one_order_however_they_finish() {
    let task = |id, after| {
        format!(
            "[tasks.{id}]\ncmd = '[ $LAST = {id} ] && await-flag $LAST-free; raise-flag {after}-free'\n"
        )
    };
    let p = Project::with_config(&format!(
        "[tasks.top]\ncmd = 'true'\ndeps = ['a', 'b']\n{}{}",
        task("a", "b"),
        task("b", "a")
    ));
    let order = |last| {
        p.close_gate("a-free").close_gate("b-free");
        p.firsttry("run -j2 --no-cache").env("LAST", last).output().green().task_ids()
    };
    let first = order("a");
    assert_eq!(first[2], "top");
    assert_eq!(order("b"), first);
    assert_eq!(p.firsttry("run").env("LAST", "b").output().zero_run().task_ids(), first);
}

#[test]
fn json_puts_the_report_alone_on_stdout() {
    let p = Project::with_task("cmd = 'echo \"noise\"; test ! -e src/bad'\ninputs = ['src']");
    for flags in ["--json -v", "--json", "--json -q", "--json --verify-only"] {
        assert_eq!(p.run(flags).green().json()["ok"], true);
    }
    assert_eq!(p.write("src/bad", "").run("--json").red().json()["ok"], false);
}

#[test]
fn the_report_being_written_is_not_an_input() {
    let mut p = Project::with_task("");
    p.set_env("FIRSTTRY_OBSERVE", "0");
    p.run("--report-json out/report.json").miss();
    p.run("--report-json out/report.json").zero_run();
    let report: Value = serde_json::from_str(&p.read("out/report.json")).unwrap();
    assert_eq!(report["verified_from_cache"], true);
    p.run("").miss();
}

#[test]
fn a_report_that_cannot_be_written_is_named() {
    Project::over_src()
        .run("--report-json src/a.txt/report.json")
        .stderr_has("src/a.txt/report.json");
}

#[test]
fn the_log_holds_the_last_output() {
    let p = Project::with_task("cmd = 'cat src/a.txt; echo err >&2'\ninputs = ['src']");
    p.warm().write("src/a.txt", "bravo\n");
    let log = p.path(p.run("").green().task("check")["log"].as_str().unwrap());
    assert_eq!(p.read(&log), "bravo\nerr\n");
    assert!(files_under(p.path(".firsttry/logs")).contains(&log));
}

#[test]
fn the_state_folder_has_its_layout_and_ignores_itself() {
    let p = Project::over_src();
    p.commit().warm();
    for path in [".gitignore", "report.json", "logs", "cache/last_green_run.json", "cache/tasks"] {
        assert!(p.exists(format!(".firsttry/{path}")), "no {path}");
    }
    assert_eq!(p.git("status --porcelain"), "");
}
