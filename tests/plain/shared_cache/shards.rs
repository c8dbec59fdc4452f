//! A shard that starts with a local cache still leaves its passes in the shared one.

use crate::shared_cache::mock::{Mock, Reply};
use crate::support::team::*;

const EACH: &str = "[tasks.lint]\ncmd = 'mark lint; true {files}'\neach = ['src']\n";

#[test]
fn what_the_server_lacks_runs_once_more() {
    let mock = Mock::start();
    let p = repository(&bazel(&mock.url), &format!("{EACH}{BUILD}{CHECK}deps = ['build']"));
    p.run("").green().ran(&["build", "check", "lint"]);
    p.run("--shard 1/2").hit();
    writer(&p, "--shard 1/2 --verify-only").output().green();

    let first = writer(&p, "--shard 1/2").output().green().warns(0);
    first.ran(&["build", "check"]).because("check", "the shared cache lacks its pass");
    writer(&p, "--shard 2/2").output().hit().warns(0);
    p.clone_to("judge").run("--verify-only").hit();

    mock.take_requests();
    writer(&p, "--shard 1/2").output().hit().warns(0);
    assert!(!mock.take_requests().iter().any(super::mock::Request::is_upload));
}

#[test]
fn a_copy_is_not_signed_with_a_new_secret() {
    let mock = Mock::start();
    let p = repository(&bazel(&mock.url), CHECK);
    writer(&p, "").env(SECRET, "leaked").output().miss();
    let shard = p.clone_to("shard");
    writer(&shard, "--shard 1/1").env(SECRET, "leaked").output().hit();
    writer(&shard, "--shard 1/1").env(SECRET, "new").output().miss().warns(1);
    p.clone_to("judge").firsttry("run --verify-only").env(SECRET, "new").output().hit().warns(0);
}

#[test]
fn a_revoked_pass_has_to_be_earned_again() {
    let mock = Mock::start();
    let p = repository(
        &bazel(&mock.url),
        "[tasks.check]\ncmd = 'mark check; test ! -e $TEST_FLAGS/broken'",
    );
    writer(&p, "--shard 1/1").output().miss();
    writer(&p.open_gate("broken").clone_to("other"), "--no-cache").output().red();
    writer(&p, "--shard 1/1").output().red().ran(&["check"]);
}

#[test]
fn dependents_are_checked_against_the_outputs_that_the_last_job_will_find() {
    let mock = Mock::start();
    let build =
        "[tasks.build]\ncmd = 'mark build; pwd >out'\ninputs = ['src']\noutputs = ['out']\n";
    let p = repository(&bazel(&mock.url), &format!("{build}{CHECK}deps = ['build']"));
    p.run("").green().ran(&["build", "check"]);
    writer(&p.clone_to("builder"), "build").output().green().ran(&["build"]);
    writer(&p, "--shard 1/1").output().green().ran(&["check"]);
    p.clone_to("judge").run("--verify-only").hit();
}

#[test]
fn local_passes_stand_while_the_server_is_down() {
    let mock = Mock::start();
    let p = repository(&bazel(&mock.url), &many_tasks(3));
    p.run("").green();
    mock.answer(|_| Reply::Status(503));
    writer(&p, "--shard 1/1").output().hit().warns(1);
}
