//! A pass is carried over to a key that differs only in files that the task never used.

#![cfg(target_os = "linux")]

use crate::support::Project;

/// A task without `inputs` that runs `cmd`, and a README.
fn using(cmd: &str, more: &str) -> Project {
    let mut p =
        Project::with_config(&format!("[tasks.check]\ncmd = '''mark check; {cmd}'''\n{more}\n"));
    p.set_env("FIRSTTRY_OBSERVE", "1");
    // Only the repository and `cmd` are searched for the names of variables.
    p.tool("flaky", "[ -z \"$HIDDEN\" ]").write(".gitignore", "out").write("README.md", "1").warm();
    p
}

#[test]
fn an_unread_file_is_a_hit_with_a_reason_and_then_an_ordinary_pass() {
    let p = using("cat src/a.txt", "");
    let reason = "README.md changed, but the task does not read it";
    p.write("README.md", "2").run("").hit().reports("check", "reason", reason).says(reason);
    p.run("").zero_run();
    p.write("notes.txt", "new")
        .remove("README.md")
        .run("")
        .hit()
        .because("check", "and 1 other file changed");
    p.write("src/a.txt", "edited").reruns_for("src/a.txt");
}

#[test]
fn looking_predicts_it_and_stores_nothing() {
    let p = using("cat src/a.txt", "");
    p.write("README.md", "2");
    for flags in ["--verify-only", ""] {
        p.run("--dry-run").says("0 of 1 task would run");
        p.run(flags).hit().because("check", "does not read it");
    }
}

#[test]
fn examining_listing_and_looking_for_a_file_all_count() {
    for (cmd, file) in
        [("test -s README.md", "README.md"), ("ls src", "src/new"), ("[ ! -e skip ] || :", "skip")]
    {
        using(cmd, "").write(file, "22").reruns_for(file);
    }
}

#[test]
fn a_link_to_the_changed_file_stops_it_only_if_the_task_follows_that() {
    for (cmd, is_hit) in [("cat src/a.txt", true), ("cat docs/index.md", false)] {
        let p = using(&format!("{cmd}; true"), "");
        p.symlink("../README.md", "docs/index.md").run("").green();
        let cache = if is_hit { "hit" } else { "miss" };
        p.write("README.md", "2").run("").green().reports("check", "cache", cache);
    }
}

#[test]
fn why_names_the_use_that_stops_it() {
    let p = using("ls src", "");
    let reason = "the names in src changed (listed by the task); src/new is new";
    p.write("src/new", "")
        .firsttry("why")
        .output()
        .says(&format!("its pass cannot be carried over: {reason}"));
    p.write("README.md", "2").firsttry("why --json").output().reports(
        "check",
        "not_carried_because",
        reason,
    );
}

#[test]
fn written_inputs_and_other_parts_of_the_key_always_count() {
    using(":", "inputs = ['README.md']").write("README.md", "2").reruns();
    using(":", "").write("README.md", "2").append("firsttry.toml", "env = { A = '1' }\n").reruns();
}

#[test]
fn a_pass_that_was_not_completely_observed_is_not_carried() {
    using(":", "observe = false").write("README.md", "2").reruns();
}

#[test]
fn an_expired_pass_is_not_carried() {
    let p = using(":", "");
    p.append("firsttry.toml", "max_age = '1ms'\n").run("").miss();
}

#[test]
fn a_failure_with_inputs_that_had_passed_stops_older_passes() {
    let p = using("flaky", "");
    p.write("README.md", "2").run("").hit();
    p.firsttry("run --no-cache").env("HIDDEN", "1").output().red();
    p.write("README.md", "3").run("").miss();
    p.write("README.md", "4").run("").hit();
}

#[test]
fn outputs_and_dependents_come_along() {
    let more =
        "[tasks.build]\ncmd = 'mark build; cp src/a.txt out'\noutputs = ['out']\ndeps = ['check']";
    let p = using("cat src/b.txt || :", more);
    p.write("README.md", "2").remove("out").run("").hit();
    assert_eq!(p.read("out"), "alpha\n");
    p.write("src/b.txt", "new").run("").green().ran(&["check", "build"]);
}

/// `build` makes the ignored `out` from `src`, and `test` reads only that.
fn through_a_generated_file(keys_of_build: &str) -> Project {
    let test = "[tasks.test]\ncmd = 'mark test; grep alpha out'\nafter = ['group']\n[tasks.group]\nafter = ['check']";
    using("cat src/a.txt >out", &format!("{keys_of_build}\n{test}"))
}

#[test]
fn any_toolchain_carries_nothing_since_it_skips_ignored_files() {
    let p = through_a_generated_file("");
    p.write("src/a.txt", "broken").run("").red();
    p.run("--verify-only --any-toolchain").red().status("test", "unverified");
}

#[test]
fn nothing_is_carried_past_a_predecessor_that_ran_on_other_files() {
    let p = through_a_generated_file("outputs = ['out']");
    p.write("README.md", "2").run("").hit();
    p.write("src/a.txt", "broken").run("").red();
    p.git("add -A");
    p.write("src/a.txt", "alpha\n").run("").hit();
    p.run("--staged").red();
}

#[test]
fn a_miss_does_not_blame_a_file_that_only_a_carried_pass_had_otherwise() {
    let p = using("cat src/a.txt", "");
    // The pass that ran is soon too far back to be compared.
    for draft in 2..9 {
        p.write("README.md", draft.to_string()).run("").hit();
    }
    p.write("README.md", "1")
        .write("src/a.txt", "edited")
        .run("")
        .miss()
        .because("check", "src/a.txt")
        .never_says("README");
}

#[test]
fn of_many_changes_a_miss_names_one_that_the_task_would_notice() {
    let p = using("cat src/a.txt", "");
    p.write("A", "")
        .write("README.md", "2")
        .write("src/a.txt", "edited")
        .reruns_for("src/a.txt changed");
}
