//! What of a task's own description enters its key.

use std::collections::HashSet;

use crate::support::{Project, files_under};

#[test]
fn each_keyed_field_reruns() {
    let p = Project::over_src();
    p.warm();
    for keys in [
        "cmd = 'mark check; true'",
        "cwd = 'src'",
        "env = { MODE = 'a' }",
        "env = { MODE = 'b' }",
        "key_env = ['HOME']",
        "probes = ['echo 1']",
    ] {
        p.task(&format!("inputs = ['src']\n{keys}")).reruns();
    }
}

#[test]
fn output_patterns_are_in_the_key() {
    let p = Project::with_task(
        "cmd = 'mark check; echo >a.out'\ninputs = ['src']\noutputs = ['a.out']",
    );
    p.warm().replace("firsttry.toml", "['a.out']", "['*.out']").reruns();
}

#[test]
fn two_tasks_with_one_command_do_not_share_a_pass() {
    let task = |id| format!("[tasks.{id}]\ncmd = 'mark check'\ninputs = ['src']\n");
    let p = Project::with_config(&["one", "two"].map(task).concat());
    p.run("one").miss();
    p.run("two").miss();
}

#[test]
fn fields_cannot_run_into_each_other() {
    let p = Project::over_src();
    let variants = [
        "cmd = ['true', 'ab', 'c']",
        "cmd = ['true', 'a', 'bc']",
        "cmd = ['true', 'a bc']",
        "cmd = ['true', 'a bc', '']",
        "env = { AB = 'c' }",
        "env = { A = 'Bc' }",
        "env = { A = 'B', C = 'd' }",
        "env = { A = \"B\\nC=d\" }",
    ];
    let key = |keys| p.task(&format!("inputs = ['src']\n{keys}")).run("").green().key("check");
    assert_eq!(variants.map(key).iter().collect::<HashSet<_>>().len(), variants.len());
}

