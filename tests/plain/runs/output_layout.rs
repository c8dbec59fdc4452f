//! A hit leaves the outputs as a run would: empty folders and modes too.

use crate::support::Project;

pub const BUILD: &str = "[tasks.build]\ninputs = ['src']\noutputs = ['out']\n\
    cmd = 'mark build; rm -rf out; mkdir -p out/uploads/new out/keys; echo 1 >out/ro; echo 2 >out/keys/id; \
    echo 3 >out/run; ln -s uploads out/link; chmod 444 out/ro; chmod 600 out/keys/id; chmod 700 out/keys out/run'\n";

/// Each output's path, kind and mode.
pub fn layout(p: &Project) -> String {
    p.shell("find out | sort | xargs ls -ld | awk '{ print $1, $9, $11 }'").output().green().stdout
}

#[test]
fn whatever_is_lost_comes_back() {
    let p = Project::with_config(BUILD);
    p.write(".gitignore", "out").run("").green().ran(&["build"]);
    let built = layout(&p);
    assert!(built.contains("out/uploads/new") && built.contains("-r--r--r--"), "{built}");
    for damage in [
        "rm -rf out",
        "rmdir out/uploads/new",
        "chmod 644 out/keys/id out/ro",
        "chmod 755 out/keys",
    ] {
        p.shell(damage).output().green();
        p.run("").hit().not_zero_run();
        assert_eq!(layout(&p), built, "{damage}");
        p.run("").zero_run();
    }
}

#[test]
fn an_output_that_is_only_an_empty_folder_comes_back() {
    let p = Project::with_task("cmd = 'mark check; mkdir -p out'\noutputs = ['out']");
    p.run("").miss().warns(0);
    assert!(p.remove("out").still_hits().exists("out"));
}

#[test]
fn the_usual_modes_follow_the_umask_of_the_hit() {
    let p = Project::with_task("cmd = 'mkdir -p out; echo 1 >out/a'\noutputs = ['out']");
    p.shell("umask 022; firsttry run; rm -r out; umask 027; firsttry run")
        .output()
        .green()
        .says("Cache hit");
    assert!(layout(&p).contains("-rw-r-----"));
}

#[test]
fn dependents_of_a_task_that_cleans_still_hit() {
    for (observe, keys) in [("0", "cache = false"), ("0", ""), ("1", "")] {
        let mut p = Project::with_config(&format!(
            "[tasks.clean]\ncmd = 'rm -rf out'\n{keys}\n\
             [tasks.build]\ncmd = 'mark build; mkdir -p out; cp src/a.txt out'\ndeps = ['clean']\noutputs = ['out']\n\
             [tasks.test]\ncmd = 'mark test; cat out/a.txt'\ndeps = ['clean', 'build']"
        ));
        p.set_env("FIRSTTRY_OBSERVE", observe)
            .write(".gitignore", "out")
            .run("")
            .green()
            .ran(&["build", "test"]);
        for _ in 0..3 {
            p.run("").hit();
            assert!(p.exists("out/a.txt"));
        }
        if observe == "1" && cfg!(target_os = "linux") {
            p.write("README", "unread").run("").hit();
        }
    }
}
