//! What a task makes for itself is no input, and what it reads and rewrites is one.

use super::{passes, project, project_with, runs_again};

#[test]
fn logs_temporary_files_and_locks_never_count() {
    let script = "echo x >>run.log; echo x >out; cat out; : <>lock; t=$(mktemp); echo x >$t; cat $t; rm $t; \
        rm -rf dist; mkdir -p dist/a; echo x >dist/a/$$; ls dist/a; cat dist/a/*; ls . /tmp /dev /proc; cat /proc/uptime";
    let p = project(script);
    passes(p.write(".gitignore", "run.log\nout\nlock\ndist\n"));
    p.run("--no-cache").miss().never_says("not stored");
    p.write("run.log", "edited")
        .write("out", "edited")
        .remove("lock")
        .remove("dist")
        .run("")
        .zero_run();
}

#[test]
fn a_cache_is_one_only_to_its_own_tool() {
    for file in [
        ".mypy_cache/a",
        "pkg/__pycache__/a.cpython-311.pyc",
        "node_modules/.cache/a/b",
        "../home/.cache/tool/a",
    ] {
        let p = project(&format!("cat {file}; echo x >>$(dirname {file})/stamp"));
        passes(p.write(".gitignore", "__pycache__\nnode_modules\n").write(file, "1"));
        runs_again(p.write(file, "2"), "changed (read by the task");
    }
    let p = project("../outside/tool -c 'read n <~/.cache/tool/a; echo $$ >~/.cache/tool/a'");
    passes(
        p.copy(std::fs::canonicalize("/bin/sh").unwrap(), p.outside("tool"))
            .write(p.home().join(".cache/tool/a"), "1\n"),
    );
    p.remove(p.home().join(".cache/tool")).run("").zero_run();
}

#[test]
fn a_product_is_exempt_only_if_its_builder_looked_at_it() {
    let building = |looked_at: &str| {
        let p = project(&format!("../outside/ninja -c 'test -e build/{looked_at}'; cat build/app"));
        p.copy(std::fs::canonicalize("/bin/sh").unwrap(), p.outside("ninja"))
            .write(".gitignore", "build")
            .write("build/.ninja_log", "");
        passes(p.write("build/app", "1").write("build/other", "")).write("build/app", "2");
        p
    };
    building("app").run("").hit();
    runs_again(&building("other"), "build/app changed");
}

#[test]
fn a_folder_that_it_made_and_listed_holds_nothing_else() {
    for ignored in ["", "examples"] {
        let p = project("mkdir -p examples; test -z \"$(ls examples)\"");
        passes(p.write(".gitignore", ignored)).remove("examples").run("").hit();
        p.write("examples/one", "").run("").red().because("check", "examples/one is new");
    }
}

#[test]
fn a_name_that_a_call_needed_to_be_free_counts() {
    for script in ["mkdir out", "ln -s a out", "set -C; echo x >out", "[ ! -e out ] && echo x >out"]
    {
        let p = project(script);
        p.write(".gitignore", "out").run("").miss();
        p.run("").red().because("check", "out appeared");
    }
}

#[test]
fn the_mode_of_a_file_that_it_examined_and_then_added_to_counts() {
    let p = project("test ! -x log && echo x >>log");
    passes(p.write(".gitignore", "log").write("log", "x"));
    p.chmod("log", 0o755).run("").red();
}

#[test]
fn the_ignored_folder_that_it_writes_in_counts() {
    let p = project("echo x >reports/out");
    passes(p.write(".gitignore", "reports").mkdir("reports"));
    p.remove("reports").run("").red().because("check", "reports is gone");
}

#[test]
fn a_task_that_cleans_runs_whenever_there_is_something_to_clean() {
    let p = project("rm -rf dist; rm -rf out; mkdir out; echo x >out/a");
    passes(p.write(".gitignore", "dist\nout\n"));
    runs_again(p.write("dist/old", ""), "dist is there");
    runs_again(p.write("out/old", ""), "out/old is new");
    assert!(!p.exists("dist") && !p.exists("out/old"));
    p.run("").zero_run();
}

#[test]
fn a_download_that_the_task_only_reads_counts() {
    let (p, model) = (project("cat ~/.cache/models/a"), ".cache/models/a");
    passes(p.write(p.home().join(model), "1"));
    runs_again(p.write(p.home().join(model), "22"), "~/.cache/models/a changed");
}

#[test]
fn a_database_that_is_read_and_rewritten_is_an_input() {
    let p = project("n=$(cat app.db); echo $((n + 1)) >app.db; [ $n -lt 2 ]");
    p.write(".gitignore", "app.db").write("app.db", "0\n");
    p.run("").miss().says("app.db changed while it ran");
    p.run("").miss();
    p.run("").red();
}

#[test]
fn one_that_the_task_sought_and_then_made_counts_from_the_next_run() {
    let p = project("if cat state; then exit 1; fi; echo used >state");
    p.write(".gitignore", "state").run("").miss();
    p.run("").red().because("check", "state appeared");
}

#[test]
fn a_marker_that_the_task_tested_for_and_then_made_counts_from_the_next_run() {
    let p = project("[ ! -e seeded ] && touch seeded");
    p.write(".gitignore", "seeded").run("").miss();
    p.run("").red().because("check", "seeded appeared");
}

#[test]
fn one_that_is_rewritten_with_what_it_held_keeps_the_pass() {
    let p = project(
        "text=$(cat state); echo \"$text\" >state.new; mv state.new state; chmod 644 state",
    );
    passes(p.write(".gitignore", "state").write("state", "same\n"));
    runs_again(p.write("state", "other\n"), "state changed");
}

#[test]
fn a_file_that_the_task_uses_up_is_needed_again() {
    let p = project("rm ticket");
    p.write(".gitignore", "ticket").write("ticket", "").run("").miss();
    p.run("").red().because("check", "ticket is gone");
}

#[test]
fn declared_outputs_need_not_be_there() {
    let script = "mkdir -p out; cat out/built; ls . out; cp src/a.txt out/built";
    let p = project_with(script, "inputs = ['src']\noutputs = ['out/built']");
    p.run("").miss();
    p.remove("out").run("").hit();
    p.run("").zero_run();
}

#[test]
fn the_room_that_it_needs_for_them_counts() {
    let p = project("echo x >logs/run.log && mkdir scratch && rmdir scratch");
    passes(p.write(".gitignore", "*.log").write("logs/.keep", ""));
    p.write("scratch/file", "").run("").red().because("check", "scratch appeared");
    p.remove("scratch").remove("logs").run("").red().because("check", "logs is gone");
}
