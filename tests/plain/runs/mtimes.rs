//! Inputs whose content is new and whose mtime is old.

use std::time::{Duration, SystemTime};

use crate::support::Project;

/// Checks a copy of `source` that is renewed only if the source is newer, as make would.
fn like_make(source: &str, keys: &str) -> Project {
    let p = Project::with_task(&format!("cmd = 'build'\n{keys}"));
    p.tool(
        "build",
        &format!("mark check; [ -e copy ] && [ ! {source} -nt copy ] || cp {source} copy; ! grep BAD copy"),
    );
    p.write(".gitignore", "copy\ngen\n").write(source, "good");
    p
}

fn long_ago() -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000)
}

fn backdate<'p>(p: &'p Project, path: &str, content: &str) -> &'p Project {
    p.write(path, content).set_mtime(path, long_ago())
}

fn is_untouched(p: &Project, path: &str) -> bool {
    p.path(path).metadata().unwrap().modified().unwrap() == long_ago()
}

#[test]
fn older_content_is_tested_and_the_user_is_told() {
    for (source, keys) in [
        ("src/a.txt", ""),
        ("gen/a", "inputs = ['gen/a']"),
        ("gen/a", "inputs = [{ glob = 'gen/**', ignored = true }]"),
    ] {
        let p = like_make(source, keys);
        p.run("").miss();
        backdate(&p, source, "BAD").run("").red().says(&format!("set the mtime of {source} to now"));
    }
}

#[test]
fn the_pass_is_stored_after_a_failed_run_and_a_cleared_cache() {
    let p = like_make("src/a.txt", "");
    p.write("src/a.txt", "BAD").run("").red();
    backdate(&p, "src/a.txt", "good").remove(".firsttry/cache").run("").miss();
    p.run("").zero_run();
}

#[test]
fn a_hit_in_between_does_not_hide_the_change() {
    let p = like_make("src/a.txt", "");
    p.warm().write("src/a.txt", "BAD").run("").red();
    backdate(&p, "src/a.txt", "good").run("").hit();
    p.run("--no-cache").miss();
}

#[test]
fn another_tasks_run_counts_and_files_that_are_no_input_are_left_alone() {
    let p = like_make("src/a.txt", "inputs = ['src']");
    p.append(
        "firsttry.toml",
        "[tasks.again]\ncmd = 'build'\ninputs = ['src']\n[tasks.docs]\ncmd = ':'\ninputs = ['README']\n",
    );
    p.write("README", "1").run("check").miss();
    backdate(backdate(&p, "photo", "old"), "src/a.txt", "BAD").run("docs").green();
    assert!(is_untouched(&p, "src/a.txt"));
    p.run("again").red();
    assert!(is_untouched(&p, "photo"));
}

#[test]
fn an_ordinary_edit_and_an_old_file_that_stays_are_left_alone() {
    let p = like_make("src/a.txt", "");
    backdate(&p, "src/b.txt", "same").run("").miss();
    p.settle().write("src/a.txt", "fine").run("").miss().never_says("mtime");
    assert!(is_untouched(&p, "src/b.txt"));
}

#[test]
fn a_backup_that_is_moved_back_after_a_build_by_hand_is_tested() {
    let p = like_make("src/a.txt", "");
    backdate(&p, "src/a.txt", "BAD").run("").red();
    p.rename("src/a.txt", p.outside("backup")).settle().write("src/a.txt", "good").shell("build").output().green();
    p.rename(p.outside("backup"), "src/a.txt").run("").red();
}

#[test]
fn a_python_source_gets_a_second_of_its_own() {
    let p = Project::with_task("inputs = ['a.py']");
    let second =
        || p.path("a.py").metadata().unwrap().modified().unwrap().duration_since(long_ago()).unwrap().as_secs();
    p.write("a.py", "x = 1").run("").miss();
    let before = second();
    p.write_keeping_mtime("a.py", "x = 2").run("").miss();
    assert!(second() > before);
}
