//! The words after `--`, and other tools' flags.

use crate::support::Project;
use crate::support::commits::Git;

const TASKS: &str =
    "[tasks.a]\ncmd = 'mark a'\n[tasks.b]\ncmd = 'mark b'\n[tasks.all]\ndeps = ['a', 'b']";

#[test]
fn they_reach_the_one_named_task_as_arguments_and_enter_its_key() {
    let p = Project::with_config(TASKS);
    p.firsttry("run a --").args(["-k", "$(mark injected);x"]).output().green().ran(&[
        "a",
        "-k",
        "$(mark injected);x",
    ]);
    p.run("a -- -k").green().ran(&["a", "-k"]);
    p.run("a -- -k").hit();
    p.run("a").green().ran(&["a"]);
    p.commit().scribble().run("--staged b -- -x").green().ran(&["b", "-x"]);
}

#[test]
fn task_names_select_tasks() {
    let p = Project::with_config(TASKS);
    p.run("a -- b").green().ran(&["a", "b"]);
    p.run("--no-cache -- b").green().ran(&["b"]);
    p.run("-- c").code(2).says("unknown task `c`");
}

#[test]
fn they_need_exactly_one_task_with_a_command() {
    let p = Project::with_config(TASKS);
    p.run("a b -- -k").code(2).ran_nothing().says("arguments for one task, but 2 are named");
    p.run("-- -k").code(2).ran_nothing().says("firsttry run TASK -- ARGUMENT");
    p.run("all -- -k").code(2).ran_nothing().says("all");
}

#[test]
fn another_tools_word_is_answered_with_ours() {
    let p = Project::with_config(TASKS);
    for (words, hint) in [
        ("run --force", "--no-cache"),
        ("run a --filter=web", "'web:*'"),
        ("run --continue", "--fail-fast"),
        ("run --concurrency 2", "--jobs"),
        ("install", "firsttry hook install"),
    ] {
        p.firsttry(words).output().code(2).ran_nothing().says(hint).never_says("similar");
    }
}

#[test]
fn the_command_that_repeats_a_failure_has_them() {
    let p = Project::with_task("cmd = 'false'");
    p.firsttry("run check -- -k").arg("a b").output().red().says("firsttry run check -- -k 'a b'");
}
