//! What a task makes for itself is no input, and what it reads and rewrites is one.

use super::{passes, project, project_with, runs_again};

#[test]
fn logs_temporary_files_and_locks_never_count() {
    let script = "echo x >>run.log; echo x >out; cat out; : <>lock; t=$(mktemp); echo x >$t; cat $t; rm $t; \
        rm -rf dist; mkdir -p dist/a; echo x >dist/a/$$; ls dist/a; cat dist/a/*; ls . /tmp /dev /proc; cat /proc/uptime";
    let p = project(script);
    passes(p.write(".gitignore", "run.log\nout\nlock\ndist\n"));
    p.run("--no-cache").miss().never_says("not stored");
    p.write("run.log", "edited").write("out", "edited").remove("lock").remove("dist").run("").zero_run();
}

#[test]
fn named_caches_never_count() {
    let p = project(
        "for f in .mypy_cache/a pkg/__pycache__/a ~/.cache/tool/a ~/.ipython/profile_default/a; do cat $f; echo $$ >$f; done",
    );
    p.write(p.home().join(".ipython/profile_default/a"), "");
    p.write(".gitignore", ".mypy_cache\n__pycache__\n").write(".mypy_cache/a", "").write("pkg/__pycache__/a", "");
    passes(p.write(p.home().join(".cache/tool/a"), ""));
    p.remove(".mypy_cache").run("").zero_run();
}

#[test]
fn a_build_folder_is_a_cache_only_to_the_task_that_builds_there() {
    let build = |script| {
        let p = project(script);
        passes(p.write(".gitignore", "target").write("target/CACHEDIR.TAG", "").write("target/app", "1"));
        p.write("target/app", "2");
        p
    };
    build("cat target/app; echo $$ >target/app").run("").hit();
    runs_again(&build("cat target/app"), "target/app changed");
    runs_again(&build("cat target/app; echo x >target/scratch"), "target/app changed");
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
    let p = project("text=$(cat state); echo \"$text\" >state.new; mv state.new state; chmod 644 state");
    passes(p.write(".gitignore", "state").write("state", "same\n"));
    runs_again(p.write("state", "other\n"), "state changed");
}

#[test]
fn a_file_that_the_task_uses_up_voids_the_pass() {
    let p = project("rm ticket");
    p.write(".gitignore", "ticket").write("ticket", "").run("").miss().says("ticket changed while it ran");
    p.run("").red();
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
