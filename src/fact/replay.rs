//! Replays recorded calls in a scratch folder, and reads off what the task needed.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::excuses::identify;
use super::needs::{Need, Standing, Surroundings, needs};
use crate::base::PathExt;
use crate::ecosystem::observation::Identity;
use crate::trace::record::{Call, Caller, Found, Recorder, disk};

/// A root in which git ignores everything.
struct Root(PathBuf);

impl Surroundings for Root {
    fn standing(&self, path: &Path) -> Standing {
        if self.0.starts_with(path) { Standing::AboveRoot } else { Standing::Other }
    }

    fn is_container(&self, _: &Path) -> bool {
        false
    }

    fn find(&self, path: &Path) -> Found {
        disk::find(path)
    }

    fn is_temporary(&self, _: &Path) -> bool {
        false
    }

    fn is_sliced_for(&self, _: &Identity, _: &Path) -> bool {
        false
    }
}

/// `files` are there at the start. Each of `calls` is `PROGRAM: CALL PATH`, and is noted and then
/// made.
fn replay(files: &str, calls: &str) -> String {
    let scratch = tempfile::tempdir().unwrap();
    let (root, mut recorder) = (Root(scratch.path().real_path().unwrap()), Recorder::new());
    for file in files.split_whitespace().map(|file| root.0.join(file)) {
        fs::create_dir_all(file.parent().unwrap())
            .and_then(|()| fs::write(file, "before"))
            .unwrap();
    }
    for (program, call) in calls.split("; ").map(|call| call.split_once(": ").unwrap()) {
        let words: Vec<Vec<u8>> = program.split(' ').map(Vec::from).collect();
        let program =
            recorder.start_program(None, program.split(' ').next().unwrap().as_ref(), &words);
        let (verb, file) = call.split_once(' ').unwrap();
        let file = root.0.join(file);
        let (path, follows) = (file.as_os_str().as_bytes(), true);
        let report = [b"/dev/null/firsttry/search/*.py", path].concat();
        let (call, make): (Call, fn(&Path) -> std::io::Result<()>) = match verb {
            "stat" => (Call::Examine { path, follows }, |_| Ok(())),
            "read" => (Call::Open { path, flags: libc::O_RDONLY }, |_| Ok(())),
            "list" => (Call::List(path), |_| Ok(())),
            "report" => (Call::Examine { path: &report, follows }, |_| Ok(())),
            "write" => (
                Call::Open { path, flags: libc::O_WRONLY | libc::O_CREAT | libc::O_TRUNC },
                |file| fs::write(file, "after!!"),
            ),
            "lock" => (Call::Open { path, flags: libc::O_RDWR | libc::O_CREAT }, |file| {
                fs::write(file, "")
            }),
            "mkdir" => (Call::MakeFolder(path), |folder| fs::create_dir(folder)),
            _ => {
                (Call::Remove(path), |path| fs::remove_file(path).or_else(|_| fs::remove_dir(path)))
            }
        };
        recorder.note_call(Caller { program, thread: 1 }, call);
        let _ = make(&file);
    }
    let recording = recorder.finish();
    let all = needs(&recording, &identify(&recording), &root);
    let lines = all.iter().flat_map(|path| {
        path.needs.iter().map(|need| {
            let name = path.used.path().strip_prefix(&root.0).unwrap().display();
            if let Need::Names(names) = need {
                format!("{name} {:?}", names.reach)
            } else {
                format!("{name} {need:?}")
            }
        })
    });
    lines.filter(|line| !line.ends_with("Leftover")).collect::<Vec<_>>().join(", ")
}

#[test]
fn what_a_task_finds_makes_and_removes() {
    for (files, calls, expected) in [
        ("a", "cat: read a; sh: stat b", "a AsFound, b AsFound"),
        ("", "sh: stat d; sh: stat d/a", "d AsFound"),
        ("d/keep", "sh: write d/log; cat: read d/log", "d AsFound, d/log Room"),
        ("", "sh: write d/log", "d AsFound"),
        ("", "sh: stat mark; sh: write mark", "mark Absent"),
        ("mark", "sh: stat mark; sh: write mark", "mark Outline"),
        ("", "cp: stat copy; cp: write copy", "copy Room"),
        ("", "cp -n: stat copy; cp -n: write copy", "copy Absent"),
        ("", "flock: lock a", "a Blank"),
        ("", "mkdir: mkdir d; sh: write d/a", "d Absent"),
        ("", "mkdir -p: mkdir d; ls: list d; cat: read d/a", "d Room, d Listing, d/a AsFound"),
        ("", "app: mkdir d/e; app: mkdir d; app: mkdir d/e; app: remove d/e", "d Room, d/e Absent"),
        ("", "rm -f: remove a; sh: write a", "a Room"),
        ("", "mkdir: mkdir d/e; mkdir -p: mkdir d", "d Absent"),
        ("", "sh: write a; rm: remove a", "a Absent"),
        ("a", "rm -f: stat a; rm -f: remove a", "a Deleted"),
        ("a", "rm: remove a", "a Outline, a Deleted"),
        (
            "d/a",
            "rm -rf: list d; rm -rf: remove d/a; rm -rf: remove d; mkdir: mkdir d; cat: read d/b",
            "d Cleared",
        ),
        ("d/a", "rmdir: remove d", "d AsFound, d Every"),
    ] {
        assert_eq!(replay(files, calls), expected, "{calls}");
    }
}

#[test]
fn an_exception_holds_for_one_process_and_one_path() {
    for (files, calls, expected) in [
        (".mypy_cache/a", "python3 -m mypy: read .mypy_cache/a", ""),
        (
            ".mypy_cache/a",
            "python3 -m mypy: read .mypy_cache/a; cat: read .mypy_cache/a",
            ".mypy_cache/a AsFound",
        ),
        ("__pycache__/a.txt", "python3: read __pycache__/a.txt", "__pycache__/a.txt AsFound"),
        (".cache/tool/a", "tool: read .cache/tool/a; tool: write .cache/tool/b", ""),
        (".cache/tool/a", "tool: read .cache/tool/a", ".cache/tool/a AsFound"),
        (
            "e/CACHEDIR.TAG e/a e/__pycache__/b",
            "mypy: read e/a; mypy: remove e/__pycache__/b",
            "e/a AsFound, e/__pycache__/b Outline, e/__pycache__/b Deleted",
        ),
        ("e/CACHEDIR.TAG e/a", "mypy: read e/a; mypy: write e/b", ""),
        ("b/CMakeCache.txt b/t", "make: stat b/t; sh: read b/t", ""),
        ("b/CMakeCache.txt b/t b/u", "make: stat b/u; sh: read b/t", "b/t AsFound"),
        ("d/a", "python3: report d; python3: list d", "d AsFound, d Search"),
        ("d/a", "python3: report d; python3: list d; python3: list d", "d AsFound, d Listing"),
        ("d/a", "python3: report d; python3: list d; ls: list d", "d AsFound, d Listing"),
        ("d/a", "ruff: list d", "d AsFound, d Walk"),
    ] {
        assert_eq!(replay(files, calls), expected, "{calls}");
    }
}
