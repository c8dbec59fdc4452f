//! What the pre-push hook checks.

use crate::support::commits::{Git, LINT, PRIVATE, hooked};

#[test]
fn a_broken_commit_whose_mend_is_uncommitted_is_refused() {
    let p = hooked(LINT);
    let origin = p.add_origin();
    p.write("src/a.txt", "BAD\n").force_commit().stage("src/a.txt", "good\n").run("").miss();
    p.try_git("push origin main").red().ran(&["check"]).says("firsttry run --rev ");
    assert_eq!(origin.git("for-each-ref"), "");
    p.try_commit().hit();
    p.try_git("push origin main").hit();
}

#[test]
fn the_tip_of_every_pushed_ref_is_checked() {
    let p = hooked(LINT);
    p.add_origin();
    p.git("switch -qc broken");
    p.write("src/a.txt", "BAD\n").force_commit().git("tag -am release v1");
    p.git("switch -q main");
    p.try_git("push origin main broken").red();
    p.try_git("push origin v1").red();
    p.try_git("push origin broken:refs/heads/renamed").red();
    p.try_git("push origin broken~1:refs/heads/older").green();
}

#[test]
fn what_holds_no_code_is_passed_over() {
    let p = hooked(LINT);
    let origin = p.add_origin();
    p.write("src/a.txt", "BAD\n").force_commit().git("push -q --no-verify origin main:doomed");
    p.try_git("push origin :doomed").hit();
    assert_eq!(origin.git("for-each-ref"), "");
    p.git("tag a-file HEAD:notes.txt");
    p.git("notes add -m note");
    p.try_git("push origin a-file refs/notes/commits").hit();
}

#[test]
fn a_branch_without_a_config_is_passed_over_visibly() {
    let p = hooked(LINT);
    p.add_origin();
    p.git("switch -q --orphan pages");
    p.stage("index.html", "BAD\n").try_commit().hit().says("no firsttry config");
    p.git("switch -q main");
    p.try_git("push origin pages").hit().says("no firsttry config");
    p.run("--rev pages").code(2).says("there is no firsttry config in commit");
}

#[test]
fn rev_uses_that_commits_config_and_shares_its_passes() {
    let p = hooked("cmd = 'mark old'");
    p.task("cmd = 'mark new'").force_commit();
    let key = p.run("--rev HEAD~1").green().ran(&["old"]).says(PRIVATE).key("check");
    p.run("--rev HEAD").green().ran(&["new"]).never_says(PRIVATE);
    p.git("switch -q --detach HEAD~1");
    assert_eq!(p.run("").hit().key("check"), key);
}

#[test]
fn a_replaced_object_does_not_stand_in_for_the_one_that_is_sent() {
    let p = hooked(LINT);
    p.add_origin();
    p.write("src/a.txt", "BAD\n").force_commit().git("replace HEAD HEAD~1");
    p.write("src/a.txt", "alpha\n").try_git("push origin main").red().ran(&["check"]);
}

#[test]
fn a_manager_that_withholds_gits_input_gets_head_checked() {
    let p = hooked(LINT);
    p.add_origin();
    p.write("src/a.txt", "BAD\n").force_commit().git("push -q --no-verify origin main");
    p.try_git("push origin main").hit();
    p.firsttry("hook run pre-push -- origin url").output().red().ran(&["check"]);
    p.firsttry("hook run pre-push")
        .stdin("nonsense\n")
        .output()
        .code(2)
        .says("`nonsense` is not a line");
}
