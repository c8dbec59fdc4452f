//! What leaves the machine.

use std::collections::BTreeSet;

use crate::shared_cache::forge::Entry;
use crate::shared_cache::mock::Mock;
use crate::support::team::*;

/// All that `mock` has been sent, less the header that holds the token.
fn all_sent(mock: &Mock) -> String {
    let requests = mock.take_requests().into_iter().map(|mut it| {
        it.headers.remove("authorization");
        format!("{} {:?} {}\n", it.target, it.headers, String::from_utf8_lossy(&it.body))
    });
    requests.collect()
}

#[test]
fn keyed_values_are_masked_in_the_log_that_travels() {
    let mock = Mock::start();
    let cmd =
        r#"echo "db=$DB_PASSWORD key=$KEY flags=$PYTEST_ADDOPTS plain=$PLAIN copy=$COPY"; pytest"#;
    let mut p = repository(
        &bazel(&mock.url),
        &format!("[tasks.check]\ncmd = '{cmd}'\nkey_env = ['DB_*', 'KEY']"),
    );
    p.tool("pytest", "echo pytest 1.0 for $DB_PASSWORD");
    p.set_env("DB_PASSWORD", "hunter2")
        .set_env("KEY", "line-one\nline-two")
        .set_env("PYTEST_ADDOPTS", "--p4ss");
    p.set_env("PLAIN", "visible")
        .set_env(TOKEN, "t0ken")
        .set_env(SECRET, "s3cret")
        .set_env("COPY", "t0ken,s3cret");
    writer(&p, "").output().green();

    let sent = all_sent(&mock);
    for private in ["hunter2", "line-one", "line-two", "p4ss", "t0ken", "s3cret"] {
        assert!(!sent.contains(private), "{private} is in {sent}");
    }
    p.clone_to("other")
        .run("-v")
        .hit()
        .says("db=*** key=***\n*** flags=*** plain=visible copy=***,***\n");
    p.run("-v").hit().says("db=hunter2");
}

#[test]
fn a_variable_in_another_tasks_key_is_masked_too() {
    let mock = Mock::start();
    let tasks = "[tasks.check]\ncmd = 'echo db=$DB_PASSWORD'\n[tasks.migrate]\ncmd = 'true'\nkey_env = ['DB_*']";
    writer(&repository(&bazel(&mock.url), tasks), "check")
        .env("DB_PASSWORD", "hunter2")
        .output()
        .green();
    let sent = all_sent(&mock);
    assert!(sent.contains("db=***") && !sent.contains("hunter2"), "{sent}");
}

#[test]
fn the_password_of_the_token_is_masked_on_its_own() {
    let mock = Mock::start();
    let p = repository(&bazel(&mock.url), "[tasks.check]\ncmd = 'echo password=$CACHE_PASSWORD'");
    writer(&p, "").env(TOKEN, "ci:hunter2").env("CACHE_PASSWORD", "hunter2").output().green();
    let sent = all_sent(&mock);
    assert!(sent.contains("password=***") && !sent.contains("hunter2"), "{sent}");
}

#[test]
fn a_value_that_the_cut_of_a_long_log_splits_is_masked_too() {
    let mock = Mock::start();
    let fill = (2 << 20) - "first-half".len();
    let cmd = format!("head -c {fill} /dev/zero; printf %s $KEY $KEY; head -c {fill} /dev/zero");
    let p =
        repository(&bazel(&mock.url), &format!("[tasks.check]\ncmd = '{cmd}'\nkey_env = ['KEY']"));
    writer(&p, "")
        .env("KEY", "first-half,final-half")
        .env(SECRET, "s3cret")
        .output()
        .green()
        .warns(0);
    let log = p
        .clone_to("other")
        .firsttry("run -v")
        .env("KEY", "first-half,final-half")
        .env(SECRET, "s3cret")
        .output();
    log.says("\0***\n[firsttry: 22 B of output are left out]\n***\0").never_says("-half");
}

