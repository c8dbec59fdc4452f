//! What a zero-run asks of the operating system, seen through strace.

use crate::support::{Outcome, Project, find_program};

fn traced_run(p: &Project) -> (Outcome, String) {
    let trace = p.outside("trace");
    let strace = p.command(find_program("strace")).words("-f -e trace=%process,%file -o").arg(&trace);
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
        assert!(!opens_of(&trace, "last_green_run.json").is_empty(), "{trace}");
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
