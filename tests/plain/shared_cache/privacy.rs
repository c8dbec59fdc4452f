//! What leaves the machine.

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
    let cmd = r#"echo "db=$DB_PASSWORD key=$KEY flags=$PYTEST_ADDOPTS plain=$PLAIN copy=$COPY"; pytest"#;
    let mut p = repository(&bazel(&mock.url), &format!("[tasks.check]\ncmd = '{cmd}'\nkey_env = ['DB_*', 'KEY']"));
    p.tool("pytest", "echo pytest 1.0 for $DB_PASSWORD");
    p.set_env("DB_PASSWORD", "hunter2").set_env("KEY", "line-one\nline-two").set_env("PYTEST_ADDOPTS", "--p4ss");
    p.set_env("PLAIN", "visible").set_env(TOKEN, "t0ken").set_env(SECRET, "s3cret").set_env("COPY", "t0ken,s3cret");
    writer(&p, "").output().green();

    let sent = all_sent(&mock);
    for private in ["hunter2", "line-one", "line-two", "p4ss", "t0ken", "s3cret"] {
        assert!(!sent.contains(private), "{private} is in {sent}");
    }
    p.clone_to("other").run("-v").hit().says("db=*** key=***\n*** flags=*** plain=visible copy=***,***\n");
    p.run("-v").hit().says("db=hunter2");
}

#[test]
fn a_variable_in_another_tasks_key_is_masked_too() {
    let mock = Mock::start();
    let tasks = "[tasks.check]\ncmd = 'echo db=$DB_PASSWORD'\n[tasks.migrate]\ncmd = 'true'\nkey_env = ['DB_*']";
    writer(&repository(&bazel(&mock.url), tasks), "check").env("DB_PASSWORD", "hunter2").output().green();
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
    let cmd = format!("printf %s $KEY; head -c {} /dev/zero", (4 << 20) - "second-half".len());
    let p = repository(&bazel(&mock.url), &format!("[tasks.check]\ncmd = '{cmd}'\nkey_env = ['KEY']"));
    writer(&p, "").env("KEY", "first-half,second-half").output().green().warns(0);
    let sent = all_sent(&mock);
    assert!(sent.contains("are left out]\n***\0") && !sent.contains("second-half"));
}

#[test]
fn neither_the_key_nor_the_list_of_files_travels() {
    let mock = Mock::start();
    let task = "[tasks.private-task]\ncmd = 'true private-command'\nenv = { PRIVATE_ENV = 'x' }\n\
        key_env = ['PRIVATE_KEYED']\nprobes = ['echo private-probe']\n";
    let p = repository(&turborepo(&mock.url), task);
    writer(p.write("private-file", "private-content"), "").env("PRIVATE_KEYED", "x").output().green();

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
