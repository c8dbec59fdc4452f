//! What the pre-commit hook checks.

use crate::support::Project;
use crate::support::commits::{Git, LINT, PRIVATE, hooked};

const IMPORT: &str = "cmd = 'mark check && sh src/main.sh'";

#[test]
fn a_green_run_serves_the_commit_and_the_push() {
    let p = hooked(LINT);
    p.add_origin();
    p.write("src/new.txt", "new\n").run("").miss();
    p.git("add -A");
    p.try_commit().hit().never_says(PRIVATE);
    p.try_git("push origin main").hit().never_says(PRIVATE).says("Zero-run");
    assert!(!p.exists(p.home().join(".cache")));
}

#[test]
fn a_bad_line_mended_only_on_disk_is_refused() {
    let p = hooked(LINT);
    let head = p.git("rev-parse HEAD");
    p.stage_behind("src/a.txt", "BAD\n", "good\n").run("").miss();
    p.try_commit()
        .red()
        .ran(&["check"])
        .says("differs in src/a.txt")
        .says("firsttry run --staged check");
    assert_eq!((p.git("rev-parse HEAD"), p.read("src/a.txt")), (head, "good\n".into()));
}

#[test]
fn a_bad_line_only_on_disk_does_not_stop_the_commit() {
    let p = hooked(LINT);
    p.stage_behind("src/a.txt", "good\n", "BAD\n").try_commit().miss();
    assert_eq!(
        (p.git("show HEAD:src/a.txt"), p.read("src/a.txt")),
        ("good".into(), "BAD\n".into())
    );
}

#[test]
fn a_needed_file_left_untracked_is_refused_even_if_inputs_name_it() {
    let p = hooked(&format!(
        "{IMPORT}\ninputs = ['src', 'src/lib.sh', {{ glob = 'src/*.sh', ignored = true }}]"
    ));
    p.stage("src/main.sh", ". src/lib.sh\n").write("src/lib.sh", "true\n").run("").miss();
    p.try_commit().red();
    p.git("add -N src/lib.sh");
    p.try_commit().red().says("differs in src/lib.sh");
    p.git("add src/lib.sh");
    p.try_commit().hit();
}

#[test]
fn deleting_a_module_still_in_use_is_refused() {
    for removal in ["rm -q src/lib.sh", "rm -q --cached src/lib.sh"] {
        let p = hooked(IMPORT);
        p.stage("src/main.sh", ". src/lib.sh\n").stage("src/lib.sh", "true\n").try_commit().miss();
        p.git(removal);
        p.try_commit().red().ran(&["check"]);
    }
}

#[test]
fn commit_a_checks_what_it_adds() {
    let p = hooked(LINT);
    p.stage_behind("src/a.txt", "good\n", "BAD\n").try_git("commit -am change").red();
    p.stage_behind("src/a.txt", "BAD\n", "good\n")
        .try_git("commit -am change")
        .miss()
        .never_says(PRIVATE);
}

#[test]
fn commit_of_a_path_checks_that_path_and_not_the_rest_of_the_index() {
    let p = hooked(LINT);
    p.stage("src/b.txt", "BAD\n").write("src/a.txt", "good\n");
    p.try_git("commit -m change src/a.txt").miss();
    assert_eq!(p.git("status --porcelain"), "A  src/b.txt");
    p.stage("src/b.txt", "good\n")
        .write("src/a.txt", "BAD\n")
        .try_git("commit -m change src/a.txt")
        .red();
}

#[test]
fn a_file_only_meant_to_be_added_is_not_checked() {
    let p = hooked(LINT);
    p.write("src/later.txt", "BAD\n").git("add -N src/later.txt");
    p.stage("src/a.txt", "good\n").try_commit().miss();
    assert_eq!(p.git("status --porcelain"), " A src/later.txt");
}

#[test]
fn the_first_commit_is_checked() {
    let p = Project::with_task(LINT);
    p.install().git("add -A");
    p.stage_behind("src/a.txt", "BAD\n", "good\n").try_commit().red();
    p.stage_behind("src/a.txt", "good\n", "BAD\n").try_commit().miss();
}

#[test]
fn a_merge_is_checked_as_it_was_resolved() {
    let p = hooked(LINT);
    p.git("switch -qc other");
    p.write("src/a.txt", "theirs\n").force_commit().git("switch -q main");
    p.write("src/a.txt", "ours\n").force_commit().try_git("merge other").red();
    p.run("--staged").code(2).ran_nothing().says("resolve the conflicts");
    p.stage_behind("src/a.txt", "BAD\n", "both\n").try_commit().red();
    p.stage("src/a.txt", "both\n").try_commit().miss();
    assert_eq!(p.git("log -1 --format=%p").split(' ').count(), 2);
}

