//! One verdict per file.

use crate::support::{Project, Signal, files_under};

const ALL: [&str; 3] = ["src/a.py", "src/b.py", "src/c.py"];

/// `lint` marks its files, and fails if one of them holds BAD.
fn linting(cmd: &str, keys: &str) -> Project {
    let p = Project::with_task(&format!("cmd = {cmd}\neach = ['src/**/*.py']\n{keys}"));
    p.tool("lint", "mark \"$@\"; ! grep BAD \"$@\"");
    for file in ALL {
        p.write(file, "same");
    }
    p
}

#[test]
fn only_files_with_no_pass_are_handed_over() {
    for cmd in ["'lint {files}'", "['lint', '{files}']", "'lint {file}'", "['lint', '{file}']"] {
        let p = linting(cmd, "");
        p.settle().run("").green().checked(&ALL);
        p.run("").zero_run();
        p.write_keeping_mtime("src/b.py", "edit")
            .run("")
            .green()
            .checked(&["src/b.py"])
            .because("check", "src/b.py");
        p.write("src/new/d.py", "same").run("").green().checked(&["src/new/d.py"]);
        p.chmod("src/a.py", 0o755).run("").green().checked(&["src/a.py"]);
        p.write("src/b.py", "same")
            .remove("src/c.py")
            .write("src/a.txt", "no context")
            .still_hits();
    }
}

#[test]
fn a_change_of_context_command_or_tool_rechecks_every_file() {
    let p = linting("'lint {files}'", "inputs = ['lint.cfg']");
    p.write("lint.cfg", "1").warm();
    p.write("lint.cfg", "2").run("").green().checked(&ALL).because("check", "lint.cfg");
    p.replace("firsttry.toml", "{files}", "{files}; true").run("").green().checked(&ALL);
    p.append(p.tools().join("lint"), "# 2\n")
        .run("")
        .green()
        .checked(&ALL)
        .because("check", "lint");
    p.run("--no-cache").green().checked(&ALL);
}

#[test]
fn a_failed_batch_passes_none_of_its_files_without_evidence() {
    let p = linting("'lint {files}'", "");
    p.write("src/a.py", "BAD").write("src/c.py", "BAD").run("").red();
    p.write("src/a.py", "mended").run("").red();
    p.remove("src/a.py").run("--verify-only").red();
    p.run("").red();
    p.write("src/c.py", "mended").run("").green();
    p.write("src/a.py", "BAD").run("").red().checked(&["src/a.py"]);
}

#[test]
fn with_one_process_per_file_the_others_keep_their_passes() {
    let p = linting("'lint {file}'", "");
    p.write("src/a.py", "BAD").run("-j1").red().checked(&ALL);
    p.run("").red().checked(&["src/a.py"]);
}

#[test]
fn one_file_at_a_time_is_another_command_than_all_at_once() {
    let p = linting("'lint {file}'", "");
    p.warm().replace("firsttry.toml", "{file}", "{files}").run("").green().checked(&ALL);
}

#[test]
fn a_failure_revokes_the_files_passes() {
    for cmd in [
        "'lint {files} && [ -z \"$(printenv FLAKE)\" ]'",
        "'lint {file} && [ -z \"$(printenv FLAKE)\" ]'",
    ] {
        let p = linting(cmd, "");
        p.warm().firsttry("run --no-cache").env("FLAKE", "1").output().red();
        p.run("").green().checked(&ALL);
    }
}

#[test]
fn an_interrupted_or_killed_job_does_only_what_is_left() {
    for signal in [Signal::INT, Signal::KILL] {
        let p = linting("'lint {file}'", "");
        let second_waits = "trap 'exit 0' INT; mark \"$1\"; [ \"$1\" = src/a.py ] || gate slow";
        let mut run = p.tool("lint", second_waits).settle().firsttry("run -j1").spawn();
        run.await_gate("slow");
        run.signal(signal);
        let done = run.wait().marks.remove(0);
        let left: Vec<_> = ALL.into_iter().filter(|file| !done.ends_with(file)).collect();
        p.open_gate("slow").run("").green().checked(&left);
    }
}

#[test]
fn files_are_worked_on_in_parallel() {
    let p = linting("'lint {file}'", "");
    p.tool("lint", "raise-flag ${1##*/}; await-flag a.py; await-flag b.py; await-flag c.py");
    p.run("-j3").green();
}

#[test]
fn a_file_or_the_context_saved_during_the_check_is_not_recorded() {
    for (saved, original) in [("src/b.py", "same"), ("src/a.txt", "alpha\n")] {
        let p = linting("'lint {files}; gate slow'", "inputs = ['src/a.txt']");
        let mut run = p.settle().firsttry("run -j1").spawn();
        run.await_gate("slow");
        p.write(saved, "BAD").write(saved, original).open_gate("slow");
        run.wait().green().says(saved);
        p.run("").green().expect(|it| it.files().contains(&"src/b.py".into()), "src/b.py again");
    }
}

#[test]
fn verify_only_needs_a_pass_for_every_file() {
    let p = linting("'lint {files}'", "");
    p.warm().remove("src/c.py").run("--verify-only").hit();
    p.write("src/d.py", "").run("--verify-only").red().ran_nothing().says("src/d.py");
}

