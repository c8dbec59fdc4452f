//! `firsttry hook install`, `uninstall` and `status`.

use crate::support::commits::{Git, LINT, hooked};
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
    p.tool("interpreter", "shift; read -r local rest; mark \"$1\" \"$local\"")
        .commit()
        .add_origin();
    p.write("shared-hook", "#!/usr/bin/env interpreter\n").chmod("shared-hook", 0o755);
    p.symlink("../../shared-hook", ".git/hooks/pre-push").install();
    p.try_git("push origin main").green().ran_in_order(&["origin", "refs/heads/main", "check"]);
    assert_eq!(p.read("shared-hook"), "#!/usr/bin/env interpreter\n");
}

#[test]
fn a_kept_hook_is_never_overwritten() {
    let p = Project::with_task(LINT);
    p.script(".git/hooks/pre-push", "mark first")
        .install()
        .script(".git/hooks/pre-push", "mark second");
    p.firsttry("hook install").output().code(2).says("is in the way");
    assert!(p.read(".git/hooks/pre-push.before-firsttry").contains("first"));
    assert!(p.read(".git/hooks/pre-push").contains("second"));
}

#[test]
fn hooks_path_is_honoured_and_the_hook_can_be_committed() {
    let p = Project::with_task(LINT);
    p.git("config core.hooksPath .githooks");
    p.firsttry("hook install").cwd("src").output().green();
    assert!(
        !p.exists(".git/hooks/pre-commit") && !p.read(".githooks/pre-commit").contains(FIRSTTRY)
    );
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
    p.install()
        .stage("firsttry.toml", &p.read("firsttry.toml"))
        .stage("src/a.txt", "BAD\n")
        .try_commit()
        .red();
}

#[test]
fn a_bare_path_finds_firsttry_and_the_same_tools() {
    let p = hooked("cmd = 'lint'\ninputs = ['src']");
    p.tool("lint", "mark check").run("").miss();
    let commit = || {
        p.command(find_program("git"))
            .words("commit --allow-empty -am x")
            .env("PATH", "/usr/bin:/bin")
            .output()
    };
    commit().hit();
    p.write("src/a.txt", "edited\n");
    commit().miss();
}

#[test]
fn a_hook_that_cannot_find_firsttry_fails_and_says_how_to_fix_it() {
    let p = Project::with_task(LINT);
    let moved = p.outside("firsttry");
    p.copy(FIRSTTRY, &moved).commit().command(&moved).words("hook install").output().green();
    p.remove(&moved).firsttry("hook status").output().red().says("is gone");
    p.try_commit().miss();
    p.remove(p.bin().join("firsttry"))
        .try_commit()
        .red()
        .says("cannot find firsttry")
        .says("firsttry hook install");
}

#[test]
fn an_earlier_hook_that_looks_at_its_own_file_still_does_its_work() {
    let p = Project::with_task(LINT);
    p.write("scripts/library", "mark library\n")
        .script(".git/hooks/pre-push.d/part", "mark part; exit 1");
    p.script(
        "scripts/hook",
        ". \"$(dirname \"$(readlink -f \"$0\")\")/library\"; mark \"${0##*/}\"",
    );
    p.commit().symlink("../../scripts/hook", ".git/hooks/pre-commit").add_origin();
    // A program that is no shell, and goes by its name.
    p.tool(
        "interpreter",
        "part=$(find \"$1.d\" -type f) && test -d \"${1%/*}/../../src\" && \"$part\"",
    );
    p.write(".git/hooks/pre-push", "#!/usr/bin/env interpreter\n")
        .chmod(".git/hooks/pre-push", 0o755)
        .install();
    p.try_commit().green().ran_in_order(&["library", "pre-commit", "check"]);
    p.try_git("push origin main").red().ran(&["part"]);
    let names = p.path(".git").read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    assert_eq!(
        names.filter(|name| name.to_string_lossy().starts_with("firsttry-hooks-")).count(),
        0
    );
}

#[test]
fn an_earlier_hook_that_does_nothing_when_sourced_is_not_sourced() {
    for folder in [".git/hooks", ".githooks"] {
        let p = Project::with_task(LINT);
        p.symlink(find_program("bash"), p.tools().join("bash"))
            .git(&format!("config core.hooksPath {folder}"));
        let (file, body) = (
            format!("{folder}/pre-commit"),
            "[[ ${BASH_SOURCE[0]} != \"$0\" ]] || { mark veto; exit 1; }",
        );
        p.write(&file, format!("#!/usr/bin/env bash\n{body}\n")).chmod(&file, 0o755);
        p.force_commit().install().try_commit().red().ran(&["veto"]);
    }
}

#[test]
fn a_manager_that_renames_and_calls_our_hook_loses_no_hook_and_makes_no_loop() {
    let manager = "mark manager; test \"$DEPTH\" != xx && DEPTH=x$DEPTH \"$0.legacy\"";
    let adopted = |p: &Project| {
        p.rename(".git/hooks/pre-commit", ".git/hooks/pre-commit.legacy")
            .script(".git/hooks/pre-commit", manager);
    };
    let p = Project::with_task(LINT);
    adopted(p.commit().script(".git/hooks/pre-commit", "mark veto; exit 1").install());
    p.try_commit().red().ran_in_order(&["manager", "veto"]);

    let p = hooked(LINT);
    adopted(&p);
    p.install().try_commit().green().ran_in_order(&["manager", "check"]);
}

#[test]
fn a_hook_that_was_edited_or_is_of_a_newer_format_is_left_as_it_is() {
    for (from, to) in [
        ("\nexec ", "\nmark mine\nexec "),
        ("#!/bin/sh\n", "#!/bin/sh\n# mine\n"),
        ("format 1", "format 2"),
    ] {
        let p = hooked(LINT);
        let edited = p.replace(".git/hooks/pre-commit", from, to).read(".git/hooks/pre-commit");
        p.chmod(".git/hooks/pre-commit", 0o644).install();
        p.firsttry("hook status").output().green().says("was edited").never_says("runs first");
        p.firsttry("hook uninstall").output().code(2).says("left as it is");
        p.write("other/firsttry.toml", "[tasks.other]\ncmd = 'true'\n");
        p.firsttry("hook install").cwd("other").output().code(2).says("left as it is");
        assert_eq!(p.read(".git/hooks/pre-commit"), edited);
        p.stage("src/a.txt", "BAD\n").try_commit().red().says("BAD");
    }
}

/// The text is frozen: hooks like it are installed, and committed, for good.
#[test]
fn a_hook_of_format_1_works_and_can_be_replaced() {
    let p = Project::with_task(LINT);
    p.commit()
        .write(".git/hooks/pre-commit", include_str!("format-1.hook"))
        .chmod(".git/hooks/pre-commit", 0o755);
    p.stage("src/a.txt", "BAD\n").try_commit().red().ran(&["check"]);
    p.firsttry("hook install pre-commit")
        .output()
        .green()
        .never_says("edited")
        .never_says("runs first");
    p.firsttry("hook uninstall pre-commit").output().green().says("removed");
}
