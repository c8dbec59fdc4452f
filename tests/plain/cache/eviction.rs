//! The cache stays within `max_entries` and `max_size`, dropping the least recently used first.

use crate::support::{Project, files_under};

/// Runs with `src/a.txt` in the given state, and says whether the task started.
fn visit(p: &Project, state: &str) -> bool {
    !p.write("src/a.txt", state).settle().run("").green().marks.is_empty()
}

fn cache_bytes(p: &Project) -> u64 {
    files_under(p.path(".firsttry/cache")).iter().map(|file| file.metadata().unwrap().len()).sum()
}

#[test]
fn the_least_recently_used_pass_goes_first() {
    let p = Project::with_task("inputs = ['src']\n[cache]\nmax_entries = 3");
    assert_eq!(
        ["a", "b", "c", "a", "d"].map(|state| visit(&p, state)),
        [true, true, true, false, true]
    );
    assert_eq!(["a", "c", "d", "b"].map(|state| visit(&p, state)), [false, false, false, true]);
}

#[test]
fn outputs_and_logs_go_with_their_entries() {
    for cmd in [
        "cmd = 'mark check; cp ../outside/noise out'\noutputs = ['out']",
        "cmd = 'mark check; cat ../outside/noise'",
    ] {
        let p =
            Project::with_task(&format!("{cmd}\ninputs = ['src']\n[cache]\nmax_size = '250KiB'"));
        let mut random = fastrand::Rng::with_seed(1);
        for state in ["a", "b", "c", "d", "e", "f"] {
            let noise: Vec<_> = (0..100 << 10).map(|_| random.u8(..)).collect();
            assert!(visit(p.write(p.outside("noise"), noise), state));
        }
        assert!(cache_bytes(&p) <= 250 << 10, "{} bytes", cache_bytes(&p));
        assert_eq!(["f", "a"].map(|state| visit(&p, state)), [false, true]);
    }
}

#[test]
fn an_output_shared_with_an_evicted_pass_is_kept() {
    let p = Project::with_task(
        "cmd = 'mark check; echo same >out'\ninputs = ['src']\noutputs = ['out']\n[cache]\nmax_entries = 1",
    );
    assert_eq!(["a", "b", "c"].map(|state| visit(&p, state)), [true; 3]);
    p.remove("out").run("").hit();
    assert_eq!(p.read("out"), "same\n");
}

#[test]
fn what_this_run_used_is_spared() {
    let p = Project::over_src();
    p.append(
        "firsttry.toml",
        "[tasks.other]\ncmd = 'mark other'\ninputs = []\n[cache]\nmax_entries = 1\nmax_size = '1B'\n",
    );
    p.warm().write("src/a.txt", "edit").run("").miss();
    p.run("--no-verify-fastpath").hit();
}

#[test]
fn a_cache_moved_into_a_folder_of_the_users_loses_them_nothing() {
    let mut p = Project::with_task("inputs = ['src']\n[cache]\nmax_entries = 1");
    let folder = p.outside("mine");
    let theirs = [
        "tasks/check/todo.json",
        "tasks/notes",
        "stamps/2020/rare",
        "revoked/keys",
        "blobs/v1/photo",
    ];
    for file in theirs {
        p.write(folder.join(file), "mine").set_mtime(folder.join(file), std::time::UNIX_EPOCH);
    }
    p.set_env("FIRSTTRY_CACHE_DIR", &folder).run("").miss();
    p.write("src/a.txt", "edited").run("").miss();
    for command in ["cache prune", "cache clear check", "cache clear"] {
        p.firsttry(command).output().green();
    }
    p.run("").miss();
    assert_eq!(theirs.map(|file| p.read(folder.join(file))), ["mine"; 5]);
}

#[test]
fn the_project_itself_cannot_be_the_cache() {
    let mut p = Project::over_src();
    p.set_env("FIRSTTRY_CACHE_DIR", ".").write("usage", "mine");
    p.run("--clear-cache").miss().warns(1).says("FIRSTTRY_CACHE_DIR");
    assert_eq!(p.read("usage"), "mine");
}