#[test]
fn with_no_files_the_tool_is_not_started() {
    let p = Project::with_task("cmd = 'mark started {files}'\neach = ['**/*.py']");
    p.run("").hit().says("**/*.py");
    p.write("a.py", "").run("").green().checked(&["a.py", "started"]);
}

#[test]
fn a_dependent_follows_the_files() {
    let p =
        linting("'true {files}'", "[tasks.next]\ncmd = 'mark next'\ninputs = []\ndeps = ['check']");
    p.warm().write("src/a.py", "edit").run("").green().ran(&["next"]);
    p.remove("src/b.py").run("").green().ran(&["next"]);
}

#[test]
fn names_are_usable_from_the_tasks_folder() {
    let p = linting("'cat {files} && mark read'", "cwd = 'docs'");
    p.mkdir("docs").run("-j1").green().ran(&["read"]);
}

#[test]
fn odd_names_arrive_whole_as_files() {
    let names = [
        "a b.x",
        "$HOME.x",
        "$(mark oops).x",
        "it's.x",
        "\"q\".x",
        "two\nlines.x",
        "-n.x",
        "*.x",
        "a;b.x",
        "back\\slash.x",
        "{files}.x",
    ];
    for cmd in [
        "'take {files}'",
        "['take', '{files}']",
        "'take {file}'",
        "'true && take \"{file}\"'",
        "\"take '{file}'\"",
    ] {
        println!("cmd = {cmd}");
        let p = Project::with_task(&format!("cmd = {cmd}\neach = ['*.x']"));
        p.tool(
            "take",
            "for f; do case $f in -*) exit 1 ;; esac; [ -f \"$f\" ] || exit 1; done; mark \"$@\"",
        );
        for name in names {
            p.write(name, "x");
        }
        p.run("").green().checked(&names);
        p.still_hits();
    }
}

#[test]
fn files_arrive_whatever_the_command_does_with_its_own_arguments() {
    for cmd in ["'go() { lint {files}; }; go'", "'set -- src/a.txt; lint {files}'"] {
        linting(cmd, "").run("").green().checked(&ALL);
    }
}

#[test]
fn a_name_can_be_part_of_a_word() {
    for cmd in ["'mark --in={file}'", "['mark', '--in={file}']"] {
        let p = Project::with_task(&format!("cmd = {cmd}\neach = ['src/*.x']"));
        p.write("src/a b.x", "").run("").green().ran(&["--in=src/a b.x"]);
    }
}

#[test]
fn seventy_thousand_names_arrive_and_make_few_cache_files() {
    let p = Project::with_task(
        "cmd = 'mark {files}'\neach = ['src/**/*.py']\n[cache]\nmax_entries = 50",
    );
    let names: Vec<_> = (0..70_000)
        .map(|n| format!("src/{:03}/a-name-that-fills-the-limit-{n:05}.py", n / 500))
        .collect();
    // Links are far cheaper to make than files.
    for folder in names.chunks(500) {
        p.write(&folder[0], "");
        for name in &folder[1..] {
            std::fs::hard_link(p.path(&folder[0]), p.path(name)).unwrap();
        }
    }
    p.run("").green().expect(|it| it.files() == names, "every name once");
    assert!(files_under(p.path(".firsttry/cache")).len() < 500);
    p.remove(&names[7]).write(&names[7], "edit").run("").green().checked(&[&names[7]]);
}

#[test]
fn the_files_that_a_dependency_makes_are_checked() {
    for (each, ignored) in [("gen/*.py", "gen"), ("gen/*.py", ""), ("**/*.py", "")] {
        let p = Project::with_task(&format!(
            "cmd = 'mark {{file}}; ! grep BAD {{file}}'\neach = ['{each}']\ndeps = ['gen']\n[tasks.gen]\n\
             cmd = 'mkdir -p gen; echo good >gen/b.py; cp src/a.txt gen/a.py'\ninputs = ['src']\noutputs = ['gen']"
        ));
        p.write(".gitignore", ignored)
            .settle()
            .run("")
            .green()
            .checked(&["gen/a.py", "gen/b.py"])
            .warns(0);
        p.run("").zero_run();
        p.write("src/a.txt", "BAD").run("").red();
        p.remove("gen/a.py").run("--verify-only").red();
    }
}

#[test]
fn a_pattern_through_a_linked_folder_warns() {
    let p = Project::with_task("cmd = 'mark {files}'\neach = ['src', 'link/*.py']");
    p.write("real/a.py", "")
        .symlink("real", "link")
        .run("")
        .green()
        .says("no files from behind the link link");
}

#[test]
fn a_file_that_an_unrelated_task_has_just_changed_is_checked_again() {
    let lint = "[tasks.lint]\ncmd = 'mark {files}; ! grep BAD {files}'\neach = ['src']\n";
    let p = Project::with_config(lint);
    p.settle().run("").green();
    // Its longer chain puts `spoil` first, and nothing makes `lint` wait for it.
    let spoil = "[tasks.spoil]\ncmd = 'echo BAD >src/a.txt'\n[tasks.then]\ncmd = 'true'\nafter = ['spoil']\n";
    p.config(&format!("{spoil}{lint}"))
        .write("src/new.txt", "fine")
        .remove(".firsttry/cache/usage");
    p.run("-j 1").red().checked(&["src/a.txt", "src/new.txt"]);
}
