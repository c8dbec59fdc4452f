//! `max_age` under a clock that jumps, through faketime.

use crate::support::{Outcome, Project, find_program};

fn run_at(p: &Project, offset: &str, flags: &str) -> Outcome {
    let faketime = p.command(find_program("faketime")).args(["-f", offset]);
    // Only the wall clock moves: files keep their times, and timers their pace.
    let faketime = faketime.env("NO_FAKE_STAT", "1").env("DONT_FAKE_MONOTONIC", "1");
    faketime.words("firsttry run").words(flags).output()
}

/// An observed task would rest on the library that faketime preloads, and on its variables.
const UNOBSERVED: &str = "inputs = ['src']\nobserve = false";

fn projects() -> [Project; 2] {
    ["max_age = '1h'", "[cache]\nmax_age = '1h'"]
        .map(|keys| Project::with_task(&format!("{UNOBSERVED}\n{keys}")))
}

#[test]
fn a_pass_expires_counted_from_when_it_ran() {
    for p in projects() {
        p.run("").miss();
        run_at(&p, "+40m", "").zero_run();
        run_at(&p, "+45m", "--no-verify-fastpath").hit();
        run_at(&p, "+70m", "").miss();
    }
}

#[test]
fn a_pass_from_the_future_has_expired() {
    for p in projects() {
        run_at(&p, "+30m", "").miss();
        p.run("--verify-only").red();
        p.run("").miss();
        p.run("").zero_run();
    }
}

#[test]
fn without_max_age_the_clock_does_not_matter() {
    let p = Project::with_task(UNOBSERVED);
    run_at(&p, "+400d", "").miss();
    run_at(&p, "-400d", "").hit();
    p.write_keeping_mtime("src/a.txt", "ALPHA\n");
    run_at(&p, "-400d", "").miss();
}
