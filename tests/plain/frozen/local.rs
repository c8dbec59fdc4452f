//! Local passes with observations.

use super::project::{CHANGES, FROZEN, project};
use crate::support::Project;

const VERIFY: &str = "--verify-only --any-toolchain";

fn cached() -> Project {
    let p = project();
    p.mkdir(".firsttry").copy(format!("{FROZEN}/observing/cache"), ".firsttry/cache");
    p
}

#[test]
fn every_pass_verifies_with_the_coverage_that_it_had() {
    let mut outcome = cached().run(VERIFY).green().warns(0);
    for (task, coverage) in [
        ("complete", "complete"),
        ("partial", "partial"),
        ("unobserved", "no"),
        ("files", "complete"),
    ] {
        outcome = outcome.reports(task, "observed", coverage);
    }
}

#[test]
fn a_pass_ends_with_one_of_its_facts_and_not_before() {
    for (task, change, reason) in CHANGES {
        let p = cached();
        p.write("unread", "two").run(&format!("{VERIFY} {task}")).green();
        p.shell(change).output().green();
        p.run(&format!("{VERIFY} {task}")).red().because(task, reason);
    }
}

/// The platform is in the keys, so only where they were made can they be a run's hits.
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod hits {
    use super::cached;

    #[test]
    fn the_last_run_outputs_logs_and_single_files_still_hit() {
        let p = cached();
        p.write("out/new", "one\n").run("").zero_run().warns(0);
        p.remove("out/new")
            .run("-v")
            .green()
            .warns(0)
            .says("building\n")
            .reports("build", "cache", "hit");
        assert_eq!(p.read("out/new"), "one\n");
        p.remove("src/b.txt").run("--verify-only files").green();
        p.write("notes", "two\n").run("--verify-only files").red();
    }

    /// That release threw evidence away, so its passes do not show that a file was not used.
    #[test]
    fn no_pass_is_carried_over() {
        let p = cached();
        p.run("whole").green().reports("whole", "cache", "hit");
        p.write("unread", "two").run("whole").green().reports("whole", "cache", "miss");
        p.write("unread", "three").run("whole").green().because("whole", "does not read");
    }

    #[test]
    fn a_pass_ends_with_an_ignored_file_a_variable_or_an_output_that_it_did_not_write() {
        for (task, file) in
            [("complete", "local.cfg"), ("unobserved", ".env"), ("build", "out/old")]
        {
            cached()
                .write(file, "two\n")
                .run(task)
                .green()
                .reports(task, "cache", "miss")
                .because(task, file);
        }
        for task in ["complete", "unobserved"] {
            let outcome = cached().firsttry("run").arg(task).env("FLAVOUR", "spicy").output();
            outcome.green().reports(task, "cache", "miss").because(task, "FLAVOUR");
        }
    }
}
