//! A hook is installed where it lasts, or `install` says why it cannot be.

use crate::support::Project;
use crate::support::commits::{Git, LINT, hooked};

#[test]
fn a_generated_hooks_folder_is_refused_with_the_line_to_add() {
    let p = Project::with_task(LINT);
    p.write(".gitignore", "generated\n")
        .script("generated/hooks/pre-commit", "mark theirs")
        .commit();
    p.git("config core.hooksPath generated/hooks");
    p.firsttry("hook install")
        .output()
        .code(2)
        .says("git ignores")
        .says(": firsttry hook run pre-commit");
    assert!(
        !p.exists("generated/hooks/pre-push")
            && !p.read("generated/hooks/pre-commit").contains("firsttry")
    );

    p.script("generated/hooks/pre-commit", "mark theirs # firsttry hook run pre-commit");
    p.firsttry("hook status pre-commit").output().red();
    p.script("generated/hooks/pre-commit", "mark theirs; firsttry hook run pre-commit");
    p.firsttry("hook install pre-commit").output().green().says("as a line in");
    p.firsttry("hook status pre-commit").output().green();
    p.stage("src/a.txt", "BAD\n").try_commit().red().ran_in_order(&["theirs", "check"]);
}

#[test]
fn the_line_to_add_names_a_project_below_the_top() {
    let p = Project::new();
    p.write("my app/firsttry.toml", "[tasks.check]\ncmd = 'true'\n")
        .git("config core.hooksPath .husky/_");
    let refusal = p.firsttry("hook install").cwd("my app").output().code(2);
    refusal.says(".husky/pre-push: firsttry hook run pre-push --root './my app' -- \"$@\"");
}

#[test]
fn a_hook_that_an_earlier_release_put_in_a_generated_folder_is_reported_and_can_be_removed() {
    let p = Project::with_task(LINT);
    p.write(".husky/_/pre-commit", include_str!("format-1.hook"))
        .chmod(".husky/_/pre-commit", 0o755);
    p.write(".husky/_/.gitignore", "*").commit().git("config core.hooksPath .husky/_");
    p.stage("src/a.txt", "BAD\n").try_commit().red().ran(&["check"]);
    p.firsttry("hook status pre-commit").output().red().says("would not last");
    p.firsttry("hook uninstall").output().green().says("pre-commit: removed");
}

#[test]
fn worktrees_that_do_not_share_the_hooks_are_named() {
    let p = Project::with_task(LINT);
    p.commit().git("config core.hooksPath .git/hooks");
    p.firsttry("hook install").output().green().says("linked worktrees will not run it");

    p.git("config core.hooksPath .githooks");
    p.firsttry("hook install").output().green().says("commit it");
    let other = p.at(p.outside("other"));
    p.git(&format!("worktree add -q {}", other.root().display()));
    p.firsttry("hook status").output().red().says("outside/other has another hooks folder");
    p.force_commit();
    other.git("merge -q main");
    p.firsttry("hook status").output().green().never_says("commit it");
    other.stage("src/a.txt", "BAD\n").try_commit().red().ran(&["check"]);
}

#[test]
fn uninstall_leaves_the_hooks_folder_as_it_was() {
    let p = Project::with_task(LINT);
    let files = || crate::support::files_under(p.path(".git/hooks"));
    let before = files();
    p.install().firsttry("hook uninstall").output().green();
    assert_eq!(files(), before);

    p.script(".git/hooks/post-index-change", "mark mine")
        .install()
        .try_git("add -A")
        .ran(&["mine"]);
    p.firsttry("hook uninstall").output().green();
    assert!(p.read(".git/hooks/post-index-change").contains("mark mine"));
}

#[test]
fn a_hook_that_the_user_deletes_or_replaces_stays_so() {
    let p = hooked(LINT);
    p.remove(".git/hooks/pre-commit")
        .stage("src/a.txt", "BAD\n")
        .try_commit()
        .green()
        .ran_nothing();
    p.script(".git/hooks/pre-commit", "mark mine")
        .stage("src/a.txt", "BAD too\n")
        .try_commit()
        .green()
        .ran(&["mine"]);
    p.firsttry("hook status").output().red().says("is another hook");
}

#[test]
fn a_run_warns_of_hooks_that_another_tool_has_displaced() {
    let p = hooked(LINT);
    let run = || p.run("--no-cache").green();
    run().warns(0);
    p.script(".git/hooks/pre-push", "mark theirs");
    run().warns(1).says("displaced firsttry's git hooks (pre-push)");
    p.script(".husky/_/pre-commit", "").git("config core.hooksPath .husky/_");
    run().warns(1).says("(pre-commit, pre-push)");
    p.script(".husky/pre-commit", "firsttry hook run pre-commit");
    run().warns(1).says("(pre-push)");
    p.firsttry("hook uninstall pre-push").output().green();
    run().warns(0);
}
