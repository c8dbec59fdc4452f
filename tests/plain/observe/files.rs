//! Each way of using a path, in each class of path.

use super::{passes, project, project_with, runs_again};

#[test]
fn a_file_that_was_read_counts_wherever_it_lies() {
    for (path, shown) in [
        ("limits.txt", "limits.txt"),
        (".env", ".env"),
        ("../outside/lib/a.txt", "../outside/lib/a.txt"),
        ("../home/.toolrc", "~/.toolrc"),
    ] {
        let p = project(&format!("grep -q good {path}"));
        passes(p.write(".gitignore", ".env").write(path, "good"));
        p.touch(path).run("").zero_run();
        p.write_keeping_mtime(path, "evil").run("--verify-only").red();
        let reason = format!("{shown} changed (read by the task, not in its inputs)");
        p.run("").red().ran(&["check"]).because("check", &reason);
    }
}

#[test]
fn asking_for_a_size_or_a_time_counts_as_reading() {
    let p = project("test -s data; test done -nt page.md; true");
    passes(
        p.write(".gitignore", "data").write("data", "1").write("page.md", "1").write("done", ""),
    );
    runs_again(p.write("data", "2"), "data changed");
    runs_again(p.write("page.md", "2"), "page.md changed");
    runs_again(p.chmod("data", 0o755), "data changed");
    runs_again(p.remove("data"), "data is gone");
}

#[test]
fn a_path_that_was_looked_for_in_vain_counts() {
    for path in ["new.txt", "local.cfg", "no/such/file", "../outside/flag"] {
        let p = project(&format!("test ! -e {path}"));
        passes(p.write(".gitignore", "local.cfg"));
        p.write("no/such/other", "").write("../outside/other", "").run("").hit();
        p.write(path, "")
            .run("")
            .red()
            .because("check", &format!("{path} appeared (looked for by the task"));
    }
}

#[test]
fn a_search_through_every_folder_above_the_root_counts_in_a_deeper_clone() {
    let p = project(
        "d=$PWD; while [ -n \"$d\" ]; do d=${d%/*}; [ ! -e \"$d/no-such.toml\" ] || exit 1; done",
    );
    passes(p.append("firsttry.toml", "\n").commit());
    let clone = p.clone_to("a/b/clone");
    clone.copy(p.path(".firsttry"), ".firsttry").run("").hit();
    p.write(p.outside("no-such.toml"), "").run("").hit();
    clone.run("").red().because("check", "no-such.toml appeared");
}

#[test]
fn every_link_on_the_way_counts() {
    let p = project("cat current/file");
    p.write(".gitignore", "current").write("one/real", "1").write("two/real", "1");
    passes(p.symlink("real", "one/file").symlink("real", "two/file").symlink("one", "current"));
    runs_again(p.remove("current").symlink("two", "current"), "current changed");
    runs_again(p.symlink("../one/real", "two/file"), "two/file changed");
    runs_again(p.write("one/real", "2"), "one/real changed");
}

#[test]
fn a_link_that_the_task_makes_is_followed_too() {
    let p =
        project("d=$(mktemp -d); ln -s \"$PWD/data\" $d/a; mv $d/a $d/b; cat $d/b/file; rm -r $d");
    passes(p.write("data/file", "1"));
    runs_again(p.write("data/file", "2"), "data/file changed");
}

#[test]
fn a_link_through_proc_makes_it_partial() {
    let p = project("cat here/limits.txt");
    p.write("limits.txt", "")
        .symlink("/proc/self/cwd", "here")
        .run("-v")
        .reports("check", "observed", "partial");
}

#[test]
fn working_folders_and_descriptors_are_followed() {
    let p = project("(cd a/b && cat ../one) & grep -rq never c; cat /proc/self/cwd/three; wait");
    passes(p.write("a/one", "").write("a/b/keep", "").write("c/d/two", "").write("three", ""));
    for file in ["a/one", "c/d/two", "three"] {
        runs_again(p.write(file, "edited"), &format!("{file} changed"));
    }
}

