//! `firsttry cache stats | prune | clear`.

use serde_json::Value;

use crate::support::Project;

/// `check` has passed in two states and hit once; `other` has passed once and hit twice.
fn used() -> Project {
    let p = Project::with_task("cmd = 'mark check; sleep 0.1'\ninputs = ['src']");
    p.append("firsttry.toml", "[tasks.other]\ncmd = 'mark other'\ninputs = []\n");
    p.run("").green();
    p.write("src/a.txt", "edit").settle().run("").miss();
    p.run("--no-verify-fastpath").hit();
    p
}

fn stats(p: &Project) -> Value {
    p.firsttry("cache stats --json").output().hit().json()
}

fn row(stats: &Value, id: &str) -> Value {
    stats["tasks"].as_array().unwrap().iter().find(|task| task["id"] == id).unwrap().clone()
}

#[test]
fn stats_count_entries_bytes_hits_and_time_saved() {
    let p = used();
    let all = stats(&p);
    assert_eq!([&all["schema_version"], &all["entries"]], [1, 3], "{all:#}");
    let (check, other) = (row(&all, "check"), row(&all, "other"));
    assert_eq!([&check["entries"], &check["hits"], &check["misses"]], [2, 1, 2], "{all:#}");
    assert_eq!([&other["entries"], &other["hits"], &other["misses"]], [1, 2, 1], "{all:#}");
    assert!((check["hit_rate"].as_f64().unwrap() - 1.0 / 3.0).abs() < 0.01, "{all:#}");
    assert!(check["saved_s"].as_f64().unwrap() >= 0.1, "{all:#}");
    assert!(
        (1..all["bytes"].as_u64().unwrap()).contains(&check["bytes"].as_u64().unwrap()),
        "{all:#}"
    );
    p.firsttry("cache stats").output().hit().stdout_has("check").stdout_has("other");
}

#[test]
fn zero_runs_count_as_hits() {
    let p = Project::over_src();
    p.warm().run("").zero_run();
    assert_eq!(row(&stats(&p), "check")["hits"], 2);
}

#[test]
fn an_empty_cache_is_no_error() {
    let p = Project::over_src();
    assert_eq!(stats(&p)["entries"], 0);
    for command in ["cache stats", "cache prune", "cache clear", "cache clear check"] {
        p.firsttry(command).output().hit();
    }
}

#[test]
fn clear_forgets_every_pass() {
    let p = used();
    p.firsttry("cache clear").output().hit();
    assert_eq!(stats(&p)["entries"], 0);
    p.run("").green().ran(&["check", "other"]);
}

#[test]
fn clear_with_a_task_forgets_that_one_alone() {
    let p = used();
    p.firsttry("cache clear check").output().hit();
    p.run("").miss();
    p.firsttry("cache clear chekc").output().refused(&["chekc", "check"]);
}

#[test]
fn clear_forgets_per_file_passes() {
    let p = Project::with_task("cmd = 'mark {files}'\neach = ['src/*']");
    p.warm().firsttry("cache clear check").output().hit();
    p.run("").green().checked(&["src/a.txt"]);
}

#[test]
fn clear_leaves_other_files_in_a_moved_cache_alone() {
    let mut p = Project::over_src();
    p.set_env("FIRSTTRY_CACHE_DIR", p.outside(""));
    p.write(p.outside("notes.txt"), "mine").warm();
    p.firsttry("cache clear").output().hit();
    p.run("--clear-cache").miss();
    assert_eq!(p.read(p.outside("notes.txt")), "mine");
}

#[test]
fn prune_applies_the_limits_now() {
    let p = used();
    p.firsttry("cache prune").output().hit();
    assert_eq!(stats(&p)["entries"], 3);
    p.append("firsttry.toml", "[cache]\nmax_entries = 2\n").firsttry("cache prune").output().hit();
    assert_eq!(stats(&p)["entries"], 2);
    p.still_hits();
}
