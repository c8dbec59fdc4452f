//! Submodules, roots below the top, filters, worktrees and git's other formats.

use crate::support::Project;
use crate::support::commits::{Git, LINT, PRIVATE, hooked};

/// A project with a submodule at `src/lib`, and that submodule.
fn with_submodule() -> (Project, Project) {
    let p = hooked(LINT);
    let library = p.at(p.outside("library"));
    library.write("lib.txt", "fine\n").git("init -q");
    p.git(&format!("submodule add -q {} src/lib", library.commit().root().display()));
    let submodule = p.force_commit().at("src/lib");
    (p, submodule)
}

#[test]
fn a_submodule_is_checked_at_the_commit_that_is_staged() {
    let (p, submodule) = with_submodule();
    p.git("config submodule.recurse true");
    p.run("").miss();
    p.run("--staged").hit().never_says(PRIVATE);
    submodule.write("lib.txt", "BAD\n");
    p.run("--staged").hit();
    p.run("--staged --no-cache").green().says("differs in src/lib/lib.txt");
    submodule.commit();
    p.run("--staged").hit();
    p.git("add src/lib");
    submodule.write("lib.txt", "mended\n").commit();
    p.try_commit().red().says("src/lib/lib.txt:BAD");
    assert_eq!(
        (submodule.read("lib.txt"), submodule.git("status --porcelain")),
        ("mended\n".into(), String::new())
    );
}

#[test]
fn a_submodule_may_be_removed_missing_or_never_cloned() {
    let (p, submodule) = with_submodule();
    p.clone_to("bare-of-it").scribble().run("--staged").miss();
    submodule.write("lib.txt", "BAD\n").commit();
    p.force_commit().git("rm -qf src/lib");
    p.run("--rev HEAD").red().says("src/lib/lib.txt:BAD");
    p.scribble().run("--staged").green();

    let (p, _) = with_submodule();
    p.git(&format!("update-index --cacheinfo 160000,{},src/lib", "1".repeat(40)));
    p.run("--staged").code(2).says("the submodule src/lib does not have its commit 111111111111");
}

#[test]
fn hooks_work_inside_a_submodule() {
    let (_p, submodule) = with_submodule();
    submodule.task(LINT).write("src/a.txt", "fine\n").force_commit().install();
    submodule.stage_behind("src/a.txt", "BAD\n", "on disk\n").try_commit().red().ran(&["check"]);
    assert_eq!(submodule.read("src/a.txt"), "on disk\n");
}

#[test]
fn a_root_below_the_top_sees_the_staged_files_above_it() {
    let top = Project::new();
    let p = top.at("apps/my app");
    p.task("cmd = 'mark check && ! grep -r BAD src ../../shared'\ncache = false")
        .write("src/a.txt", "fine\n");
    top.write("shared/s.txt", "fine\n").commit();
    p.install();
    top.try_commit().miss().never_says(PRIVATE);
    top.stage_behind("shared/s.txt", "BAD\n", "fine\n").try_commit().red().says("shared/s.txt:BAD");
    p.firsttry("run --staged").cwd("src").output().red();
    assert!(p.exists(".firsttry/report.json") && !top.exists(".firsttry"));
    // It is still part of the commit when it is gone from the disk.
    top.remove("apps").try_commit().red().ran(&["check"]);
}

#[test]
fn one_hook_checks_several_roots_and_shares_their_passes() {
    let top = Project::new();
    let [one, two] = ["one", "two"].map(|name| top.at(name));
    for (p, name) in [(&one, "one"), (&two, "two")] {
        p.task(&format!("cmd = 'mark {name}'\ninputs = ['**']")).install();
    }
    one.run("").green();
    top.git("add -A");
    top.scribble().try_commit().green().ran(&["two"]);
    one.firsttry("hook uninstall").output().green().says("for ./two");
    top.stage("one/x", "").stage("two/x", "").try_commit().green().ran(&["two"]);
}

