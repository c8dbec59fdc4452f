//! A long log keeps its start and its end, wherever it goes, and says what it lacks.

use crate::support::{Project, files_under};

const FLOOD: &str = "echo first-line; yes 0123456789 | head -c 30000000; echo; echo last-line";

#[track_caller]
fn assert_capped(text: &str) {
    assert!(text.len() < 4_300_000, "{} bytes", text.len());
    let places = ["first-line\n", "MiB of output are left out]\n", "\nlast-line\n"]
        .map(|part| text.find(part).expect(part));
    assert!(places.is_sorted());
}

#[test]
fn on_screen_on_disk_and_in_the_pass() {
    let p = Project::with_task(&format!("cmd = '{FLOOD}'"));
    assert_capped(&p.run("").green().says("its end follows when the task ends").stderr);
    assert_capped(&p.read(&files_under(p.path(".firsttry/logs"))[0]));
    assert_capped(&p.run("-v").zero_run().stderr);
    assert_capped(&p.firsttry("log check").output().green().stdout);
}

#[test]
fn after_a_failure_and_from_the_batches_of_each() {
    let p = Project::with_task(&format!("cmd = '{FLOOD}; false {{file}}'\neach = ['src']"));
    assert_capped(&p.write("src/b.txt", "").run("-q -j2").red().stderr);
}

#[test]
fn a_limit_on_file_size_costs_no_verdict_and_still_binds_the_task() {
    let limited = |p: &Project| {
        p.shell("(ulimit -f 16; firsttry run -q; echo exit $?) 2>&1 | tail -n 20").output()
    };
    let p = Project::with_task("cmd = 'seq 20000'");
    limited(&p).says("exit 0");
    limited(p.task("cmd = 'seq 20000; false'")).says("\n20000\n").says("exit 1");
    limited(p.task("cmd = 'head -c 100000 /dev/zero >big; kill -l $?; false'")).says("XFSZ");
}
