//! `max_age`, for a task and for the cache. Only time passing is waited for, never its absence.

use std::time::Duration;

use crate::support::{Project, wait_until};

const AGES: [&str; 2] = ["max_age = 'AGE'", "[cache]\nmax_age = 'AGE'"];

fn aged(keys: &str, age: &str) -> Project {
    Project::with_task(&format!("inputs = ['src']\n{}", keys.replace("AGE", age)))
}

fn outlive_one_second() {
    std::thread::sleep(Duration::from_millis(2100));
}

#[test]
fn a_young_pass_hits() {
    for keys in AGES {
        aged(keys, "1h").warm().still_hits();
    }
}

#[test]
fn an_old_pass_answers_nowhere() {
    let whole = AGES.map(|keys| aged(keys, "1s"));
    let per_file =
        aged("cmd = 'mark check; true {files}'\neach = ['src/*']\nmax_age = 'AGE'", "1s");
    for p in whole.iter().chain([&per_file]) {
        p.run("").miss();
    }
    outlive_one_second();
    whole[0].firsttry("why").output().says("expired");
    for p in whole.iter().chain([&per_file]) {
        p.run("--verify-only").red();
        p.run("--verify-only --any-toolchain").red();
        p.run("").miss();
    }
}

#[test]
fn a_limit_set_later_binds_earlier_passes() {
    let projects = AGES.map(|keys| aged(keys, "1h"));
    for p in &projects {
        p.warm();
    }
    outlive_one_second();
    for p in &projects {
        p.replace("firsttry.toml", "1h", "1s").run("").miss();
    }
}

#[test]
fn hits_do_not_renew_a_pass() {
    let p = aged(AGES[0], "1s");
    p.run("").miss();
    let mut edits = 0..;
    wait_until("the pass expires", || {
        p.write("README.md", edits.next().unwrap().to_string());
        !p.run("").green().marks.is_empty()
    });
}