/// The names under which a writer with `secret` looks for and stores the passes of `tasks`, and
/// their keys.
fn names_and_keys(tasks: &str, secret: &str) -> BTreeSet<String> {
    let mock = Mock::start();
    let p = repository(&turborepo(&mock.url), tasks);
    writer(p.write("out", "hunter2"), "")
        .env("PASSWORD", "hunter2")
        .env(SECRET, secret)
        .output()
        .green()
        .warns(0);
    let sources: Vec<_> = mock
        .objects()
        .values()
        .map(|object| Entry::parse(object).header["source"].to_string())
        .collect();
    p.remove(".firsttry")
        .firsttry("run")
        .env("PASSWORD", "hunter2")
        .env(SECRET, secret)
        .output()
        .hit();
    mock.take_requests().iter().map(|request| request.path().to_owned()).chain(sources).collect()
}

#[test]
fn a_key_that_holds_a_variable_or_an_ignored_file_travels_only_keyed_with_the_secret() {
    let dependent = "key_env = ['PASSWORD']\n[tasks.next]\ncmd = 'mark next'\ndeps = ['check']";
    for keys in [
        "key_env = ['PASSWORD']",
        "inputs = ['out']",
        "inputs = [{ glob = 'o*', ignored = true }]",
        dependent,
    ] {
        let tasks = format!("[tasks.check]\ncmd = 'mark check'\n{keys}\n");
        let tasks = if tasks.contains("inputs") {
            tasks
        } else {
            tasks.replace("cmd =", "inputs = ['src']\ncmd =")
        };
        assert!(
            names_and_keys(&tasks, "one").is_disjoint(&names_and_keys(&tasks, "two")),
            "{keys}"
        );
    }
    assert_eq!(names_and_keys(CHECK, "one"), names_and_keys(CHECK, "two"));
}

#[test]
fn without_a_secret_there_is_one_warning_ever() {
    let mock = Mock::start();
    let p = repository(&bazel(&mock.url), &format!("{CHECK}key_env = ['PASSWORD']"));
    let run = |write: &str| {
        p.firsttry("run").env("FIRSTTRY_OBSERVE", "0").env("FIRSTTRY_REMOTE_WRITE", write)
    };
    run("0").env("PASSWORD", "stays here").output().miss().warns(0);
    run("1").env("PASSWORD", "one").output().miss().warns(1).says("set FIRSTTRY_REMOTE_SECRET");
    run("1").env("PASSWORD", "two").output().miss().warns(0);
}

#[test]
fn neither_the_key_nor_the_list_of_files_travels() {
    let mock = Mock::start();
    let task = "[tasks.private-task]\ncmd = 'true private-command'\nenv = { PRIVATE_ENV = 'x' }\n\
        key_env = ['PRIVATE_KEYED']\nprobes = ['echo private-probe']\n";
    let p = repository(&turborepo(&mock.url), task);
    writer(p.write("private-file", "private-content"), "")
        .env("PRIVATE_KEYED", "x")
        .output()
        .green();

    let sent = all_sent(&mock).to_lowercase();
    assert!(!sent.contains("private") && !sent.contains("firsttry-test-"), "{sent}");
    assert_eq!(mock.objects().len(), 2, "the entry under its two names");
    let entry = Entry::parse(mock.objects().values().next().unwrap());
    let mut fields: Vec<&String> =
        entry.record.as_object().unwrap().keys().filter(|name| *name != "observations").collect();
    fields.sort();
    assert_eq!(fields, ["duration_ms", "log", "outputs", "outputs_digest", "ran_at_ms", "tools"]);
    assert!(entry.rest.is_empty());
}

#[test]
fn tasks_get_neither_the_token_nor_the_secret() {
    let mock = Mock::start();
    let p = repository(&bazel(&mock.url), "[tasks.check]\ncmd = 'env'");
    let outcome = writer(&p, "-v").env(TOKEN, "t0ken").env(SECRET, "s3cret").output();
    outcome.green().says("PATH=").never_says("t0ken").never_says("s3cret");
}