#[test]
fn a_filtered_file_is_checked_as_a_checkout_would_give_it() {
    let p = hooked(LINT);
    p.tool("rot13", "tr A-Za-z N-ZA-Mn-za-m").git("config filter.rot.clean rot13");
    p.git("config filter.rot.smudge rot13");
    p.stage(".gitattributes", "*.secret filter=rot\n")
        .stage("src/x.secret", "fine\n")
        .run("")
        .miss();
    p.try_commit().hit().never_says(PRIVATE);
    p.stage_behind("src/x.secret", "BAD\n", "fine\n").try_commit().red();
    assert_eq!(p.git("show :src/x.secret"), "ONQ");
}

#[test]
fn a_line_that_a_clean_filter_drops_is_not_there() {
    let p = hooked("cmd = 'grep needed src/x.conf'");
    p.tool("drop", "sed /needed/d").git("config filter.drop.clean drop");
    p.stage(".gitattributes", "*.conf filter=drop\n")
        .stage("src/x.conf", "kept\nneeded\n")
        .run("")
        .green();
    p.try_commit().red().says("differs in src/x.conf");
}

#[test]
fn the_revisions_attributes_apply_to_a_file_that_the_working_tree_lacks() {
    let p = hooked("cmd = 'mark $(wc -c <src/a.txt)'");
    p.remove("src/a.txt").run("--staged").green().ran(&["6"]);
    p.stage_behind(".gitattributes", "a.txt eol=crlf\n", "").run("--staged").green().ran(&["7"]);
}

#[test]
fn untracked_attributes_do_not_apply_and_a_filter_may_be_a_script_of_the_project() {
    let p = hooked("cmd = 'mark $(cat src/a.txt) $(wc -c <src/a.txt)'\ncache = false");
    p.stage("upper.sh", "tr a-z A-Z\n")
        .stage("src/a.txt", "abc\n")
        .stage(".gitattributes", "a.txt filter=upper\n");
    p.command("git").words("config filter.upper.smudge").arg("sh upper.sh").output().green();
    p.write("src/.gitattributes", "a.txt eol=crlf\n").remove("src/a.txt");
    p.run("--staged").green().ran(&["4", "ABC"]);
}

#[test]
fn linked_worktrees_share_the_hooks_and_each_others_passes() {
    let p = hooked(LINT);
    p.git(&format!("worktree add -q -b side {}", p.outside("side").display()));
    let side = p.at(p.outside("side"));
    p.write("src/a.txt", "both\n").run("").miss();
    side.stage("src/a.txt", "both\n").try_commit().hit().says("Cache hit check");
    side.stage_behind("src/a.txt", "side\n", "BAD\n").try_commit().miss();
    p.write("src/a.txt", "side\n").run("").hit();
    side.stage_behind("src/a.txt", "BAD\n", "side\n").try_commit().red();
}

#[test]
fn a_worktree_of_a_bare_repository_works() {
    let p = hooked(LINT);
    let bare = p.at(p.outside("bare.git"));
    p.git(&format!("clone -q --bare . {}", bare.root().display()));
    bare.git("worktree add -q ../linked main");
    let linked = p.at(p.outside("linked"));
    linked
        .install()
        .stage_behind("src/a.txt", "BAD\n", "fine\n")
        .try_commit()
        .red()
        .ran(&["check"]);
    linked.stage_behind("src/a.txt", "fine\n", "BAD\n").try_commit().miss();
}

#[test]
fn other_object_and_ref_formats_work() {
    let p = Project::without_git();
    // A git too old for the variable makes the usual refs.
    p.command("git")
        .words("init -q --object-format=sha256")
        .env("GIT_DEFAULT_REF_FORMAT", "reftable")
        .output()
        .green();
    p.task(LINT).write("src/a.txt", "fine\n").install().add_origin();
    p.git("add -A");
    p.scribble().try_commit().miss();
    p.stage_behind("src/a.txt", "BAD\n", "fine\n").try_commit().red().ran(&["check"]);
    assert_eq!(p.git("log --format=%s"), "change");
}
