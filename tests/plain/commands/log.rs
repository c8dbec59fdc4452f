//! `firsttry log`.

use crate::support::Project;

const CONFIG: &str = "
[tasks]
show = { cmd = 'cat src/a.txt; ! grep -q bad src/a.txt', inputs = ['src'] }
'other:Task' = { cmd = 'echo other >&2', inputs = [] }
all = { deps = ['show', 'other:Task'] }
";

#[track_caller]
fn log(p: &Project, task: &str) -> String {
    p.firsttry("log").arg(task).cwd("src").output().green().stdout
}

#[test]
fn it_follows_the_latest_result_whether_run_or_cached() {
    for is_moved in [false, true] {
        let mut p = Project::with_config(CONFIG);
        if is_moved {
            p.set_env("FIRSTTRY_CACHE_DIR", p.outside("cache"));
        }
        p.run("").green();
        assert_eq!([log(&p, "show"), log(&p, "other:Task")], ["alpha\n", "other\n"]);
        p.write("src/a.txt", "bad\n").run("").red();
        assert_eq!(log(&p, "show"), "bad\n");
        p.write("src/a.txt", "alpha\n").run("").green().reports("show", "cache", "hit");
        assert_eq!(log(&p, "show"), "alpha\n");
        p.run("").zero_run();
        assert_eq!(log(&p, "show"), "alpha\n");
    }
}

#[test]
fn a_task_outside_the_last_run_shows_its_last_output() {
    let p = Project::with_config(CONFIG);
    p.run("other:Task").green();
    p.run("show").green();
    assert_eq!(log(&p, "other:Task"), "other\n");
}

#[test]
fn an_evicted_log_is_replaced_with_a_warning() {
    let p = Project::with_config(CONFIG);
    p.run("").green();
    p.run("").zero_run();
    p.remove(".firsttry/cache").firsttry("log show").output().green().stdout_has("alpha").warns(1);
    p.remove(".firsttry/logs")
        .firsttry("log show")
        .output()
        .code(2)
        .says("firsttry run --no-cache show");
}

#[test]
fn bytes_arrive_without_colours_and_a_closed_pipe_is_no_error() {
    let (p, bytes) = (Project::with_config(CONFIG), b"\xff\0\x1b[31m\r\n".repeat(100_000));
    p.write("src/a.txt", &bytes).run("").green();
    assert!(p.firsttry("log show").output().green().raw_stdout == b"\xff\0\r\n".repeat(100_000));
    p.shell("{ firsttry log show; echo \"exit $?\" >&2; } | :").output().stderr_has("exit 0");
}

#[test]
fn no_log_gets_a_reason() {
    let p = Project::with_config(CONFIG);
    p.firsttry("log show").output().code(2).says("no log of `show`");
    p.firsttry("log all").output().code(2).says("show, other:Task");
    p.firsttry("log shwo").output().code(2).says("did you mean `show`");
}

#[test]
fn a_report_or_a_link_from_the_checkout_leads_to_no_other_file() {
    let p = Project::with_config(CONFIG);
    p.write(p.outside("private"), "private text");
    p.write(
        ".firsttry/report.json",
        r#"{ "tasks": [{ "id": "show", "log": "../outside/private" }] }"#,
    );
    p.symlink(p.outside("private"), ".firsttry/logs/show.log");
    p.firsttry("log show").output().code(2).never_says("private text");
}
