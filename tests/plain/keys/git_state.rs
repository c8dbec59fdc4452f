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
    // Observed, the whole list counts, since git may have shown any of it.
    let p = committed(&format!("{LISTS}\nobserve = false"));
    p.write("src/a.txt", "edited\n").write("notes.txt", "no input\n").warm().commit().still_hits();
}

#[test]
fn the_list_of_tracked_files_needs_no_git() {
    let p = committed(LISTS);
    let path = p.search_path();
    p.warm()
        .firsttry("run --verify-only --any-toolchain")
        .env("PATH", path.split(':').next().unwrap())
        .output()
        .hit();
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
    for cmd in [
        "sh list.sh",
        "make lint",
        "npm run lint",
        "pre-commit run -a",
        "python3 -m pre_commit run -a",
    ] {
        let p = Project::with_task(&format!("cmd = 'mark check; {cmd}'"));
        for tool in ["make", "npm", "pre-commit", "python3"] {
            p.tool(tool, "true");
        }
        p.write("list.sh", "for file in $(git ls-files); do :; done\n");
        p.write("Makefile", "FILES := $(shell git ls-files)\nlint:\n\tlint $(FILES)\n");
        p.write("package.json", r#"{"scripts": {"lint": "lint-staged"}}"#).commit();
        p.write("src/new.txt", "new\n").warm().git("add src");
        p.reruns_for("git's record of src/new.txt changed");
    }
}

#[test]
fn git_is_found_however_a_script_or_makefile_comes_to_it() {
    for (file, text) in [
        ("check.sh", "git diff HEAD | cat\n"),
        ("check.sh", "test -z \"$(git status --porcelain)\" || :\n"),
        ("check.sh", "GIT=$(command -v git)\n$GIT ls-files\n"),
        ("Makefile", "test:\n\t@$(foreach f,$(shell git ls-files \"*.sh\"),lint $(f) &&) true\n"),
        ("Makefile", "F != git ls-files\ntest:\n\tlint $(F)\n"),
        ("Makefile", "F = ${shell git ls-files}\ntest:\n\tlint $(F)\n"),
        ("Makefile", "list = $(shell git ls-files $(1))\ntest:\n\tlint $(call list,src)\n"),
        ("Makefile", "define search\n  git grep BAD\nendef\ntest:\n\t$(search)\n"),
        ("Makefile", "dist:\n\tsh ls.sh\ntest:\n\t$(MAKE) lint\nlint:\n\tsh ls.sh\n"),
        ("Makefile", "include more.mk\n"),
        ("Makefile", ".EXPORT_ALL_VARIABLES:\nF := $(shell git ls-files)\ntest:\n\tlint\n"),
        ("Makefile", "export\nF := $(shell git ls-files)\ntest:\n\tlint\n"),
        (
            "Makefile",
            "a:\nb:\n\ttrue\nX = 1\nifdef X\n\tF := $(shell git ls-files)\nendif\ntest:\n\tlint $(F)\n",
        ),
        ("Makefile", "first:\n\ttrue\ntest:\n\tsh ls.sh\n"),
    ] {
        let p = Project::with_task("cmd = 'mark check; sh check.sh; make; make -j 2 test'");
        p.write("more.mk", "first:\n\ttrue\ntest:\n\tgit ls-files\n");
        p.tool("make", "true")
            .write("check.sh", "")
            .write("ls.sh", "git ls-files\n")
            .write(file, text)
            .commit();
        p.write("src/new.txt", "new\n").warm().git("add src");
        p.settle()
            .run("")
            .expect(|run| run.marks == ["check"], format_args!("a miss for {text:?}"));
    }
}

#[test]
fn other_goals_of_a_makefile_and_history_in_a_script_are_not_in_the_key() {
    let p = Project::with_task("cmd = 'mark check; make test'");
    p.tool("make", "true").write(
        "Makefile",
        "VERSION := $(shell git describe)\nSTAGED := $(shell git diff --cached --name-only)\n.PHONY: test tidy\n\
         test:\n\tgo test -ldflags $(VERSION)\ntidy:\n\tgofmt -w $(STAGED)\n\tgit ls-files\n",
    );
    let key = p.run("").key("check");
    p.commit().run("").green().reports("check", "key", key);
}

#[test]
fn a_tracked_file_that_is_not_on_disk_counts() {
    let p = committed("cmd = 'mark check; git ls-files src | xargs cat'\ninputs = ['src']");
    p.write("src/b.txt", "beta\n").commit().git("rm -q src/b.txt");
    p.warm().git("reset -q");
    p.run("").red().because("check", "git's record of src/b.txt changed");
}

#[test]
fn it_counts_whether_an_ignored_input_or_a_dependencys_output_is_tracked() {
    for keys in ["inputs = ['made/secret']", "inputs = []\ndeps = ['make']"] {
        let maker = "[tasks.make]\ncmd = 'true'\ninputs = []\noutputs = ['made']";
        let p =
            Project::with_task(&format!("cmd = '! git ls-files | grep secret'\n{keys}\n{maker}"));
        p.write(".gitignore", "made\n").write("made/secret", "").commit().warm().git("add -f made");
        p.run("").red();
    }
}

#[test]
fn a_submodules_index_counts() {
    let p = Project::with_task("cmd = 'mark check; cd src/module && ! git grep BAD'");
    let module = p.write("src/module/b.txt", "beta\n").at("src/module");
    module.git("init -q");
    module.commit();
    p.commit().write("src/module/new.txt", "BAD\n").warm();
    module.git("add new.txt");
    p.run("").red().because("check", "git's record of src/module/new.txt changed");
}

#[test]
fn a_diff_holds_the_files_of_the_whole_work_tree() {
    let p = Project::new();
    let below = p.write("top.txt", "").write("app/a.txt", "").at("app");
    below
        .task("cmd = 'git diff --check'\ninputs = []")
        .commit()
        .write("../top.txt", "tidy\n")
        .warm();
    below
        .write("../top.txt", "untidy \n")
        .run("")
        .red()
        .because("check", "git's record of ../top.txt changed");
}

#[test]
fn a_hook_managers_config_and_skips_count() {
    let mut p = Project::with_task("cmd = 'pre-commit run -a'\ninputs = ['src']");
    p.tool("pre-commit", &crate::keys::known_tools::fake("pre-commit 4.0.0"));
    p.warm().write(".pre-commit-config.yaml", "repos: []\n").reruns_for(".pre-commit-config.yaml");
    p.set_env("SKIP", "ruff").reruns_for("SKIP");
}

#[test]
fn another_revision_is_history_however_it_is_spelled() {
    for cmd in ["git diff --check @{u}", "git diff --check base^{tree}", "! git grep B[A]D base"] {
        let p = committed(&format!("cmd = 'mark check; {cmd}'"));
        p.git("branch base");
        p.git("branch -q -u base");
        p.run("").green();
        p.settle()
            .run("")
            .expect(|run| run.marks == ["check"], format_args!("a miss for {cmd}"))
            .says("reads history");
    }
}

#[test]
fn the_files_of_each_are_no_revisions() {
    committed("cmd = 'mark check; git diff --check {files}'\neach = ['src/*']").warm();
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
    p.task("cmd = 'mark check; ! git ls-files | grep a.txt'")
        .write("src/a.txt", "")
        .warm()
        .git("init -q");
    p.commit().run("").red();
}

#[test]
fn a_miss_names_a_file_once_and_from_the_root() {
    let p = Project::new();
    let below = p.write("app/src/a.txt", "alpha\n").at("app");
    let module = p.write("app/src/module/b.txt", "beta\n").at("app/src/module");
    module.git("init -q");
    module.commit();
    below.task("cmd = 'mark check; git status'").commit().warm().write("src/new.txt", "new\n");
    below.run("").miss().reports("check", "reason", "src/new.txt added");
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
    p.task(&format!("{cmd}\nprobes = ['git rev-parse HEAD']"))
        .commit()
        .warm()
        .git("commit -q --allow-empty -m WIP");
    p.run("").red();
}
