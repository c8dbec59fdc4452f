//! The repository is what git would see, in every shape that a checkout takes.

use crate::support::{Project, find_program};

#[test]
fn a_tracked_file_counts_though_a_rule_matches_it() {
    let p = Project::over_src();
    p.write("src/kept.log", "1").write("src/build/kept", "1").commit();
    p.write(".gitignore", "*.log\nbuild/\n").warm();
    p.write("src/kept.log", "2").reruns_for("src/kept.log");
    p.write("src/build/kept", "2").reruns_for("src/build/kept");
    p.write("src/build/litter.log", "x").still_hits();
}

#[test]
fn the_index_alone_brings_an_ignored_file_in_and_out() {
    let p = Project::over_src();
    p.write(".gitignore", "*.log\n").write("src/a.log", "1").warm();
    p.git("add -f src/a.log");
    p.reruns_for("src/a.log").git("rm -q --cached src/a.log");
    p.write("src/a.log", "2").still_hits();
}

#[test]
fn every_source_of_ignore_rules_is_followed() {
    for rules in
        [".gitignore", ".git/info/exclude", "../home/.config/git/ignore", "../outside/mine"]
    {
        let p = Project::over_src();
        if rules.ends_with("mine") {
            p.command("git").words("config core.excludesFile").arg(p.path(rules)).output().green();
        }
        p.write(rules, "*.log\n").write("src/a.log", "1").warm();
        p.write("src/a.log", "2").still_hits();
        p.write_keeping_mtime(rules, "*.tmp\n").reruns_for("src/a.log");
    }
}

#[test]
fn pointing_git_at_other_ignore_rules_counts() {
    for scope in ["--local", "--global"] {
        let p = Project::over_src();
        p.write(p.home().join("logs"), "*.log\n").write(p.home().join("none"), "");
        p.git(&format!("config {scope} core.excludesFile ~/logs"));
        p.write("src/a.log", "1").warm();
        p.git(&format!("config {scope} core.excludesFile ~/none"));
        p.reruns_for("src/a.log");
    }
}

#[test]
fn an_ignore_file_that_ignores_itself_is_followed() {
    let p = Project::over_src();
    p.write("src/sub/.gitignore", "*\n").write("src/sub/x", "1").warm();
    p.write("src/sub/.gitignore", "*\n!x\n").reruns_for("src/sub/x");
}

#[test]
fn an_ignored_file_in_place_of_a_tracked_folder_is_not_seen() {
    let p = Project::with_config("");
    p.write("src/build/kept", "1").commit().write(".gitignore", "build\n");
    p.remove("src/build").write("src/build", "litter");
    assert_eq!(p.files_matching("'src'"), ["src/a.txt"]);
}

#[test]
fn dot_ignore_files_mean_nothing() {
    let p = Project::over_src();
    p.write(".ignore", "*.txt\n").write("src/keep", "").warm();
    p.write("src/a.txt", "edit").reruns_for("src/a.txt");
}

#[test]
fn braces_in_ignore_rules_are_plain_text() {
    let p = Project::with_config("");
    p.write(".gitignore", "*.{txt,log}\n").write("src/b.{txt,log}", "");
    assert_eq!(p.files_matching("'src'"), ["src/a.txt"]);
}

fn with_submodule() -> Project {
    let p = Project::over_src();
    let library = p.at(p.outside("library"));
    library.write("lib.c", "1").write("kept.o", "1").git("init -q");
    library.commit().write(".gitignore", "*.o\n").commit();
    p.command("git").words("submodule -q add").arg(library.root()).arg("src/lib").output().green();
    p.commit();
    p
}

#[test]
fn files_in_a_submodule_count_by_its_own_rules() {
    let p = with_submodule();
    p.write(".gitignore", "*.h\n").warm();
    p.write("src/lib/lib.c", "2").reruns_for("src/lib/lib.c");
    p.write("src/lib/new.h", "").reruns_for("src/lib/new.h");
    p.write("src/lib/kept.o", "2").reruns_for("src/lib/kept.o");
    p.write("src/lib/litter.o", "").still_hits();
    p.git("-C src/lib add -f litter.o");
    p.reruns_for("src/lib/litter.o");
}