#[test]
fn every_name_counts_in_a_listed_folder_that_is_not_tracked() {
    for folder in ["plugins", "../outside/plugins"] {
        let p = project(&format!("ls {folder}"));
        passes(p.write(".gitignore", "plugins").mkdir(folder));
        p.write(format!("{folder}/.DS_Store"), "")
            .write(format!("{folder}/a.swp~"), "")
            .run("")
            .hit();
        runs_again(p.write(format!("{folder}/new"), ""), &format!("the names in {folder} changed"));
    }
}

#[test]
fn in_a_tracked_folder_an_ignored_name_counts_only_if_its_like_was_read() {
    let p = project("cat conf/*.ini");
    passes(p.write(".gitignore", "local.*").write("conf/a.ini", ""));
    p.write("conf/local.log", "").run("").hit();
    runs_again(p.write("conf/local.ini", ""), "the names in conf changed");
    runs_again(p.write("conf/notes.txt", ""), "the names in conf changed");
}

#[test]
fn an_ignored_name_counts_if_the_task_had_a_pattern_for_it() {
    for (script, new) in [
        ("ls conf/*.local; true", "conf/first.local"),
        ("sh clean.sh", "a.o"),
        ("sh clean.sh", "demo.egg-info/a"),
        ("find . -name __pycache__ -prune -exec rm -r {} +", "conf/__pycache__/a"),
    ] {
        let p = project(script);
        p.write("clean.sh", "rm -rf *.o *.egg-info").write("conf/a", "");
        passes(p.write(".gitignore", "*.local\n*.o\n*.egg-info\n__pycache__\n*.log\n"));
        p.write("a.log", "").write("conf/a.log", "").run("").hit();
        runs_again(p.write(new, ""), "is new");
    }
}

