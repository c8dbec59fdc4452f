//! What a task's command, scripts and source name counts: files, programs and git.

use super::{hits, reruns, unobserved};

#[test]
fn files_that_the_command_names() {
    let p = unobserved(
        ": limits.txt absent conf/*.ini fixtures run.log ../shared.cfg ~/.apprc . >notes.log",
    );
    p.write("limits.txt", "1").write("conf/a.ini", "1").write("fixtures/a", "1").run("").miss();
    hits(&p, "echo 1 | tee README conf/b.txt notes.log");
    for file in
        ["limits.txt", "absent", "conf/b.ini", "fixtures/b", "run.log", "../shared.cfg", "~/.apprc"]
    {
        reruns(&p, &format!("echo 2 >{file}"), file);
    }
    p.write("limits.txt", "3")
        .run("--verify-only --any-toolchain")
        .red()
        .because("check", "limits.txt changed");
}

#[test]
fn files_that_a_script_or_the_source_names_unless_they_are_excluded() {
    let p = unobserved("sh tools/go.sh");
    p.write("tools/go.sh", "# README\n: limits.txt\n")
        .write("src/a.rs", "include_str!(\"../docs/a.md\");");
    p.write("src/b.py", "run(join('build', 'app')); open('sample.log')")
        .write("build/CMakeCache.txt", "");
    p.shell("mkdir docs; touch README limits.txt docs/a.md docs/b.md build/app sample.log")
        .output()
        .green();
    p.settle().run("").miss();
    hits(&p, "echo 1 | tee README docs/b.md build/other");
    for file in ["limits.txt", "docs/a.md", "build/app", "sample.log"] {
        reruns(&p, &format!("echo 2 >{file}"), file);
    }
    p.replace("firsttry.toml", "['src']", "['src', '!docs']").run("").miss();
    hits(&p, "echo 3 >docs/a.md");
    p.replace("firsttry.toml", ", '!docs'", "").run("").miss().because("check", "docs/a.md");
}

#[test]
fn programs_that_the_source_or_a_build_tool_starts() {
    let p = unobserved("cmake");
    let source =
        "subprocess.run(['convert-it', name]); shutil.which('later')\ncommand = ['resize']";
    p.write("src/a.py", source)
        .tool("cmake", "")
        .tool("convert-it", "")
        .tool("resize", "")
        .tool("cc", "");
    p.run("").miss();
    p.tool("other", "").run("").hit();
    for name in ["convert-it", "later", "resize", "cc"] {
        p.tool(name, ": new").run("").miss().because("check", &format!("the program {name}"));
    }
    reruns(&p, "rm ../tools/convert-it", "convert-it is gone");
}

#[test]
fn the_branch_the_commit_and_tags_if_the_source_asks_git() {
    for (file, text) in
        [("src/a.py", "run(['git', 'describe'])"), ("go.sh", "git describe --always")]
    {
        let p = unobserved("sh go.sh");
        p.write("src/b.py", "tools = ['git']\nlevels = ['log']");
        p.write("go.sh", "git rev-parse --show-toplevel").commit().run("").miss();
        hits(&p, "git commit -q --allow-empty -m more");
        p.write(file, text).commit().run("").miss();
        reruns(&p, "git commit -q --allow-empty -m more", "the commit changed");
        reruns(&p, "git checkout -q -b other", "the branch changed");
        reruns(&p, "git tag release/1", "a tag changed");
        hits(&p, "git pack-refs --all; git branch unrelated");
    }
}

#[test]
fn a_linter_runs_none_of_the_source() {
    let p = unobserved("");
    p.task("cmd = 'ruff check'\ninputs = ['src']")
        .tool("ruff", "[ \"$1\" = --version ] || mark check");
    p.write("src/a.py", "subprocess.run(['git', 'log']); open('notes')")
        .write("notes", "")
        .commit()
        .run("")
        .miss();
    hits(&p, "echo 1 >notes; git commit -q -a -m more");
}

#[test]
fn a_named_file_that_changes_during_a_run_costs_one_pass_even_if_the_task_writes_it() {
    let p = unobserved("sleep 0.03; echo $$ | tee result.txt");
    p.run("").miss().says("result.txt changed while it ran");
    p.run("").miss();
    p.run("").zero_run();
}

#[test]
fn files_in_caches_and_outside_the_root_that_a_script_or_the_source_spells_out() {
    let p = unobserved("sh go.sh");
    p.write("go.sh", ": __pycache__/data ../shared.cfg; sleep 0.03; echo $$ | tee ../run.txt\n");
    p.write("src/a.py", "expanduser('~/.apprc')")
        .write("../shared.cfg", "1")
        .mkdir("__pycache__")
        .run("")
        .miss();
    hits(&p, "sh go.sh");
    for file in ["__pycache__/data", "../shared.cfg", "~/.apprc"] {
        reruns(&p, &format!("echo 2 >{file}"), file);
    }
}