#[test]
fn a_submodule_that_gets_checked_out_reruns() {
    let clone = with_submodule().clone_to("clone");
    clone.warm().git("submodule -q update --init");
    clone.reruns_for("src/lib/");
    let files = ["src/lib/.gitignore", "src/lib/kept.o", "src/lib/lib.c"];
    assert_eq!(clone.files_matching("'src/lib'"), files);
}

#[track_caller]
fn behaves_normally(p: &Project) {
    p.warm().write("src/a.txt", "an edit").reruns_for("src/a.txt");
    p.write("src/new.txt", "").reruns_for("src/new.txt");
}

#[test]
fn a_linked_worktree_runs_normally_also_of_a_bare_repository() {
    let p = Project::over_src();
    p.write("src/kept.log", "1").commit().git("clone -q --bare . ../outside/bare.git");
    for (git_dir, name) in [(".git", "linked"), ("../outside/bare.git", "of-bare")] {
        let linked = p.at(p.outside(name));
        let add = format!("--git-dir {git_dir} worktree add -q --detach");
        p.command("git").words(&add).arg(linked.root()).output().green();
        p.write(format!("{git_dir}/info/exclude"), "*.log\n");
        behaves_normally(&linked);
        linked.write("src/litter.log", "").still_hits();
        linked.write("src/kept.log", "2").reruns_for("src/kept.log");
    }
}

#[test]
fn a_sparse_checkout_runs_normally() {
    for index in ["--no-sparse-index", "--sparse-index"] {
        let p = Project::with_task("inputs = ['**']");
        p.write("docs/far.md", "x").commit().git(&format!("sparse-checkout set {index} src"));
        assert!(!p.exists("docs"));
        behaves_normally(&p);
        p.git("sparse-checkout disable");
        p.reruns_for("docs/far.md");
    }
}

#[test]
fn other_index_formats_are_read() {
    for format in ["--index-version 4", "--split-index"] {
        let p = Project::over_src();
        p.write("src/kept.log", "1").commit().write(".gitignore", "*.log\n");
        p.git(&format!("update-index {format}"));
        p.warm().write("src/kept.log", "2").reruns_for("src/kept.log");
    }
}

#[test]
fn a_repository_with_no_commits_runs_normally() {
    behaves_normally(&Project::over_src());
}

#[test]
fn a_conflicted_file_is_given_once() {
    let p = Project::over_src();
    p.commit().git("checkout -q -b other");
    p.write("src/a.txt", "theirs").commit().git("checkout -q main");
    p.write("src/a.txt", "ours").commit().command("git").words("merge other").output().red();
    assert_eq!(p.files_matching("'src'"), ["src/a.txt"]);
}

#[test]
fn without_a_repository_ignore_files_apply_and_keys_are_the_same() {
    let p = Project::with_task("inputs = ['**']");
    p.write(".gitignore", "*.log\n").write("src/a.log", "1").commit();
    let first = p.run("").miss();
    p.remove(".git").remove(".firsttry").write("src/a.log", "2");
    assert_eq!(p.run("").miss().key("check"), first.key("check"));
    behaves_normally(&p);
}

#[test]
fn without_git_installed_it_runs_normally_with_the_same_keys() {
    let mut p = Project::over_src();
    p.write(".gitignore", "*.log\n").write("src/a.log", "1").commit();
    let key = p.run("").miss().key("check");

    p.remove(".firsttry")
        .remove(p.bin().join("git"))
        .symlink(find_program("sh"), p.bin().join("sh"));
    p.set_env("PATH", p.bin());
    assert_eq!(p.run("").miss().key("check"), key);
    behaves_normally(&p);
}

#[test]
fn a_run_leaves_the_working_tree_and_index_alone() {
    let p = Project::over_src();
    p.commit().write("src/a.txt", "staged").git("add -A");
    p.write("src/a.txt", "unstaged").write("src/untracked", "x");
    let status = p.git("status --porcelain");
    let index = std::fs::read(p.path(".git/index")).unwrap();
    p.touch("firsttry.toml").warm();
    assert_eq!(std::fs::read(p.path(".git/index")).unwrap(), index);
    assert_eq!(p.git("status --porcelain"), status);
    assert_eq!(p.read("src/a.txt"), "unstaged");
}
