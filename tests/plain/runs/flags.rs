//! The flags of `run` that choose what is looked up and what is shown.

use crate::support::{Project, files_under};

fn talkative() -> Project {
    let p = Project::with_config("[tasks.check]\ncmd = 'talk'\ninputs = ['src']\n");
    p.tool("talk", "mark check; echo all-is-well");
    p
}

#[test]
fn no_cache_skips_every_lookup_and_still_stores() {
    let p = Project::over_src();
    p.run("--no-cache").miss();
    p.still_hits().run("--no-cache").miss();
}

#[test]
fn clear_cache_empties_the_cache_then_runs() {
    let p = Project::over_src();
    p.warm().write("src/a.txt", "edit").reruns().run("--clear-cache").miss();
    p.still_hits().write("src/a.txt", "alpha\n").run("").miss();
}

#[test]
fn dry_run_says_what_would_run_and_why() {
    let p = Project::over_src();
    p.run("--dry-run").hit().says("check");
    assert!(files_under(p.path(".firsttry/cache/tasks")).is_empty());
    assert!(!p.exists(".firsttry/cache/last_green_run.json"));
    p.warm().write("src/a.txt", "edit").run("--dry-run").hit().says("check").says("src/a.txt");
}

#[test]
fn a_dry_run_clears_nothing() {
    let p = Project::over_src();
    p.warm().run("--dry-run --clear-cache").ran_nothing();
    p.still_hits();
}

#[test]
fn a_passing_tasks_output_is_hidden_unless_verbose() {
    let p = talkative();
    p.append("firsttry.toml", "[tasks.other]\ncmd = ':'\n")
        .run("")
        .miss()
        .never_says("all-is-well");
    p.run("-v --no-cache").miss().says("all-is-well");
}

#[test]
fn verbose_replays_the_log_of_the_pass_that_answers() {
    let p = Project::with_task("cmd = 'mark check; cat src/a.txt'\ninputs = ['src']");
    p.warm().run("-v").hit().says("alpha");
    p.write("src/a.txt", "bravo\n").reruns().write("src/a.txt", "alpha\n");
    p.run("-v").hit().says("alpha").never_says("bravo");
}

#[test]
fn quiet_shows_failures_only() {
    let p = talkative();
    assert_eq!(p.run("-q").miss().text(), "");
    assert_eq!(p.run("-q").hit().text(), "");
    p.tool("talk", "echo all-is-lost; exit 1").run("-q").red().stderr_has("all-is-lost");
}

#[test]
fn colour_is_off_without_a_terminal_unless_asked_for() {
    let p = Project::with_task("cmd = 'exit 1'");
    p.run("").red().never_says("\x1b[");
    p.run("--color never").red().never_says("\x1b[");
    p.run("--color always").red().says("\x1b[");
}
