use crate::support::{Project, Running, Signal, await_exit};

/// Waits until `watch` has gone idle for the `times`th time.
#[track_caller]
fn await_idle(watch: &mut Running, times: usize) {
    watch.await_that("it waited for changes", |it| {
        it.stderr.matches("Waiting for changes").count() >= times
    });
}

fn watching(p: &Project) -> Running {
    let mut watch = p.settle().firsttry("watch").spawn();
    await_idle(&mut watch, 1);
    watch
}

#[track_caller]
fn ends_having_run(mut watch: Running, marks: &[&str]) {
    watch.signal(Signal::INT);
    watch.wait().code(130).ran_in_order(marks);
}

#[test]
fn a_change_runs_only_what_it_affects() {
    let p = Project::with_config(
        "[tasks.a]\ncmd = 'mark a'\ninputs = ['src']\n[tasks.b]\ncmd = 'mark b'\ninputs = ['docs']\nafter = ['a']",
    );
    p.write("docs/x", "one");
    let mut watch = watching(&p);
    p.write("notes", "no task reads this").touch("src/a.txt").write("docs/x", "two");
    await_idle(&mut watch, 2);
    ends_having_run(watch, &["a", "b", "b"]);
}

#[test]
fn new_folders_remade_folders_and_named_ignored_files_are_watched() {
    let p = Project::with_task("inputs = ['src/**/*.txt', 'local/settings']");
    p.write(".gitignore", "local\n").write("local/settings", "one");
    let mut watch = watching(&p);
    p.write("src/new/deep/b.txt", "one");
    await_idle(&mut watch, 2);
    p.remove("src/new").write("src/new/deep/b.txt", "two");
    watch.await_that("it ran again", |it| it.marks.len() >= 3 && it.stderr.ends_with("ends\n"));
    for file in ["src/new/deep/b.txt", "local/settings"] {
        let runs = watch.so_far().marks.len();
        p.write(file, "three");
        watch.await_that("it ran again", |it| {
            it.marks.len() > runs && it.stderr.ends_with("ends\n")
        });
    }
}

#[test]
fn a_change_cancels_the_task_it_outdates_and_no_other() {
    let p = Project::with_config(
        "[settings]\njobs = 2\n[tasks.a]\ncmd = 'mark a; gate a'\ninputs = ['src']\n\
         [tasks.b]\ncmd = 'gate b; mark b'\ninputs = []",
    );
    let mut watch = p.settle().firsttry("watch").spawn();
    let outdated = watch.await_gate("a");
    watch.await_gate("b");
    p.write("src/a.txt", "edited");
    await_exit(outdated);
    p.open_gate("a").open_gate("b");
    await_idle(&mut watch, 1);
    ends_having_run(watch, &["a", "b", "a"]);
}

#[test]
fn a_batch_is_cancelled_for_its_own_file_or_its_context() {
    for edited in ["src/b.txt", "rules"] {
        let p = Project::with_task(
            "cmd = 'mark {file}; gate $(basename {file})'\neach = ['src/*']\ninputs = ['rules']",
        );
        p.write("src/b.txt", "beta").write("rules", "lax").open_gate("a.txt");
        let mut watch = p.settle().firsttry("watch -j1").spawn();
        let outdated = watch.await_gate("b.txt");
        p.write(edited, "edited");
        await_exit(outdated);
        p.open_gate("b.txt");
        await_idle(&mut watch, 1);
        let again: &[&str] =
            if edited == "rules" { &["src/a.txt", "src/b.txt"] } else { &["src/b.txt"] };
        ends_having_run(watch, &[&["src/a.txt", "src/b.txt"], again].concat());
    }
}

#[test]
fn outputs_and_litter_do_not_trigger_it() {
    let mut p =
        Project::with_task("cmd = 'mark check; date +%N$$ | tee built >junk'\noutputs = ['built']");
    p.set_env("FIRSTTRY_OBSERVE", "0");
    p.write(".gitignore", "junk\n");
    let mut watch = watching(&p);
    p.write("src/a.txt", "edited");
    await_idle(&mut watch, 2);
    ends_having_run(watch, &["check", "check"]);
}

#[test]
fn a_task_that_writes_its_own_input_does_not_run_for_ever() {
    let p = Project::with_task("cmd = 'mark check; echo line >>run.log'");
    let mut watch = watching(&p);
    let runs = watch.so_far().says("run.log is written by the checks").marks.len();
    p.write("src/a.txt", "edited");
    await_idle(&mut watch, 2);
    ends_having_run(watch, &vec!["check"; runs + 1]);
}

#[test]
fn a_broken_config_is_reported_and_waited_out() {
    let p = Project::with_task("");
    let mut watch = watching(&p);
    p.config("[tasks.check]\ncmnd = 'x'");
    watch.await_text("unknown key");
    p.task("cmd = 'mark mended'");
    await_idle(&mut watch, 2);
    ends_having_run(watch, &["check", "mended"]);
}
