//! git's folder counts by what the task learnt from it.

use super::{passes, project, runs_again};
use crate::support::Project;

/// The task runs `git ARGUMENTS` in a way that hides it from the key.
fn asking(arguments: &str) -> Project {
    let p = project("sh ../outside/ask");
    passes(p.write(p.outside("ask"), format!("git {arguments}")).commit());
    p
}

#[test]
fn finding_the_repository_teaches_nothing() {
    let p = asking("rev-parse --show-toplevel");
    p.git("switch -qc other");
    p.write("new", "").commit().run("").hit();
}

#[test]
fn the_branch() {
    let p = asking("branch --show-current");
    p.write("new", "").commit().run("").hit();
    p.git("switch -qc other");
    runs_again(&p, "the branch changed");
}

#[test]
fn the_commit_and_the_tags() {
    let p = asking("describe --tags --always");
    p.git("switch -qc other");
    p.git("pack-refs --all");
    p.run("").hit();
    p.git("tag v1");
    runs_again(&p, "refs/tags changed");
    p.git("commit -q --allow-empty -m again");
    runs_again(&p, "the commit changed");
}

#[test]
fn the_tracked_files() {
    let p = asking("ls-files");
    p.git("commit -q --allow-empty -m again");
    p.write("new", "").run("").hit();
    p.git("add new");
    runs_again(&p, "the list of tracked files changed");
}

#[test]
fn a_program_that_reads_gits_files_itself() {
    let p = project("cat .git/refs/heads/main");
    passes(p.commit()).git("commit -q --allow-empty -m again");
    runs_again(&p, "refs/heads/main changed");
}

#[test]
fn any_other_call_rests_on_all_that_it_could_have_learnt() {
    let p = asking("grep -q never main; true");
    p.write("README", "never").commit();
    runs_again(&p, "the commit changed");

    let p = project("sh ../outside/ask");
    p.write(p.outside("ask"), "git log -1 other FETCH_HEAD").commit().git("branch other");
    p.git("pack-refs --all");
    p.git("fetch -q . main");
    p.git("commit -q --allow-empty -m again");
    passes(&p).git("branch -f other main");
    runs_again(&p, "refs changed");
    p.git("fetch -q . main");
    runs_again(&p, "git's FETCH_HEAD changed");
}

#[test]
fn a_task_that_changes_a_reference_has_no_pass() {
    project("sh ../outside/ask")
        .write("../outside/ask", "git tag once")
        .commit()
        .run("")
        .miss()
        .says("not stored");
}

#[test]
fn a_narrow_call_rests_on_the_settings_that_change_its_answer() {
    let p = asking("diff --check");
    p.git("remote add origin ../elsewhere");
    p.run("").hit();
    p.git("config core.whitespace tab-in-indent");
    runs_again(&p, "git config changed");
}

#[test]
fn the_mode_and_the_names_of_gits_other_files() {
    let p = project("test -x .git/hooks/own; ls .git/hooks");
    passes(p.write(".git/hooks/own", "").commit());
    runs_again(p.chmod(".git/hooks/own", 0o755), "git's hooks/own changed");
    runs_again(p.write(".git/hooks/other", ""), "git's hooks changed");
}

#[test]
fn a_tag_of_the_branchs_name_and_a_tracked_file_outside_the_inputs() {
    let p = asking("rev-parse --abbrev-ref HEAD");
    p.git("tag main");
    runs_again(&p, "refs/tags/main changed");

    let p = project("git ls-files");
    passes(p.commit()).write("outside-inputs", "").git("add outside-inputs");
    runs_again(&p, "the list of tracked files changed");
}

#[test]
fn the_settings() {
    let p = asking("remote -v");
    p.git("remote add origin ../elsewhere");
    runs_again(&p, "the repository's git config changed");
}

#[test]
fn untracked_files_though_git_has_a_cache_of_them() {
    let p = project("sh ../outside/ask");
    p.write(p.outside("ask"), "test -z \"$(git status --porcelain)\"").write("docs/a", "").commit();
    p.git("config core.untrackedCache true");
    p.set_mtime("docs", std::time::UNIX_EPOCH + std::time::Duration::from_secs(1_000_000_000))
        .settle()
        .git("status");
    passes(&p).write("docs/new", "").run("").red();
}
