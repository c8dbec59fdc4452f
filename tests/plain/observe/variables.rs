//! Variables, which count if the task's command or files name them.

use super::{passes, project};
use crate::support::{Outcome, Project, files_under};

fn run_with(p: &Project, name: &str, value: &str) -> Outcome {
    p.firsttry("run").env(name, value).output()
}

#[test]
fn one_that_a_file_names_counts_whether_it_was_set_or_not() {
    let p = project("cat settings.py");
    passes(
        p.write("settings.py", "url = env('DATABASE_URL') or os.environ.get('no_proxy') or other"),
    );
    run_with(&p, "NOT_NAMED", "1").zero_run();
    run_with(&p, "other", "1").zero_run();
    run_with(&p, "no_proxy", "1").miss();
    run_with(&p, "DATABASE_URL", "first").miss().because("check", "the variable");
    run_with(&p, "DATABASE_URL", "first").zero_run();
    run_with(&p, "DATABASE_URL", "second")
        .miss()
        .because("check", "the variable DATABASE_URL changed");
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
    run_with(p.write(p.home().join("hunter2hunter2"), ""), "API_TOKEN", "hunter2hunter2")
        .red()
        .never_says("hunter2");
}

#[test]
fn those_of_a_shell_or_a_terminal_count_only_if_the_repository_asks_for_them() {
    let p = project("cat names ../outside/package");
    p.write(p.outside("package"), "getenv('TERM') getenv('COLUMNS')");
    passes(p.write(
        "names",
        "TERM SHLVL OLDPWD SSH_TTY GIT_AUTHOR_DATE\nos.environ['LINES'] TERM_WIDTH",
    ));
    for name in ["TERM", "COLUMNS", "SHLVL", "OLDPWD", "SSH_TTY", "GIT_AUTHOR_DATE"] {
        run_with(&p, name, "2").zero_run();
    }
    run_with(&p, "LINES", "2").miss();
    run_with(&p, "TERM_WIDTH", "2").miss();
}

#[test]
fn a_prefix_names_all_that_begin_with_it() {
    let p = project("cat code ../outside/package");
    passes(
        p.write("code", "startswith('APP_') env_prefix='site_'")
            .write(p.outside("package"), "/^LIB_/"),
    );
    run_with(&p, "APPLE_MODE", "1").zero_run();
    for name in ["APP_MODE", "SITE_DB_URL", "LIB_LEVEL"] {
        run_with(&p, name, "1").miss().because("check", "the variable");
    }
}

#[test]
fn one_that_a_package_a_program_or_the_loader_names_counts() {
    let p = project("cat node_modules/a/index.js; ls src");
    p.write(".gitignore", "node_modules").write("node_modules/a/index.js", "process.env.A_LEVEL");
    passes(p.write("node_modules/.package-lock.json", r#"{"packages": {"node_modules/a": {}}}"#));
    for name in ["A_LEVEL", "QUOTING_STYLE", "LD_LIBRARY_PATH"] {
        run_with(&p, name, "literal").miss().because("check", "named by a program or package");
        run_with(&p, name, "literal").zero_run();
        run_with(&p, name, "c").miss().because("check", &format!("{name} changed"));
    }
}

#[test]
fn a_single_letter_counts_only_where_it_is_asked_for() {
    let p = project("cat code");
    passes(
        p.write("code", "class A(BaseSettings): pass\nN = env(N) + n + 'N'\necho $M; environ['K']"),
    );
    run_with(&p, "N", "60").zero_run();
    run_with(&p, "M", "60").miss();
    run_with(&p, "K", "60").miss();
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
        assert!(
            !String::from_utf8_lossy(&std::fs::read(&file).unwrap()).contains("hunter2"),
            "{}",
            file.display()
        );
    }
}
