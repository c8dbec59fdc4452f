//! Ignored files count, but for what tasks and tools make.

use super::{hits, reruns, unobserved};
use crate::support::commits::{Git, PRIVATE};

/// Outlasts a tick of the file system's clock, so that what follows is dated after the task's
/// start.
const TICK: &str = "sleep 0.03";

#[test]
fn one_that_appears_changes_or_goes_ends_the_pass() {
    let p = unobserved("true");
    p.run("").miss();
    reruns(&p, "echo 1 >local.cfg", "local.cfg appeared");
    reruns(&p, "echo 2 >local.cfg", "local.cfg changed");
    hits(&p, "touch local.cfg; mkdir local");
    reruns(&p, "mkdir local/deep; echo 1 >local/deep/a", "local appeared");
    reruns(&p, "echo 1 >src/local.json", "src/local.json appeared");
    reruns(&p, "mv local/deep/a local/deep/b", "local changed");
    reruns(&p, "rm local.cfg", "local.cfg is gone");
    p.write("local.new", "").run("--verify-only --any-toolchain").green();
}

#[test]
fn caches_environments_build_folders_reports_and_exclusions_do_not() {
    let p = unobserved("true");
    p.task("inputs = ['src', '!local.cfg', '!local/state']").write("local/a", "").run("").miss();
    for file in [
        "local.cfg",
        "local/state/a",
        "local/run.log",
        "local/node_modules/a/index.js",
        "src/__pycache__/a.pyc",
        "local-env/pyvenv.cfg",
        "local-env/lib/a.py",
        "build/CMakeCache.txt",
        "build/a.o",
        "coverage/index.html",
        "run.log",
    ] {
        p.write(file, "1").run("").zero_run();
    }
    p.task("inputs = ['src']").run("").miss().because("check", "local");
}

#[test]
fn what_the_task_writes_does_not_count_even_when_it_is_run_by_hand() {
    let p = unobserved("sh tests.sh");
    p.write("tests.sh", format!("{TICK}; echo $$ >local.out; echo $$ >local/result"))
        .write("local/fixture", "1");
    p.run("").miss();
    hits(&p, "sh tests.sh");
    hits(&p, "rm local.out");
    reruns(&p, "echo 2 >local/fixture", "local changed");
}

#[test]
fn tasks_that_each_rewrite_a_file_leave_each_other_alone() {
    for (name, jobs) in
        [("a.log", "-j1"), ("local-a", "-j1"), ("local-a", "-j2"), ("local-a.$$", "-j1")]
    {
        let p = unobserved("");
        p.config("[tasks.a]\ncmd = 'mark a; sh a.sh'\n[tasks.b]\ncmd = 'mark b; sh b.sh'\n");
        p.write("a.sh", format!("{TICK}; echo $$ | tee {name}; : {}", name.replacen('a', "b", 1)));
        p.write(
            "b.sh",
            format!(
                "{TICK}; echo $$ | tee {}; : {name}",
                name.replace("a.", "b.").replace("-a", "-b")
            ),
        );
        for round in 0..3 {
            p.write("src/a.txt", round.to_string()).run(jobs).green().ran(&["a", "b"]);
            p.run(jobs).zero_run();
        }
    }
}

#[test]
fn what_another_task_makes_counts_for_a_task_that_names_it() {
    let p = unobserved("");
    p.config(&format!(
        "[tasks.make]\ncmd = '{TICK}; cp seed local.gen'\ninputs = ['seed']\n\
         [tasks.check]\ncmd = 'mark check'\ninputs = ['src']\nafter = ['make']\n\
         [tasks.other]\ncmd = 'mark other'\ninputs = ['src/a.txt']\nafter = ['make']\n"
    ));
    p.write("seed", "1")
        .write("src/use.py", "open('local.gen')")
        .run("")
        .green()
        .ran(&["check", "other"]);
    reruns(&p, "echo 2 >seed", "local.gen changed");
}

#[test]
fn an_edit_while_the_task_runs_costs_the_pass() {
    let p = unobserved("gate go");
    p.write("local.cfg", "1").open_gate("go").run("").miss();
    let mut running = p.close_gate("go").write("src/a.txt", "edited").firsttry("run").spawn();
    running.await_gate("go");
    p.settle().write("local.cfg", "2").open_gate("go");
    running.wait().green().says("local.cfg changed while it ran");
    p.run("").miss();
    reruns(&p, "echo 3 >local.cfg", "local.cfg changed");
}

#[test]
fn a_large_folder_counts_by_its_files_only_if_the_source_names_it() {
    let p = unobserved("true");
    for number in 0..1100 {
        p.write(format!("local-data/{number}"), "");
    }
    p.write("src/a.py", "mode = 'local-data'").run("").miss();
    hits(&p, "echo 1 >local-data/7");
    reruns(&p, "echo 'load(\"local-data/\")' >src/a.py", "src/a.py");
    reruns(&p, "echo 2 >local-data/7", "local-data changed");
}

#[test]
fn a_pass_serves_the_private_checkout_and_the_working_tree_alike() {
    let p = unobserved(&format!("{TICK}; echo $$ | tee local.out"));
    p.write("local.cfg", format!("root = {}/src", p.root().display())).write("local/a", "1");
    p.commit().stage_behind("src/a.txt", "staged", "on disk");
    p.run("--staged").miss().says(PRIVATE);
    p.run("--staged").hit();
    p.write("src/a.txt", "staged").run("").hit();
    p.write("src/a.txt", "on disk")
        .write("local/a", "2")
        .run("--staged")
        .miss()
        .because("check", "local changed");
}

#[test]
fn a_build_runs_if_its_state_is_that_of_other_outputs() {
    let p = unobserved("");
    p.task(
        "cmd = 'mark check; mkdir -p build; cp src/a.txt build; cp src/a.txt local.tsbuildinfo'\noutputs = ['build']",
    );
    p.run("").miss();
    p.write("src/a.txt", "edited").run("").miss();
    reruns(&p, "echo alpha >src/a.txt", "local.tsbuildinfo changed");
    hits(&p, "rm -r build local.tsbuildinfo");
}

#[cfg(target_os = "linux")]
#[test]
fn a_partial_pass_has_all_that_an_unobserved_one_has() {
    let mut p = unobserved("mv spare moved && mv moved spare && node");
    let library = p.outside("library");
    p.set_env("FIRSTTRY_OBSERVE", "1")
        .tool("node", "")
        .mkdir("spare")
        .write(library.join("package.json"), "{}");
    p.append(".gitignore", "node_modules\n").symlink(&library, "node_modules/library");
    p.run("").miss().reports("check", "observed", "partial");
    reruns(&p, "echo A=1 >.env", ".env appeared");
    reruns(&p, "echo 1 >local.cfg", "local.cfg appeared");
    reruns(&p, "echo 1 >../outside/library/index.js", "library changed");
}

#[test]
fn a_large_product_of_another_task_does_not_count() {
    let p = unobserved("");
    p.config(
        "[tasks.check]\ncmd = 'mark check'\n[tasks.make]\ncmd = 'sh make.sh'\nafter = ['check']\n",
    );
    p.write("make.sh", format!("{TICK}; mkdir local; cd local; seq 1100 | xargs touch"))
        .run("")
        .miss();
    p.run("").zero_run();
}
