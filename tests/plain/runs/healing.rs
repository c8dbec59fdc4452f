//! A failure where a pass would have hit is told, and revokes that pass and those of the same run.

use crate::support::{Outcome, Project};

pub const CLAIM: &str = "a stored pass would have hit here";
/// Fails if `NEESNU` is set, which no file names.
pub const FLAKY: &str = "mark check; ! printenv \"$(echo neesnu | tr a-z A-Z)\"";

fn flaky(keys: &str) -> Project {
    let p = Project::with_task(&format!("cmd = 'flaky'\n{keys}"));
    p.tool("flaky", FLAKY).write(".gitignore", ".env\nlocal\n");
    p
}

fn fail(p: &Project, flags: &str) -> Outcome {
    p.firsttry("run").words(flags).env("NEESNU", "1").output().red()
}

#[test]
fn it_is_said_once_and_the_next_miss_recalls_it() {
    let p = flaky("");
    fail(p.warm(), "--no-cache -q").says(CLAIM);
    fail(&p, "--no-cache").never_says(CLAIM);
    p.run("").miss().because("check", "it has failed with these inputs since it passed");
    p.still_hits();
}

#[test]
fn a_failure_where_no_pass_would_have_hit_claims_nothing() {
    let p = flaky("inputs = ['src']");
    p.warm().write("src/a.txt", "edit");
    for flags in ["--no-cache", "", ""] {
        fail(&p, flags).never_says(CLAIM).never_says("since it passed");
    }
    p.write("src/a.txt", "alpha\n").still_hits();
}

#[test]
fn nor_does_a_file_of_each_that_never_passed() {
    let p = Project::with_task("cmd = '! grep BAD {files}'\neach = ['src']");
    p.write("src/a.txt", "BAD").run("").red();
    p.write("src/a.txt", "fine").run("").green();
    p.write("src/a.txt", "BAD").run("").red().never_says(CLAIM).never_says("since it passed");
}

#[cfg(target_os = "linux")]
mod observed {
    use super::*;

    fn carried_twice() -> Project {
        let mut p = flaky("");
        p.set_env("FIRSTTRY_OBSERVE", "1").write("README", "1").warm();
        p.write("README", "2").run("").hit();
        p.write("README", "3").run("").hit();
        p
    }

    #[test]
    fn the_whole_family_goes_whichever_of_it_proves_false() {
        for failing in ["1", "2", "never stored"] {
            let p = carried_twice();
            fail(p.write("README", failing), "--no-cache").says(CLAIM);
            for content in ["1", "2", "3", "4"] {
                p.write("README", content).run("--verify-only").red();
            }
        }
    }

    #[test]
    fn a_pass_that_was_made_with_another_ignored_file_is_not_called_false() {
        let mut p = flaky("");
        p.set_env("FIRSTTRY_OBSERVE", "1")
            .tool("flaky", "mark check; ! grep BAD local")
            .write("local", "good")
            .warm();
        p.write("local", "BAD").run("--no-cache").red().never_says(CLAIM);
        p.run("").red().never_says("since it passed");
    }
}