#[test]
fn comments_layout_and_other_tasks_are_not_in_the_key() {
    let p = Project::with_task("inputs = ['src']\nenv = { A = '1', B = '2' }");
    p.warm().config(
        "# A comment.
         [settings]\njobs = 3
         [tasks.other]\ncmd = 'mark other'
         [tasks.check]\ndescription = 'New words'\ninputs = [ \"src\", ]\ncmd = \"mark check\"
         [tasks.check.env]\nB = '2'\nA = '1'",
    );
    p.run("").green().ran(&["other"]);
}

#[test]
fn a_task_that_reads_every_file_reads_the_configs_comments_too() {
    let p = Project::with_task("observe = false");
    p.warm().append("firsttry.toml", "# A speling mistake.\n").reruns_for("firsttry.toml");
}

#[test]
fn keys_hold_no_path_time_or_user() {
    let run = |user: &str| {
        let p = Project::with_task("cmd = './go.sh'\ncwd = 'src'\ninputs = ['src']");
        p.script("src/go.sh", "mark check").symlink("a.txt", "src/link");
        p.firsttry("run").env("USER", user).env("HOSTNAME", user).env("TZ", user).output().miss()
    };
    let (one, two) = (run("UTC"), run("Japan"));
    assert_eq!(one.key("check"), two.key("check"));
    assert_eq!(one.report()["fingerprint"], two.report()["fingerprint"]);
}

#[test]
fn cwd_and_env_reach_the_task() {
    let p = Project::with_task(
        "cmd = 'mark \"$(pwd -P)\" \"$SET\" \"$PASSED\"'\ncwd = 'src'\nenv = { SET = 'a $b' }",
    );
    let outcome = p.firsttry("run").env("SET", "outer").env("PASSED", "through").output();
    outcome.green().ran_in_order(&[p.path("src").to_str().unwrap(), "a $b", "through"]);
}

#[test]
fn a_keyed_variable_counts_and_unset_differs_from_empty() {
    let mut p = Project::with_task("inputs = ['src']\nkey_env = ['MODE']");
    p.warm();
    p.set_env("MODE", "").reruns_for("MODE");
    p.set_env("MODE", "fast").reruns_for("MODE");
    p.set_env("MODE_2", "unkeyed").run("").zero_run();
    p.firsttry("run").env_remove("MODE").output().hit();
}

#[test]
fn a_star_keys_a_family_of_variables() {
    let mut p = Project::with_task("inputs = ['src']\nkey_env = ['APP_*']");
    p.warm();
    p.set_env("APP_ONE", "1").reruns_for("APP_ONE");
    p.set_env("MY_APP_ONE", "1").run("").zero_run();
    p.firsttry("run").env_remove("APP_ONE").env("APP_TWO", "1").output().miss();
}

#[test]
fn a_variable_that_is_not_utf8_counts_by_its_bytes() {
    use std::{ffi::OsStr, os::unix::ffi::OsStrExt};

    let mut p = Project::with_task("inputs = ['src']\nkey_env = ['MO*']");
    p.set_env("MODE", OsStr::from_bytes(b"\xff")).warm();
    p.set_env("MODE", OsStr::from_bytes(b"\xfe")).reruns_for("MODE");
}

#[test]
fn inherited_values_and_probe_output_are_kept_only_as_digests() {
    let mut p =
        Project::with_task("inputs = []\nkey_env = ['TOKEN']\nprobes = ['cat ../outside/state']");
    for value in ["hush-one", "hush-two"] {
        p.set_env("TOKEN", value);
        p.write(p.outside("state"), value);
        for command in ["why", "why --json", "run --dry-run -v", "run -v"] {
            p.firsttry(command).output().never_says("hush-");
        }
    }
    let stored = files_under(p.path(".firsttry"));
    assert!(stored.iter().any(|file| file.starts_with(p.path(".firsttry/cache/tasks"))));
    for file in stored {
        assert!(!p.read(&file).contains("hush-"), "{file:?} holds a value");
    }
}

#[test]
fn deps_enter_the_key_and_after_does_not() {
    let p = Project::with_config(
        "[tasks.base]\ncmd = 'mark base'\ninputs = ['src']
         [tasks.needs]\ncmd = 'mark needs'\ninputs = []\ndeps = ['base']
         [tasks.follows]\ncmd = 'mark follows'\ninputs = []\nafter = ['base']",
    );
    p.warm().write("src/a.txt", "edit");
    p.run("").green().ran_in_order(&["base", "needs"]).because("needs", "base");
}

#[test]
fn a_key_passes_through_a_group() {
    let p = Project::with_config(
        "[tasks.base]\ncmd = 'mark base'\ninputs = ['src']
         [tasks.group]\ndeps = ['base']
         [tasks.top]\ncmd = 'mark top'\ninputs = []\ndeps = ['group']",
    );
    p.warm().write("README.md", "unrelated").still_hits();
    p.write("src/a.txt", "edit").run("").green().ran_in_order(&["base", "top"]);
}

#[test]
fn a_dependencys_new_tool_reruns_its_dependents() {
    let p = Project::with_config(
        "[tasks.base]\ncmd = 'builder'\ninputs = ['src']
         [tasks.top]\ncmd = 'mark top'\ninputs = []\ndeps = ['base']",
    );
    p.tool("builder", "mark base").warm().tool("builder", "mark base # 2");
    p.run("").green().ran_in_order(&["base", "top"]);
}

#[test]
fn a_dependency_with_no_key_leaves_its_dependents_without_one() {
    let p = Project::with_config(
        "[tasks.base]\ncmd = 'mark base'\ninputs = ['src']\nprobes = ['exit 1']
         [tasks.top]\ncmd = 'mark top'\ninputs = []\ndeps = ['base']",
    );
    p.run("").green().ran(&["base", "top"]);
    p.run("").green().ran(&["base", "top"]);
}
