//! A firsttry that is started by another's task.

use super::{passes, project, runs_again};
use crate::support::Project;

/// The task runs the checks of the project in `inner`, whose one task runs `script`.
fn nested(script: &str, keys: &str) -> Project {
    let p = project("firsttry -C inner run");
    p.write(
        "inner/firsttry.toml",
        format!("[tasks.inner]\ncmd = '{script}'\ninputs = ['lib']\n{keys}"),
    );
    p.write(".gitignore", ".env").write("inner/lib/a", "").write("inner/.env", "good");
    p
}

#[test]
fn the_inner_task_is_observed_for_both() {
    let p = nested("grep -q good .env", "");
    passes(&p).firsttry("-C inner run").output().zero_run();
    p.write("inner/.env", "evil").run("").red().because("check", "inner/.env changed");
}

#[test]
fn an_inner_hit_hands_over_what_its_pass_rests_on() {
    let p = nested("cat .env names; test ! -e local.cfg", "");
    p.write("inner/names", "INNER_MODE").firsttry("-C inner run").output().green();
    passes(&p);
    runs_again(p.write("inner/lib/b", ""), "inner/lib");
    p.run("--no-cache").miss();
    p.firsttry("run").env("INNER_MODE", "1").output().miss();
    p.run("").green();
    p.run("--no-cache").miss();
    p.write("inner/local.cfg", "").run("").red();
}

#[test]
fn an_inner_pass_that_was_not_observed_leaves_the_outer_one_partial() {
    let p = nested("cat .env", "observe = false");
    p.firsttry("-C inner run").output().green();
    p.run("").miss().reports("check", "observed", "partial");
}
