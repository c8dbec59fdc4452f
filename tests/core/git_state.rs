//! A task that asks git is keyed on what git would say.

use crate::support::Project;

const LISTS: &str = "cmd = 'mark check; ! git ls-files src | xargs grep BAD'\ninputs = ['src']";
const CHECKS_STAGED: &str = "cmd = 'mark check; ! git diff --cached | grep BAD'\ninputs = ['src']";

fn committed(keys: &str) -> Project {
    let p = Project::with_task(keys);
    p.commit();
    p
}

#[test]
fn a_file_that_git_comes_to_track_is_checked() {
    let p = committed(LISTS);
    p.write("src/new.txt", "BAD\n").warm().git("add src");
    p.run("--verify-only").red();
    p.run("").red().because("check", "git's record of src/new.txt changed");
    p.git("rm -q --cached src/new.txt");
    p.still_hits();
}

#[test]
fn staging_and_committing_tracked_files_is_no_change_to_their_list() {
    let p = committed(LISTS);
    p.write("src/a.txt", "edited\n").write("notes.txt", "no input\n").warm().commit().still_hits();
}

#[test]
fn the_list_of_tracked_files_needs_no_git() {
    let p = committed(LISTS);
    let path = p.search_path();
    p.warm().firsttry("run --verify-only --any-toolchain").env("PATH", path.split(':').next().unwrap()).output().hit();
}

#[test]
fn the_index_counts_by_its_content() {
    let p = committed(CHECKS_STAGED);
    p.write("src/a.txt", "BAD\n").warm().git("add src");
    p.run("").red().because("check", "git's record of src/a.txt changed");

    p.write("src/a.txt", "good\n").git("add src");
    p.write("src/a.txt", "on disk\n").warm();
    p.write("src/a.txt", "BAD\n").git("add src");
    p.write("src/a.txt", "on disk\n").run("").red();
}

#[test]
fn moving_head_alone_counts() {
    let p = committed(CHECKS_STAGED);
    p.write("src/a.txt", "BAD\n").commit().warm().git("reset -q --soft HEAD~");
    p.run("").red();
}

#[test]
fn asking_git_leaves_its_index_as_it_is() {
    let p = committed("cmd = 'mark check; git diff --cached --quiet'");
    let index = std::fs::read(p.path(".git/index")).unwrap();
    p.write("src/a.txt", "alpha\n").warm();
    assert_eq!(std::fs::read(p.path(".git/index")).unwrap(), index);
}

#[test]
fn staging_while_the_task_runs_stores_nothing() {
    let p = committed("cmd = 'mark check; gate slow; git ls-files'\nversion = 'true'");
    let mut run = p.write("src/new.txt", "new\n").firsttry("run").spawn();
    run.await_gate("slow");
    p.git("add src");
    p.open_gate("slow");
    run.wait().miss().says("git's record of src/new.txt changed while it ran");
}

#[test]
fn git_is_found_in_scripts_makefiles_and_hook_managers() {
    for cmd in ["sh list.sh", "make lint", "npm run lint", "pre-commit run -a", "python3 -m pre_commit run -a"] {
        let p = Project::with_task(&format!("cmd = 'mark check; {cmd}'"));
        ["make", "npm", "pre-commit", "python3"].iter().for_each(|tool| _ = p.tool(tool, "true"));
        p.write("list.sh", "for file in $(git ls-files); do :; done\n");
        p.write("Makefile", "FILES := $(shell git ls-files)\nlint:\n\ttrue\n");
        p.write("package.json", r#"{"scripts": {"lint": "lint-staged"}}"#).commit();
        p.write("src/new.txt", "new\n").warm().git("add src");
        p.reruns_for("git's record of src/new.txt changed");
    }
}

#[test]
fn a_scripts_other_uses_of_git_do_not_count() {
    let p = Project::with_task("cmd = 'sh check.sh'");
    p.write("check.sh", "mark check\n[ -z \"$RELEASE\" ] || { git diff --quiet && git describe; }\n");
    p.warm().commit().still_hits();
}

#[test]
fn a_clean_clone_has_the_same_key() {
    for keys in [LISTS, CHECKS_STAGED] {
        let p = committed(keys);
        let key = p.run("").miss().key("check");
        assert_eq!(p.clone_to("clone").run("").miss().key("check"), key);
    }
}

#[test]
fn a_pass_without_a_repository_does_not_hold_in_one() {
    let p = Project::without_git();
    p.task("cmd = 'mark check; ! git ls-files | grep a.txt'").write("src/a.txt", "").warm().git("init -q");
    p.commit().run("").red();
}

#[test]
fn a_file_is_named_from_the_root_and_a_submodules_files_are_tracked() {
    let p = Project::new();
    let below = p.write("app/src/a.txt", "alpha\n").at("app");
    let module = p.write("app/src/module/b.txt", "beta\n").at("app/src/module");
    module.git("init -q");
    module.commit();
    below.task("cmd = 'mark check; git status'").commit().warm().write("src/new.txt", "new\n");
    below.run("").miss().reports("check", "reason", "src/new.txt added, git's record of src/new.txt changed");
    below.git("add src/new.txt");
    below.run("").miss().reports("check", "reason", "git's record of src/new.txt changed");

    below.task(LISTS).warm();
    module.write("c.txt", "gamma\n").commit();
    below.run("").miss().reports("check", "reason", "src/module/c.txt added");
}

#[test]
fn history_is_cached_only_by_a_probe() {
    let cmd = "cmd = 'mark check; git log -1 --format=%s | grep -v WIP'\ninputs = []";
    let p = committed(cmd);
    p.never_cached().because("check", "`git log` reads history");
    p.task(&format!("{cmd}\nprobes = ['git rev-parse HEAD']")).commit().warm().git("commit -q --allow-empty -m WIP");
    p.run("").red();
}
