//! The folder, variables and PATH that a command has on the worker.

use crate::remote_execution::farm::{Farm, log_of};

#[test]
fn only_the_variables_in_the_key_travel() {
    let farm = Farm::new(
        "cmd = 'mark check; env | grep ^MY_ | sort'\nenv = { MY_SET = '$(x) \"y' }\nkey_env = ['MY_KEYED*']",
    );
    let run = farm
        .firsttry("run --remote")
        .env("MY_KEYED_A", "1")
        .env("MY_KEYED_EMPTY", "")
        .env("MY_SECRET", "2");
    let outcome = farm.worker_made(run.output(), &["check"]).green();
    assert_eq!(
        log_of(&farm, &outcome, "check"),
        "MY_KEYED_A=1\nMY_KEYED_EMPTY=\nMY_SET=$(x) \"y\n"
    );
}

#[test]
fn a_variable_that_names_the_root_names_the_workers() {
    let farm = Farm::new(
        "cmd = 'mark check; cat \"${WHERE%%:*}/a.txt\"; echo \"${WHERE#*:}\"'\nkey_env = ['WHERE']",
    );
    let value = format!("{}/src:'$(mark injected)\" `x`", farm.root().display());
    let outcome = farm
        .worker_made(farm.firsttry("run --remote").env("WHERE", value).output(), &["check"])
        .green();
    assert_eq!(log_of(&farm, &outcome, "check"), "alpha\n'$(mark injected)\" `x`\n");
}

#[test]
fn a_variable_that_a_shell_would_drop_keeps_the_task_here() {
    Farm::new("env = { 'a.b' = '1' }").falls_back("the variable `a.b`");
}

#[test]
fn the_folder_and_the_arguments_stay_text() {
    let farm = Farm::new(
        "cmd = ['sh', '-c', 'mark check; echo \"${PWD##*/} $1\"; cat ../src/a.txt', 'sh', '$HOME *']\ncwd = '-a $(b)'",
    );
    farm.mkdir("-a $(b)");
    assert_eq!(log_of(&farm, &farm.passes(), "check"), "-a $(b) $HOME *\nalpha\n");
}

#[test]
fn a_program_in_the_repository_is_found_through_the_path_setting() {
    let farm = Farm::new("cmd = ['lint']\ncwd = 'src'\n[settings]\npath = ['scripts']");
    farm.script("scripts/lint", "mark check");
    farm.passes();
}

#[test]
fn a_missing_program_is_code_127_and_a_signal_is_a_failure() {
    let farm = Farm::new("cmd = ['only-here']");
    farm.tool("only-here", "true");
    farm.remotely("", &[]).red().reports("check", "code", 127).says("only-here");
    farm.task("cmd = 'kill -9 $$'");
    farm.remotely("", &[]).red().reports("check", "code", 137);
}
