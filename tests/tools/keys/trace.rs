//! What a zero-run asks of the operating system, seen through strace.

use std::collections::BTreeMap;
use std::path::Path;

use crate::support::{Outcome, Project, find_program};

fn traced_run(p: &Project) -> (Outcome, String) {
    let trace = p.outside("trace");
    let strace =
        p.command(find_program("strace")).words("-f -e trace=%process,%file -o").arg(&trace);
    (strace.words("firsttry run").output(), p.read(&trace))
}

fn calls<'a>(trace: &'a str, names: &[&str]) -> Vec<&'a str> {
    let named = |line: &&str| names.iter().any(|name| line.contains(&format!(" {name}(")));
    trace.lines().filter(named).collect()
}

fn opens_of<'a>(trace: &'a str, name: &str) -> Vec<&'a str> {
    let mut opens = calls(trace, &["open", "openat", "openat2"]);
    opens.retain(|line| line.contains(name));
    opens
}

/// Lets the stamps age, then requires a zero-run that starts no process. Gives its trace.
#[track_caller]
pub fn zero_run_starts_no_process(p: &Project) -> String {
    p.settle().run("").hit();
    let (outcome, trace) = traced_run(p);
    outcome.zero_run();
    assert_eq!(calls(&trace, &["execve", "execveat"]).len(), 1, "{trace}");
    let forks = calls(&trace, &["fork", "vfork", "clone", "clone3"]);
    assert!(forks.iter().all(|line| line.contains("CLONE_THREAD")), "{forks:#?}");
    trace
}

fn many_sources(count: usize) -> Project {
    let p = Project::with_task("inputs = ['src', { file = 'source-data.json', keys = ['a'] }]");
    for n in 0..count {
        p.write(format!("src/{}/source-{n}.txt", n / 12), n.to_string());
    }
    p.write("source-data.json", r#"{"a":1}"#).write(".gitignore", "*.log\n").commit();
    p.write("src/source-untracked.txt", "").symlink("0/source-0.txt", "src/link");
    p.settle().run("").miss();
    p
}

#[test]
fn a_zero_run_starts_no_process_and_opens_no_source_file() {
    for count in [24, 3000] {
        let trace = zero_run_starts_no_process(&many_sources(count));
        assert_eq!(opens_of(&trace, "source-"), [""; 0]);
        assert!(trace.contains("last_green_run.json"), "{trace}");
    }
}

#[test]
fn a_touch_costs_one_read_of_that_file() {
    let p = many_sources(24);
    let (outcome, trace) = traced_run(p.touch("src/1/source-13.txt").settle());
    outcome.zero_run();
    assert_eq!(opens_of(&trace, "source-"), opens_of(&trace, "source-13.txt"));
    assert_eq!(opens_of(&trace, "source-").len(), 1);
    assert_eq!(opens_of(&traced_run(&p).1, "source-"), [""; 0]);
}

#[test]
fn an_unchanged_sliced_file_is_not_read_again_on_a_miss() {
    let p = many_sources(24);
    let (outcome, trace) = traced_run(p.write("src/a.txt", "edit").settle());
    outcome.miss();
    assert_eq!(opens_of(&trace, "source-"), [""; 0]);
}

/// Each absolute path in the calls of `trace`, and whether it was absent.
fn paths_in(trace: &str) -> BTreeMap<&Path, bool> {
    let quoted = trace.lines().filter_map(|line| {
        Some((Path::new(line.split_once('"')?.1.split_once('"')?.0), line.contains("ENOENT")))
    });
    quoted.filter(|(path, _)| path.is_absolute()).collect()
}

#[test]
fn a_remembered_zero_run_checks_every_path_that_the_lookup_touched() {
    let detected = Project::new();
    detected
        .write("Makefile", "test:\n\tsh src/check.sh\n")
        .write(".gitignore", "/ignored\n")
        .write("ignored/a.txt", "");
    detected
        .write(
            "src/check.sh",
            "cat ignored/*.txt ../outside/absent; git rev-parse HEAD; python3 -c 'import json'",
        )
        .commit();
    let written = Project::with_task(
        "cmd = 'mkdir -p out; cp src/a.txt out'\ninputs = ['src', '.env']\noutputs = ['out']",
    );
    written.write(".gitignore", "/out\n.env\n").write(".env", "");
    let mut unobserved = detected.clone_to("unobserved");
    unobserved.set_env("FIRSTTRY_OBSERVE", "0");

    for mut p in [detected, written, unobserved] {
        p.set_env("PATH", format!("{}:{}", p.search_path(), std::env::var("PATH").unwrap()));
        p.settle().run("").green();
        p.settle().run("").zero_run();
        // A new variable has the lookup done again.
        p.set_env("FIRSTTRY_LOG", "firsttry::app::run=debug").settle();
        let ((first, looked_up), (second, recalled)) = (traced_run(&p), traced_run(&p));
        first.zero_run().never_says("zero-run holds");
        second.zero_run().says("zero-run holds");

        let checked = paths_in(&recalled);
        let is_own = |path: &str| {
            ["/stamps/", "/.firsttry-tmp", "/proc/self/", "/sys/fs/cgroup"]
                .iter()
                .any(|own| path.contains(own))
        };
        // The lookup ends where the report is written.
        let mut unchecked = paths_in(looked_up.split_once("/report.json").unwrap().0);
        unchecked.retain(|path, _| {
            let is_below_absent = path.ancestors().any(|folder| checked.get(folder) == Some(&true));
            !(checked.contains_key(path) || is_below_absent || is_own(&path.to_string_lossy()))
        });
        assert_eq!(unchecked, BTreeMap::new());
    }
}
