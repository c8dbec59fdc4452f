//! `firsttry hook install`, `uninstall` and `status`.

use crate::fixture::{Git, LINT, hooked};
use crate::support::{FIRSTTRY, Project, find_program};

#[test]
fn install_status_and_uninstall() {
    let p = Project::with_task(LINT);
    let hook = |words: &str| p.firsttry("hook").words(words).output();
    hook("status").red().says("pre-commit: not installed").says("pre-push: not installed");
    hook("install pre-push").green();
    hook("status pre-push").green().says("pre-push: installed at");
    hook("status").red();
    hook("install").green();
    hook("install").green().never_says("runs first");
    p.chmod(".git/hooks/pre-commit", 0o644);
    hook("status").red().says("not executable");
    hook("uninstall").green().says("pre-commit: removed");
    hook("uninstall").green().says("not installed");
    assert!(!p.exists(".git/hooks/pre-commit") && !p.exists(".git/hooks/pre-push"));
    hook("install post-commit").code(2).says("pre-commit");
    hook("install --config firsttry.toml").code(2).says("[hooks]");
}

#[test]
fn an_earlier_hook_runs_first_under_its_own_name_and_comes_back() {
    let p = Project::with_task(LINT);
    p.script(".git/hooks/pre-commit", "mark \"$(basename \"$0\")\"; test ! -e veto && git add -A");
    let original = p.read(".git/hooks/pre-commit");
    p.firsttry("hook uninstall").output().green().says("is another hook");
    p.install().install().try_commit().green().ran_in_order(&["pre-commit", "check"]);
    p.write("src/a.txt", "BAD\n").try_commit().red().ran(&["pre-commit", "check"]);
    p.write("veto", "").try_commit().red().ran(&["pre-commit"]);
    p.firsttry("hook uninstall").output().green().says("the earlier hook is back");
    assert_eq!(p.read(".git/hooks/pre-commit"), original);
}

#[test]
fn an_earlier_push_hook_gets_gits_arguments_and_input() {
    let p = Project::with_task(LINT);
    p.tool("interpreter", "shift; read -r local rest; mark \"$1\" \"$local\"").commit().add_origin();
    p.write("shared-hook", "#!/usr/bin/env interpreter\n").chmod("shared-hook", 0o755);
    p.symlink("../../shared-hook", ".git/hooks/pre-push").install();
    p.try_git("push origin main").green().ran_in_order(&["origin", "refs/heads/main", "check"]);
    assert_eq!(p.read("shared-hook"), "#!/usr/bin/env interpreter\n");
}

#[test]
fn a_kept_hook_is_never_overwritten() {
    let p = Project::with_task(LINT);
    p.script(".git/hooks/pre-push", "mark first").install().script(".git/hooks/pre-push", "mark second");
    p.firsttry("hook install").output().code(2).says("is in the way");
    assert!(p.read(".git/hooks/pre-push.before-firsttry").contains("first"));
    assert!(p.read(".git/hooks/pre-push").contains("second"));
}

#[test]
fn hooks_path_is_honoured_and_the_hook_can_be_committed() {
    let p = Project::with_task(LINT);
    p.git("config core.hooksPath .githooks");
    p.firsttry("hook install").cwd("src").output().green();
    assert!(!p.exists(".git/hooks/pre-commit") && !p.read(".githooks/pre-commit").contains(FIRSTTRY));
    let clone = p.commit().clone_to("clone");
    clone.git("config core.hooksPath .githooks");
    clone.stage("src/a.txt", "BAD\n").try_commit().red().ran(&["check"]);
}

#[test]
fn a_folder_that_all_repositories_share_is_left_alone() {
    let p = Project::with_task(LINT);
    p.git("config --global core.hooksPath ~/hooks");
    p.firsttry("hook install").output().code(2).says("all your repositories share");
    assert!(!p.exists(p.home().join("hooks")));
    p.git("config core.hooksPath /dev/null");
    p.firsttry("hook install").output().code(2).says("hooks are turned off");
    p.git(&format!("config core.hooksPath {}", p.path(".git/hooks").display()));
    p.install().stage("firsttry.toml", &p.read("firsttry.toml")).stage("src/a.txt", "BAD\n").try_commit().red();
}

#[test]
fn a_bare_path_finds_firsttry_and_the_same_tools() {
    let p = hooked("cmd = 'lint'");
    p.tool("lint", "mark check").run("").miss();
    let commit =
        || p.command(find_program("git")).words("commit --allow-empty -am x").env("PATH", "/usr/bin:/bin").output();
    commit().hit();
    p.write("src/a.txt", "edited\n");
    commit().miss();
}

#[test]
fn a_hook_that_cannot_find_firsttry_fails_and_says_how_to_mend_it() {
    let p = Project::with_task(LINT);
    let moved = p.outside("firsttry");
    p.copy(FIRSTTRY, &moved).commit().command(&moved).words("hook install").output().green();
    p.remove(&moved).firsttry("hook status").output().red().says("is gone");
    p.try_commit().miss();
    p.remove(p.bin().join("firsttry")).try_commit().red().says("cannot find firsttry").says("firsttry hook install");
}
