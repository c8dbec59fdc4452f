//! Variables, which count if the task's command or files name them.

use super::{passes, project};
use crate::support::{Outcome, Project, files_under};

fn run_with(p: &Project, name: &str, value: &str) -> Outcome {
    p.firsttry("run").env(name, value).output()
}

#[test]
fn one_that_a_file_names_counts_whether_it_was_set_or_not() {
    let p = project("cat settings.py");
    passes(p.write("settings.py", "url = env('DATABASE_URL') or os.environ.get('no_proxy') or other"));
    run_with(&p, "NOT_NAMED", "1").zero_run();
    run_with(&p, "other", "1").zero_run();
    run_with(&p, "no_proxy", "1").miss();
    run_with(&p, "DATABASE_URL", "first").miss().because("check", "the variable");
    run_with(&p, "DATABASE_URL", "first").zero_run();
    run_with(&p, "DATABASE_URL", "second").miss().because("check", "the variable DATABASE_URL changed");
}

#[test]
fn a_name_in_lower_case_counts_where_code_asks_for_it() {
    let p = project("cat code");
    passes(p.write("code", "$one ${two} $(three) const { four, five: other } = process.env; getenv('six')\nclass A(BaseSettings): seven: str"));
    for name in ["one", "two", "three", "four", "five", "six", "SEVEN"] {
        run_with(&p, name, "1").miss();
    }
}

#[test]
fn one_that_a_repository_file_above_the_root_names_counts() {
    let top = project("true");
    top.write("app/firsttry.toml", "[tasks.check]\ncmd = 'mark check; cat ../settings'")
        .write("settings", "DB_MODE")
        .commit();
    run_with(passes(&top.at("app")), "DB_MODE", "1").miss();
}

#[test]
fn a_value_in_a_path_is_not_shown() {
    let p = project("test ! -e ~/$API_TOKEN");
    run_with(&p, "API_TOKEN", "hunter2hunter2").miss();
    run_with(p.write(p.home().join("hunter2hunter2"), ""), "API_TOKEN", "hunter2hunter2").red().never_says("hunter2");
}

#[test]
fn those_of_every_shell_and_terminal_do_not() {
    let p = project("cat names");
    passes(p.write("names", "TERM SHLVL OLDPWD SSH_TTY COLUMNS GIT_AUTHOR_DATE"));
    for name in p.read("names").split(' ') {
        run_with(&p, name, "2").zero_run();
    }
}

#[test]
fn the_time_zone_and_the_locale_count_unnamed() {
    let p = project("true");
    run_with(passes(&p), "TZ", "JST-9").miss().because("check", "the variable TZ is now set");
    run_with(&p, "LC_ALL", "C").miss();
}

#[test]
fn a_value_is_never_stored_or_shown() {
    let p = project("cat settings");
    run_with(p.write("settings", "API_TOKEN"), "API_TOKEN", "hunter2-first").miss();
    run_with(&p, "API_TOKEN", "hunter2-second").miss().never_says("hunter2");
    for file in files_under(p.path(".firsttry")) {
        assert!(!String::from_utf8_lossy(&std::fs::read(&file).unwrap()).contains("hunter2"), "{}", file.display());
    }
}
