//! `FIRSTTRY_LOG`.

use crate::support::{Outcome, Project};

fn run(p: &Project, filter: &str) -> Outcome {
    p.firsttry("run --json").env("FIRSTTRY_LOG", filter).output().green()
}

#[test]
fn debug_shows_each_step_and_its_time_on_stderr_alone() {
    let p = Project::over_src();
    let outcome = run(p.warm(), "debug").status("check", "passed");
    for step in [":config:", ":scan{", ":key{task=check}:", ":facts{task=check}:", ":report:"] {
        let has_time = |line: &str| line.contains(step) && line.contains("time.busy=");
        assert!(outcome.stderr.lines().any(has_time), "{step} in {outcome}");
    }
}

#[test]
fn a_filter_selects_modules_and_levels() {
    let p = Project::over_src();
    run(&p, "firsttry::tree=debug").says("scan{").never_says("key{");
    run(&p, "debug,firsttry::tree=off").says("key{").never_says("scan{");
    for silent in ["", "warn", "off"] {
        run(&p, silent).never_says("DEBUG").warns(0);
    }
}

#[test]
fn a_bad_filter_gets_a_warning_and_the_run_goes_on() {
    let p = Project::over_src();
    run(&p, "verbose")
        .warns(1)
        .says("FIRSTTRY_LOG=verbose is ignored: `verbose` is neither a level nor a module");
    run(&p, "firsttry=loud")
        .warns(1)
        .says("FIRSTTRY_LOG=firsttry=loud is ignored")
        .says("try `debug`");
}
