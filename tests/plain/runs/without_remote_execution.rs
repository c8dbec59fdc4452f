//! What `[execution]` and `--remote` do where no service is ever asked.

use crate::support::Project;

const URL: &str = "url = 'grpc://127.0.0.1:1'";

fn with_execution(keys: &str) -> Project {
    Project::with_task(&format!("remote = true\n[execution]\n{keys}"))
}

#[test]
fn a_mistake_in_the_section_names_its_line_and_its_mend() {
    for (keys, line, message, mend) in [
        ("instance = 'main'", 4, "`execution` has no `url`", "grpcs://"),
        ("urls = 'grpc://localhost'", 5, "unknown key `urls`", "did you mean `url`?"),
        ("url = 7", 5, "`url` must be a string", "write url ="),
        ("url = 'https://localhost'", 5, "must start with grpcs:// or grpc://", "write url ="),
        ("url = 'localhost:8980'", 5, "must start with grpcs:// or grpc://", "write url ="),
        ("url = 'grpc://'", 5, "has no valid host", "write url ="),
        ("url = 'grpc://local host'", 5, "has no valid host", "write url ="),
        ("url = 'grpc://localhost:99999'", 5, "has no valid port", "write url ="),
        ("url = 'grpc://localhost/main'", 5, "has a path", "goes in `instance`"),
        (
            &format!("{URL}\ninstance = 'a/blobs'"),
            6,
            "`blobs`, which the protocol reserves",
            "such as \"main\"",
        ),
        (&format!("{URL}\ninstance = '/main'"), 6, "has a stray `/`", "such as \"main\""),
        (
            &format!("{URL}\nplatform = 'linux'"),
            6,
            "`platform` must be a table",
            "write platform =",
        ),
        (
            &format!("{URL}\nplatform = {{ cores = 4 }}"),
            6,
            "`cores` must be a string",
            "write cores =",
        ),
    ] {
        let outcome = with_execution(keys).run("").code(2).ran_nothing();
        outcome.says(&format!("firsttry.toml:{line}:")).says(message).says(mend);
    }
}

#[test]
fn a_secret_in_the_config_is_refused_and_not_repeated() {
    for keys in ["url = 'grpcs://me:hunter2@localhost'", &format!("{URL}\ntoken = 'hunter2'")] {
        with_execution(keys).run("").code(2).says("FIRSTTRY_EXECUTION_TOKEN").never_says("hunter2");
    }
}

#[test]
fn a_task_with_each_cannot_be_remote() {
    let p = Project::with_task("cmd = 'mark {files}'\neach = ['src']\nremote = true");
    p.run("").code(2).says("a task with `each` cannot be `remote`");
}

#[test]
fn without_the_flag_a_remote_task_is_an_ordinary_one() {
    let p = with_execution(URL);
    p.run("").miss().warns(0);
    p.run("").zero_run();
}

#[test]
fn the_token_does_not_reach_tasks() {
    let p = Project::with_task("cmd = 'mark \"token:${FIRSTTRY_EXECUTION_TOKEN-none}\"'");
    p.firsttry("run")
        .env("FIRSTTRY_EXECUTION_TOKEN", "secret")
        .output()
        .green()
        .ran(&["token:none"]);
}

#[test]
#[cfg(not(feature = "remote-execution"))]
fn a_build_without_the_feature_says_how_to_get_it() {
    let outcome = with_execution(URL).run("--remote").code(2).ran_nothing();
    outcome.says("built without remote execution").says("--features remote-execution");
}

#[test]
#[cfg(feature = "remote-execution")]
fn the_flag_needs_the_section() {
    Project::with_task("remote = true")
        .run("--remote")
        .code(2)
        .ran_nothing()
        .says("needs an `[execution]` section");
}
