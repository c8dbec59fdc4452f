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
        backdate(&p, source, "BAD")
            .run("")
            .red()
            .says(&format!("set the mtime of {source} to now"));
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
    let p = like_make("src/a.txt", "inputs = ['src', '!copy']");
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
    p.rename("src/a.txt", p.outside("backup"))
        .settle()
        .write("src/a.txt", "good")
        .shell("build")
        .output()
        .green();
    p.rename(p.outside("backup"), "src/a.txt").run("").red();
}

fn mtime_in_seconds(p: &Project, path: &str) -> [u8; 4] {
    let since =
        p.path(path).metadata().unwrap().modified().unwrap().duration_since(SystemTime::UNIX_EPOCH);
    (since.unwrap().as_secs() as u32).to_le_bytes()
}

/// Has `entry` written for an earlier content of `pkg/a.py` with the same date, and says whether a
/// run removes it. `make` gives its content for that date.
fn is_removed(keys: &str, entry: &str, make: impl Fn([u8; 4]) -> Vec<u8>) -> bool {
    let p = Project::with_task(&format!("inputs = ['pkg/a.py']\n{keys}"));
    let folder = p.root().strip_prefix("/").unwrap().display().to_string();
    let entry = entry.replace("ROOT", &folder);
    p.write("mypy.ini", "[mypy]\ncache_dir = $MYPY_CONFIG_FILE_DIR/configured\n")
        .write("pkg/a.py", "x = 1");
    p.write(&entry, make(mtime_in_seconds(&p, "pkg/a.py")))
        .write_keeping_mtime("pkg/a.py", "x = 2")
        .run("")
        .miss();
    p.run("").zero_run();
    !p.exists(entry)
}

fn bytecode(date: [u8; 4]) -> Vec<u8> {
    [*b"\xf3\r\r\n", [0; 4], date, [5, 0, 0, 0]].concat()
}

#[test]
fn bytecode_that_could_pass_for_new_content_is_removed_even_on_the_first_run() {
    for (keys, entry) in [
        ("", "pkg/__pycache__/a.cpython-313.pyc"),
        ("", "pkg/__pycache__/a.cpython-313-pytest-9.0.1.pyc"),
        ("env = { PYTHONPYCACHEPREFIX = 'moved' }", "moved/ROOT/pkg/a.cpython-313.opt-1.pyc"),
        ("cmd = 'PYTHONPYCACHEPREFIX=moved mark check'", "moved/ROOT/pkg/a.cpython-313.pyc"),
    ] {
        assert!(is_removed(keys, entry, bytecode), "{entry}");
    }
    assert!(!is_removed("", "pkg/__pycache__/a.cpython-313.pyc", |_| bytecode([1; 4])));
    assert!(!is_removed("", "pkg/__pycache__/ab.cpython-313.pyc", bytecode));
}

#[test]
fn so_are_mypys_records_and_a_database_unless_it_shows_another_date() {
    for (keys, entry) in [
        ("", ".mypy_cache/3.13/pkg/a.meta.json"),
        ("", "pkg/.mypy_cache/3.13/a.meta.ff"),
        ("", "configured/3.13/pkg/a.meta.json"),
        ("env = { MYPY_CACHE_DIR = 'moved' }", "moved/3.9/cache.db"),
        ("cmd = 'mark check; : --cache-dir=moved'", "moved/3.13/cache.4.db"),
    ] {
        assert!(is_removed(keys, entry, |_| b"in some format".into()), "{entry}");
    }
    let record = |date: [u8; 4]| [&b"pkg/a.py\x03\x0f\x24"[..], &date].concat();
    assert!(is_removed("", ".mypy_cache/3.13/cache.db", record));
    assert!(!is_removed("", ".mypy_cache/3.13/cache.db", |_| record([1; 4])));
    assert!(!is_removed("", ".mypy_cache/3.13/pkg/b.meta.json", |_| b"{}".into()));
}

#[test]
fn a_saved_python_source_keeps_its_date_and_its_newer_bytecode() {
    let p = Project::with_task("inputs = ['a.py']");
    p.write("a.py", "x = 1").run("").miss();
    let date = mtime_in_seconds(p.settle().write("a.py", "x = 2"), "a.py");
    p.settle()
        .write("__pycache__/a.cpython-313.pyc", bytecode(date))
        .run("")
        .miss()
        .never_says("mtime");
    assert!(mtime_in_seconds(&p, "a.py") == date && p.exists("__pycache__/a.cpython-313.pyc"));
}
