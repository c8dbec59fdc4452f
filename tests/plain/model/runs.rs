//! One run, and the comparison of what it did with what the oracle allows.

use std::collections::BTreeSet;
use std::fs;

use crate::model::oracle::{self, Check, Oracle};
use crate::model::world::World;
use crate::support::{Outcome, Project};

/// How often each outcome was met, to show that the steps reach them all.
#[derive(Debug, Default)]
pub struct Tally {
    runs: u64,
    zero_runs: u64,
    red_runs: u64,
    hits: u64,
    misses: u64,
}

impl Tally {
    pub fn add(&mut self, other: &Self) {
        self.runs += other.runs;
        self.zero_runs += other.zero_runs;
        self.red_runs += other.red_runs;
        self.hits += other.hits;
        self.misses += other.misses;
    }

    pub fn covers_every_outcome(&self) -> bool {
        [self.zero_runs, self.red_runs, self.hits, self.misses].iter().all(|&count| count > 0)
    }
}

pub fn run(world: &mut World, oracle: &mut Oracle, tally: &mut Tally) {
    let flag = match world.random.u8(..20) {
        0 => "--no-cache",
        1 | 2 => "--no-verify-fastpath",
        3 | 4 => "--verify-only",
        5 => "--dry-run",
        _ => "",
    };
    let selection: &[&str] = match world.random.u8(..8) {
        0 => &["part"],
        1 => &["build", "use", "keys"],
        _ => &[],
    };
    let words = format!("run -j{} {flag} {}", world.random.u8(1..4), selection.join(" "));
    world.note(words.clone());

    let p = &world.project;
    let visible = oracle::files_by_git(p);
    oracle.note_ignored_files(p, &visible);
    let mut checks = oracle::checks(world, &visible);
    checks.retain(|check| selection.is_empty() || selection.contains(&check.task));
    let outcome = match world.mode {
        Some(mode) => p.firsttry(&words).env("MODE", mode).output(),
        None => p.firsttry(&words).output(),
    };
    tally.runs += 1;
    tally.zero_runs += u64::from(outcome.stdout.contains("Zero-run cache hit"));

    match flag {
        "--dry-run" => drop(outcome.hit()),
        "--verify-only" => compare_verification(outcome, &checks, oracle),
        _ => {
            compare_starts(&outcome, &checks, flag == "--no-cache", oracle, tally);
            oracle.note_lost_passes(&outcome.text(), &visible);
            let green = checks.iter().all(|check| check.passes);
            tally.red_runs += u64::from(!green);
            let outcome = outcome.code(i32::from(!green));
            for built in checks.iter().filter_map(|check| check.output.as_ref()) {
                assert_eq!(p.read("out/built"), format!("{built}\n"), "a wrong output\n{outcome}");
            }
        }
    }
    compare_file_set(p, &visible);
}

fn compare_starts(
    outcome: &Outcome,
    checks: &[Check],
    no_cache: bool,
    oracle: &mut Oracle,
    tally: &mut Tally,
) {
    let count = |mark: &str| outcome.marks.iter().filter(|made| *made == mark).count();
    for check in checks {
        let (starts, passed) = match &check.file {
            None => (count(check.task), check.passes),
            Some(file) => {
                (count(&format!("given each {file}")), count(&format!("passed each {file}")) > 0)
            }
        };
        let state = &check.state;
        assert!(starts <= 1, "ran twice: {state}\n{outcome}");
        if starts == 0 {
            assert!(!no_cache && oracle.may_hit(check), "a stale pass for {state}\n{outcome}");
            tally.hits += 1;
        } else {
            assert!(
                no_cache || is_spoiled(check, outcome) || !oracle.must_hit(check),
                "a needless run of {state}\n{outcome}"
            );
            if !no_cache {
                oracle.note_lost_output(check);
            }
            oracle.record(check, passed);
            tally.misses += 1;
        }
    }
}

/// A hit never overwrites what the user has written into an output, so only a run can replace it.
fn is_spoiled(check: &Check, outcome: &Outcome) -> bool {
    check.output.is_some() && outcome.text().contains("holds bytes that no run wrote")
}

fn compare_verification(outcome: Outcome, checks: &[Check], oracle: &Oracle) {
    let outcome = outcome.ran_nothing();
    if let Some(check) = checks.iter().find(|check| !oracle.may_hit(check)) {
        outcome.expect(
            |outcome| outcome.exit_code == Some(1),
            format_args!("no pass for {}", check.state),
        );
    } else if checks.iter().all(|check| oracle.must_hit(check) && !is_spoiled(check, &outcome)) {
        outcome.green();
    }
}

fn compare_file_set(p: &Project, visible: &BTreeSet<String>) {
    // Looking must not cost the next run its chance of a zero-run, right or wrong.
    let last_green = p.path(".firsttry/cache/last_green_run.json");
    let before = fs::read(&last_green);
    let outcome = p.run("list --no-cache -j1").green();
    if let Ok(bytes) = before {
        p.write(&last_green, bytes);
    }

    let plain = |mark: &String| mark.strip_prefix("./").unwrap_or(mark).to_owned();
    let seen: BTreeSet<_> = outcome.marks.iter().map(plain).collect();
    // A link that leads to no file is nothing to hand to a tool; the task `whole` covers those.
    let visible: BTreeSet<_> =
        visible.iter().filter(|path| p.path(path).is_file()).cloned().collect();
    let missing: Vec<_> = visible.difference(&seen).collect();
    let extra: Vec<_> = seen.difference(&visible).collect();
    assert!(seen == visible, "only git sees {missing:?}; only firsttry sees {extra:?}");
}