#[test]
fn an_exclusion_and_a_slice_are_the_users_word() {
    let keys = "inputs = ['src', '!clock', { file = 'a.json', keys = ['x'] }]";
    let p = project_with("cat clock a.json", keys);
    passes(p.write("clock", "1").write("a.json", r#"{"x": 1, "y": 1}"#));
    p.write("clock", "2").write("a.json", r#"{"x": 1, "y": 2}"#).run("").hit();
    runs_again(p.replace("firsttry.toml", "'!clock', ", ""), "its `inputs` changed");
}

#[test]
fn a_file_that_changes_after_the_first_look_voids_the_pass() {
    for path in ["notes.txt", ".env", "../outside/file"] {
        let p = project(&format!("cat {path}; gate g"));
        let mut run = p.write(".gitignore", ".env").write(path, "1").firsttry("run").spawn();
        run.await_gate("g");
        p.write(path, "2").write(path, "1").open_gate("g");
        run.wait().green().says(&format!("{path} changed while it ran"));
        passes(&p);
    }
}

#[test]
fn what_the_files_of_each_share_counts_for_all_of_them() {
    let p = project_with("", "");
    p.task("cmd = 'mark {files}; cat {files} .env'\neach = ['src/*']").write(".gitignore", ".env");
    p.write(".env", "1").write("src/b.txt", "").run("").green().ran(&["src/a.txt", "src/b.txt"]);
    p.write("src/b.txt", "edited").run("").green().ran(&["src/b.txt"]);
    p.write(".env", "2").run("").green().ran(&["src/a.txt", "src/b.txt"]);
    p.run("").zero_run();
}

#[test]
fn a_file_of_each_rests_on_another_that_it_reads_in_its_batch() {
    let p = project_with("", "");
    p.task("cmd = 'sh check.sh {files}'\neach = ['src/*']")
        .write("src/a.txt", "src/b.txt")
        .write("src/b.txt", "");
    p.write(
        "check.sh",
        "for f; do mark $f; for other in $(cat $f | grep ^src); do ! grep -q bad $other || exit 1; done; done",
    );
    p.write("src/c.txt", "").run("").green();
    p.write("src/c.txt", "edited").run("").green().ran(&["src/c.txt"]);
    p.write("src/b.txt", "bad").run("").red();
}

#[test]
fn an_empty_folder_counts_in_a_listing() {
    let p = project("test \"$(ls src)\" = a.txt");
    passes(&p)
        .mkdir("src/empty")
        .run("")
        .red()
        .because("check", "the empty folders in src changed");
}

#[test]
fn what_no_installer_put_among_the_packages_counts_by_itself() {
    let site = ".venv/lib/python3.12/site-packages";
    let generated = [
        "node_modules/.pnpm/db@1/node_modules/.db/client.js".to_owned(),
        "node_modules/by-hand/index.js".into(),
        format!("{site}/db/client.py"),
    ];
    let p = project(&format!("cat {site}/db/__init__.py {}", generated.join(" ")));
    p.write(".gitignore", "node_modules\n.venv\n")
        .write(".venv/pyvenv.cfg", "")
        .write(format!("{site}/db/__init__.py"), "");
    for file in &generated {
        p.write(file, "1").set_mtime(file, std::time::UNIX_EPOCH);
    }
    p.write(format!("{site}/db-1.dist-info/RECORD"), "db/__init__.py,sha256=x,0\n");
    passes(p.write("node_modules/.package-lock.json", r#"{"packages": {}}"#));
    for file in &generated {
        runs_again(p.write(file, "2"), &format!("{file} changed"));
    }
}

#[test]
fn packages_count_by_their_record_and_the_links_to_them() {
    let p = project("cat node_modules/a/index.js node_modules/linked/index.js");
    let record =
        |integrity: &str| format!(r#"{{"name": "any", "packages": {{"a": "{integrity}"}}}}"#);
    p.write(".gitignore", "node_modules").write("node_modules/.package-lock.json", record("1"));
    p.write("node_modules/a/package.json", "{}").write("node_modules/a/index.js", "");
    passes(p.write(p.outside("lib/index.js"), "").symlink(p.outside("lib"), "node_modules/linked"));
    p.replace("node_modules/.package-lock.json", "any", "other").run("").hit();
    runs_again(
        p.write("node_modules/.package-lock.json", record("2")),
        "node_modules/.package-lock.json changed",
    );
    runs_again(p.write(p.outside("lib/index.js"), "edited"), "../outside/lib/index.js changed");
    p.remove("node_modules/a").run("").red();
}

#[test]
fn a_package_that_is_patched_or_copied_from_a_folder_counts_file_by_file() {
    let files = [
        "node_modules/@a/b/index.js",
        "node_modules/copy/index.js",
        "node_modules/.pnpm/c@file+c/index.js",
    ];
    let p = project(&format!("cat {}", files.join(" ")));
    let record = r#"{"packages": {"node_modules/copy": {"resolved": "file:copy"}}}"#;
    p.write(".gitignore", "node_modules").write("node_modules/.package-lock.json", record);
    for file in files {
        p.write(file, "");
    }
    passes(p.write("node_modules/patch-package/index.js", ""));
    runs_again(p.write("patches/@a+b+1.0.0.patch", ""), "patches appeared");
    for file in files {
        runs_again(p.write(file, "installed again"), &format!("{file} changed"));
    }
}

#[test]
fn a_pass_after_a_retry_rests_on_what_every_attempt_read() {
    let p = project_with("mkdir .pytest_cache || exit 0; cat first; false", "retries = 1");
    p.write(".gitignore", ".pytest_cache")
        .write("first", "1")
        .run("")
        .green()
        .reports("check", "attempts", 2);
    runs_again(p.write("first", "2"), "first changed");
}

#[test]
fn packages_without_a_record_count_file_by_file() {
    let p = project("cat node_modules/a/index.js");
    passes(p.write(".gitignore", "node_modules").write("node_modules/a/index.js", ""));
    runs_again(p.write("node_modules/a/index.js", "edited"), "node_modules/a/index.js changed");
}

#[test]
fn without_the_observer_a_pass_rests_on_what_can_be_inferred() {
    let p = project("cat $(echo DATA | tr A-Z a-z)");
    p.write("data", "1")
        .firsttry("run")
        .env("FIRSTTRY_OBSERVE", "0")
        .output()
        .miss()
        .reports("check", "observed", "no");
    p.write("data", "2").run("").hit().reports("check", "observed", "no");
    let p = project_with("cat $(echo DATA | tr A-Z a-z)", "inputs = ['src']\nobserve = false");
    p.write("data", "1")
        .run("-v")
        .miss()
        .reports("check", "observed", "no")
        .says("observe = false");
    p.write("data", "2").run("").hit();
}
