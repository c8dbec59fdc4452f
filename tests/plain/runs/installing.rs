//! A task that installs its own tools stores its pass on the first run, if it was observed.

#![cfg(target_os = "linux")]

use crate::support::Project;

/// Its task installs `lint`, and then runs it.
fn installing(cmd: &str, more: &str) -> Project {
    let mut p = Project::with_task(&format!("cmd = '{cmd}'\ninputs = ['src']\n{more}"));
    let (spare, lint) = (p.outside("lint"), p.tools().join("lint"));
    p.set_env("FIRSTTRY_OBSERVE", "1").script(&spare, "mark check");
    p.tool("sync-tools", &format!("cat {0} >{1}; chmod +x {1}", spare.display(), lint.display()));
    p
}

#[test]
fn the_pass_is_stored_under_the_key_that_holds_them() {
    let p = installing("sync-tools; lint", "[tasks.next]\ncmd = 'mark next'\ndeps = ['check']");
    p.run("").green().ran(&["check", "next"]).never_says("not stored");
    p.run("").zero_run();
    p.script(p.outside("lint"), "mark check; false").run("").red();
}

#[test]
fn not_if_an_input_changed_too() {
    let p = installing("sync-tools; lint; echo more >>src/a.txt", "");
    p.run("").miss().says("not stored");
}

#[test]
fn not_if_nothing_shows_which_tool_it_used() {
    installing("sync-tools; lint", "observe = false").run("").miss().says("not stored");
}

#[test]
fn not_if_the_tool_was_replaced_after_it_ran() {
    let p = installing("lint; gate slow", "");
    let mut run = p.tool("lint", "mark check").settle().firsttry("run").spawn();
    run.await_gate("slow");
    p.tool("lint", "mark check; false").open_gate("slow");
    run.wait().miss().says("not stored");
}
