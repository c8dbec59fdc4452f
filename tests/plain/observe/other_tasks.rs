//! Files that one task leaves for another, without the config saying so.

use crate::support::Project;

fn project(config: &str) -> Project {
    let mut p = Project::new();
    p.set_env("FIRSTTRY_OBSERVE", "1")
        .write("firsttry.toml", config)
        .write(".gitignore", "dist\ngenerated\n");
    p.write("src/v", "ok");
    p
}

#[test]
fn a_hit_is_taken_back_when_a_later_task_changes_what_it_read() {
    let p = project(
        "[tasks.check]\ncmd = 'mark check; grep -q ok dist/v'\n\
         [tasks.build]\ncmd = 'mark build; cp src/v dist'\noutputs = ['dist']\nafter = ['check']\n",
    );
    p.write("dist/v", "ok").run("").green().warns(0);
    p.write("src/v", "ok too")
        .run("")
        .green()
        .ran(&["build", "check"])
        .says("later in this run, dist/v changed");
    p.run("").zero_run();
    p.write("src/v", "bad").run("").red().status("check", "failed");
}

#[test]
fn a_dependency_runs_again_if_what_it_left_is_from_other_sources() {
    let p = project(
        "[tasks.build]\ncmd = 'mark build; mkdir -p generated/a; cp src/v generated/a'\n\
         [tasks.check]\ncmd = 'mark check; grep -q ok generated/a/v'\ndeps = ['build']\n",
    );
    p.write("src/v", "bad").run("").red();
    p.write("src/v", "ok").run("").green();
    p.run("").zero_run();
    p.write("src/v", "bad")
        .run("")
        .red()
        .because("build", "generated/a/v changed (made by the task, not in its outputs)");
    // A clone that lacks the file can still use the pass.
    p.remove("generated").run("build").hit();
}

#[test]
fn what_a_task_without_dependents_left_does_not_count() {
    let p = project(
        "[tasks.build]\ncmd = 'mark build; cat src/v >generated'\n[tasks.all]\ndeps = ['build']\n",
    );
    p.run("").green();
    p.write("generated", "edited").run("").zero_run();
}
