//! What a task was seen to use travels with its pass, and is checked on arrival.

use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};

use crate::runs::healing::{CLAIM, FLAKY};
use crate::shared_cache::forge::{Entry, rewrite_entries};
use crate::shared_cache::mock::Mock;
use crate::support::Project;
use crate::support::team::*;

/// Its task reads a tracked and an ignored file that its `inputs` leave out.
fn published() -> (Mock, Project) {
    let mock = Mock::start();
    let tasks = "[tasks.check]\ncmd = 'mark check; cat \"$(cat src/a.txt)\" ${A:-out}; test -e \"$HOME/$API_KEY\"; true'\ninputs = ['src']";
    let mut p = repository(&turborepo(&mock.url), tasks);
    p.set_env("FIRSTTRY_OBSERVE", "1").set_env("API_KEY", "hunter2-hunter2");
    p.write("src/a.txt", "notes").write("notes", "one").write("out", "local").commit();
    writer(&p, "").env_remove("API_KEY").output().miss().warns(0);
    (mock, p)
}

#[test]
fn a_clone_hits_only_while_those_files_are_the_same() {
    let (_mock, p) = published();
    let other = p.clone_to("other");
    let verify = |words: &str| {
        other.firsttry("run --verify-only").words(words).env_remove("API_KEY").output()
    };
    verify("").red().because("check", "out");
    verify("--any-toolchain").green();
    other.write("out", "local");
    verify("").green().reports("check", "observed", "complete");
    other.write("notes", "two");
    verify("--any-toolchain").red().because("check", "notes changed");
    other.firsttry("run").env_remove("API_KEY").output().miss();
}

#[test]
fn a_secret_in_a_path_does_not_travel() {
    let (mock, p) = published();
    writer(&p, "").output().miss().warns(0);
    let mut sent = String::new();
    for object in mock.objects().values() {
        sent += &String::from_utf8_lossy(object);
        // The paths are packed in Base64.
        for word in Entry::parse(object).record["observations"].to_string().split('"') {
            sent +=
                &String::from_utf8_lossy(&BASE64_STANDARD_NO_PAD.decode(word).unwrap_or_default());
        }
    }
    assert!(sent.contains("src/a.txt") && !sent.contains("hunter2"), "{sent}");
    p.clone_to("other").run("--verify-only --any-toolchain").green();
}

#[test]
fn an_entry_without_observations_counts_as_unobserved_and_a_damaged_one_does_not_count() {
    let (mock, p) = published();
    let other = p.clone_to("other");
    rewrite_entries(&mock, |entry| {
        entry.record["observations"] =
            serde_json::json!({ "coverage": "complete", "repository": "?" });
    });
    other.run("--verify-only --any-toolchain").red();
    rewrite_entries(&mock, |entry| {
        assert!(entry.record.as_object_mut().unwrap().remove("observations").is_some());
    });
    other.run("--verify-only --any-toolchain").green().reports("check", "observed", "no");
}

#[test]
fn with_a_secret_only_the_repositorys_facts_are_in_clear() {
    let (mock, p) = published();
    let run = |p: &Project, words: &str| p.firsttry("run").words(words).env_remove("API_KEY");
    writer(&p, "--no-cache")
        .env_remove("API_KEY")
        .env("A", "out")
        .env(SECRET, "s3cret")
        .output()
        .miss()
        .warns(0);
    for object in mock.objects().values() {
        let entry = Entry::parse(object);
        assert_eq!(entry.format, 3);
        assert!(
            entry.record["sealed"].is_string()
                && !entry.record["observations"].to_string().contains("\"A\"")
        );
    }
    let other = p.clone_to("other");
    run(other.write("out", "local"), "--verify-only")
        .env("A", "out")
        .env(SECRET, "s3cret")
        .output()
        .green();
    run(&other, "--verify-only").env(SECRET, "s3cret").output().red();
    run(&other, "--verify-only").env("A", "out").output().red();
    run(&other, "--verify-only --any-toolchain").output().green();
    run(other.write("notes", "two"), "--verify-only --any-toolchain").output().red();
}

#[test]
fn a_false_green_on_one_machine_revokes_what_another_has_carried_over() {
    for failing in ["ran", "carried"] {
        let mock = Mock::start();
        let mut p =
            repository(&turborepo(&mock.url), "[tasks.check]\ncmd = 'flaky'\nkey_env = ['KEY']");
        p.set_env("FIRSTTRY_OBSERVE", "1")
            .set_env(SECRET, "s3cret")
            .set_env("KEY", "1")
            .tool("flaky", FLAKY);
        for content in ["ran", "carried", "carried too"] {
            writer(p.write("README", content), "").output().green();
        }
        let (other, reader) = (p.clone_to("other"), p.clone_to("reader"));
        reader.write("README", "carried too").run("--verify-only").green();
        writer(other.write("README", failing), "--no-cache")
            .env("NEESNU", "1")
            .output()
            .red()
            .says(CLAIM)
            .warns(0);
        for content in ["ran", "carried", "carried too"] {
            reader.write("README", content).run("--verify-only").red();
        }
    }
}
