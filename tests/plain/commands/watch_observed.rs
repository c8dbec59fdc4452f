//! `watch`, for files that a task uses and its key does not cover.
#![cfg(target_os = "linux")]

use crate::support::{Project, Signal};

#[test]
fn an_ignored_outside_undeclared_or_absent_file_is_watched_also_after_a_failure() {
    let mut p = Project::with_task(
        "cmd = 'mark $(cat .env ../outside/x limits.txt) && test ! -e local/stop'\ninputs = ['src']",
    );
    p.set_env("FIRSTTRY_OBSERVE", "1").write(".gitignore", ".env\nlocal\n");
    p.write(".env", "a").write(p.outside("x"), "b").write("limits.txt", "c");
    let mut watch = p.settle().firsttry("watch").spawn();
    let changes = [
        (".env", "A"),
        ("../outside/x", "B"),
        ("limits.txt", "C"),
        ("local/stop", ""),
        (".env", "Z"),
    ];
    for (runs, (file, text)) in (1..).zip(changes) {
        watch.await_that("it was idle", |it| {
            it.marks.len() == runs && it.stderr.ends_with("ends\n")
        });
        p.write(file, text);
    }
    watch.await_that("it ran again", |it| it.marks.len() == 6 && it.stderr.ends_with("ends\n"));
    watch.signal(Signal::INT);
    watch.wait().ran_in_order(&["abc", "Abc", "ABc", "ABC", "ABC", "ZBC"]);
}