#[test]
fn a_merge_without_conflicts_is_checked_by_its_own_hook() {
    let p = hooked(LINT);
    p.firsttry("hook install pre-merge-commit").output().green();
    p.git("switch -qc other");
    p.write("src/b.txt", "BAD\n").force_commit().git("switch -q main");
    p.write("src/a.txt", "ours\n")
        .force_commit()
        .try_git("merge --no-edit other")
        .red()
        .ran(&["check"]);
}

#[test]
fn nothing_that_blinds_git_blinds_the_check() {
    for flag in ["--assume-unchanged", "--skip-worktree"] {
        let p = hooked(LINT);
        p.stage("src/a.txt", "BAD\n").git(&format!("update-index {flag} src/a.txt"));
        p.write("src/a.txt", "ok!\n").try_commit().red().says(PRIVATE);
    }
    let p = hooked("cmd = 'test -x src/a.txt'");
    p.git("config core.fileMode false");
    p.chmod("src/a.txt", 0o755).run("").green();
    p.try_commit().red();
}

#[test]
fn an_edit_at_the_same_size_and_mtime_is_seen() {
    let p = hooked(LINT);
    p.stage("src/a.txt", "BAD\n").settle().run("--staged").red().never_says(PRIVATE);
    p.write_keeping_mtime("src/a.txt", "ok!\n").run("--staged").red().says(PRIVATE);
}

#[test]
fn the_config_is_the_staged_one() {
    let p = hooked(LINT);
    p.stage("src/a.txt", "BAD\n").task("cmd = 'true'").try_commit().red();
    p.stage("src/a.txt", "good\n").config("not toml [").try_commit().miss();
    p.git("add firsttry.toml");
    p.task(LINT).run("--staged").code(2).says("in what is staged: firsttry.toml:1");
}

#[test]
fn a_config_that_was_never_added_is_an_error_and_an_ignored_one_serves() {
    let p = Project::with_task(LINT);
    p.install().stage("src/a.txt", "BAD\n").try_commit().red().ran_nothing().says("`git add`");
    p.write(".git/info/exclude", "firsttry.toml\n").write("src/a.txt", "good\n");
    p.try_commit().red().ran(&["check"]).says(PRIVATE);
    p.remove("firsttry.toml").run("--staged").code(2).ran_nothing();
}

#[test]
fn each_hook_has_its_own_tasks_and_a_skip_is_no_pass() {
    let p = Project::with_config(
        "[hooks]\npre-commit = ['lint']\npre-push = ['test']\n\
         [tasks.lint]\ncmd = 'mark lint'\n[tasks.test]\ncmd = 'mark test'\n",
    );
    p.install().add_origin();
    p.git("add -A");
    p.command("git")
        .words("commit -m one")
        .env("FIRSTTRY_SKIP", "lint")
        .output()
        .hit()
        .says("Skipped lint");
    p.try_commit().green().ran(&["lint"]);
    p.try_git("push origin main").green().ran(&["test"]);
}

#[test]
fn a_formatter_cannot_turn_a_bad_staged_file_green() {
    let p = hooked("cmd = 'mark check && if grep -q BAD src/a.txt; then echo tidy >src/a.txt; fi'");
    p.stage("src/a.txt", "BAD\n").try_commit().red().says("The tasks change src/a.txt");
    assert_eq!(p.git("show :src/a.txt"), "BAD");
    // The checkout was left tidy, and must be made untidy again.
    p.try_commit().red().ran(&["check"]).says("The tasks change src/a.txt");
    p.stage("src/a.txt", "tidy\n").try_commit().green();
}

#[test]
fn a_stale_generated_file_is_refused() {
    let p = hooked(
        "cmd = 'mark check && cp src/a.txt made.txt'\ninputs = ['src']\noutputs = ['made.txt']",
    );
    p.run("").miss();
    p.stage("made.txt", "stale\n").try_commit().red().says("The tasks change made.txt");
    p.stage("made.txt", "alpha\n").try_commit().hit();
}

#[test]
fn a_fix_saved_during_the_hook_does_not_count() {
    let p = hooked("cmd = 'gate lint && ! grep -r BAD src'\ninputs = ['src']");
    let mut commit = p.stage("src/a.txt", "BAD\n").command("git").words("commit -m change").spawn();
    commit.await_gate("lint");
    p.write("src/a.txt", "good\n").open_gate("lint");
    commit.wait().red().says("src/a.txt changed in the working tree");
}

#[test]
fn other_work_saved_during_the_hook_does_not_stop_the_commit() {
    let p = hooked("cmd = 'mark check && gate lint'\ninputs = ['src']");
    let mut commit =
        p.stage("src/a.txt", "good\n").command("git").words("commit -m change").spawn();
    commit.await_gate("lint");
    p.write("notes.txt", "more\n").open_gate("lint");
    commit.wait().miss();
}

#[test]
fn what_is_staged_during_the_hook_does_not_slip_in() {
    let p = hooked("cmd = 'gate lint && ! grep -r BAD src'");
    let mut commit = p
        .stage_behind("src/a.txt", "good\n", "BAD\n")
        .command("git")
        .words("commit -m change")
        .spawn();
    commit.await_gate("lint");
    p.git("add src/a.txt");
    p.open_gate("lint");
    commit.wait().red().says("something else was staged");
}

#[test]
fn detected_checks_serve_only_where_the_project_has_no_config() {
    let p = Project::new();
    p.tool("npm", "case $1 in --version) echo 1 ;; *) mark npm; ! grep -r BAD src ;; esac");
    p.write("package.json", r#"{"scripts": {"lint": "lint"}}"#)
        .write("src/a.txt", "good\n")
        .commit()
        .install();
    p.stage_behind("src/a.txt", "BAD\n", "good\n").try_commit().red().ran(&["npm"]);
    p.task("").try_commit().red().ran_nothing().says("`git add`");
}

#[test]
fn mistakes_are_named() {
    let p = hooked(LINT);
    p.run("--rev nowhere").code(2).says("`nowhere` does not name a commit");
    p.run("--rev HEAD:src").code(2).says("does not name a commit");
    p.run("--staged --rev HEAD").code(2);
    p.run("--staged chek").code(2).says("did you mean `check`");
    p.firsttry("run --staged")
        .env("GIT_INDEX_FILE", "no-index")
        .output()
        .code(2)
        .says("cannot copy the index");
    p.firsttry("run --staged").env("GIT_DIR", p.home()).output().code(2).says("GIT_DIR names");
    Project::without_git()
        .task("")
        .run("--staged")
        .code(2)
        .says("not in the work tree of a git repository");
}

#[test]
fn a_task_that_asks_git_is_told_of_what_is_being_committed() {
    let p = hooked("cmd = 'mark check && git diff --cached --check'\ncache = false");
    p.write("src/a.txt", "trailing space \n")
        .try_git("commit -am change")
        .red()
        .says("check asks git")
        .ran(&["check"]);
    p.try_git("commit -m change src/a.txt").red().says("trailing whitespace");
    p.write("src/a.txt", "tidy\n").try_git("commit -am change").green();
    p.stage("src/a.txt", "staged\n").try_commit().green().never_says(PRIVATE);
}

#[test]
fn a_pass_from_before_git_add_does_not_answer_for_files_that_git_lists_since() {
    for cmd in [
        "! git ls-files | xargs grep 'B[A]D'",
        "! git grep 'B[A]D'",
        "! git diff --cached | grep 'B[A]D'",
    ] {
        let p = hooked(&format!("cmd = \"{cmd}\""));
        p.write("src/new.txt", "BAD\n").run("").green();
        p.stage("src/new.txt", "BAD\n").try_commit().red().says("BAD");
    }
}

#[test]
fn a_script_that_asks_git_is_told_of_what_is_being_committed() {
    let p = hooked("cmd = 'sh check.sh'");
    p.write("check.sh", "git diff --cached --check\n").force_commit();
    p.write("src/a.txt", "trailing space \n").run("").green();
    p.try_git("commit -am change").red().says("check asks git").says("trailing whitespace");
}

#[test]
fn a_task_that_lists_tracked_files_still_runs_once() {
    let p = hooked("cmd = 'mark check; git ls-files'");
    p.add_origin();
    p.write("src/a.txt", "edited\n").run("").miss();
    p.try_git("commit -am change").hit();
    p.try_git("push origin main").hit();
}

#[test]
fn a_task_that_asks_git_is_told_of_the_commit_that_is_checked() {
    let p = hooked("cmd = 'git log -1 --format=%s | grep -v WIP'\ncache = false");
    p.git("commit -q --allow-empty --no-verify -m WIP");
    p.force_commit().run("--rev HEAD").green().never_says(PRIVATE);
    p.run("--rev HEAD~").red().says("check asks git");
}

#[test]
fn a_commit_cannot_turn_the_hook_off_by_moving_the_config() {
    let p = Project::new();
    p.write("old/firsttry.toml", format!("[tasks.check]\n{LINT}\n"))
        .write("old/src/a.txt", "alpha\n")
        .commit();
    p.firsttry("hook install").cwd("old").output().green();
    p.git("mv old new");
    p.stage("new/src/a.txt", "BAD\n").try_commit().red().says("though HEAD has one");
    p.firsttry("hook status").output().red().says("./old is not in the working tree");
    p.firsttry("hook uninstall").cwd("new").output().green();
    p.firsttry("hook install").cwd("new").output().green();
    p.try_commit().red().ran(&["check"]);
}

#[test]
fn a_broken_config_that_was_never_added_is_not_taken_for_none() {
    let p = Project::with_task(LINT);
    p.install().config("[[").stage("src/a.txt", "BAD\n").try_commit().red().says("`git add`");
}
