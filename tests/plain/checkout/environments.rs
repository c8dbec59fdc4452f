//! Nothing that a task finds in the private checkout leads back to the working tree.

use crate::support::commits::{Git, hooked};

const NOT_ISOLATED: &str = "cannot be isolated from the working tree";

#[test]
fn a_variable_that_names_the_working_tree_is_redirected() {
    let p = hooked("cmd = 'mark $(cat \"${LIBRARY#*:}/a.txt\")'\ncache = false");
    p.stage_behind("src/a.txt", "staged\n", "on-disk\n").symlink(p.root(), p.outside("alias"));
    for root in [p.root().to_owned(), p.outside("alias")] {
        let library = format!("/elsewhere:{}/src", root.display());
        p.firsttry("run --staged").env("LIBRARY", library).output().green().ran(&["staged"]);
    }
}

#[test]
fn a_program_on_path_is_the_staged_one_in_the_key_too() {
    let mut p = hooked("cmd = 'lint'\ninputs = []");
    let path = format!("{}:{}", p.path("scripts").display(), p.search_path());
    p.set_env("PATH", path);
    p.script("scripts/lint", "mark bad; exit 1").git("add scripts");
    p.script("scripts/lint", "mark good").run("").green();
    p.try_commit().red().ran(&["bad"]);
}

#[test]
fn tools_in_ignored_folders_are_found() {
    let p = hooked(
        "cmd = 'one && two && three'\ninputs = ['src']\n[settings]\npath = ['.tools', '.venv/bin', 'node_modules/.bin']",
    );
    p.stage(".gitignore", ".tools/\n.venv/\nnode_modules/\n").script(".tools/one", "mark one");
    p.script(".venv/bin/two", "mark two").script("node_modules/.bin/three", "mark three");
    p.scribble().run("--staged").green().ran(&["one", "two", "three"]);
    p.run("").hit();
}

#[test]
fn a_workspace_link_leads_to_the_staged_package() {
    let p = hooked(
        "cmd = 'mark $(cat node_modules/@ws/a/a.txt node_modules/b/a.txt; cd -P node_modules/dep && cat ../b/a.txt x)'\ncache = false",
    );
    p.stage(".gitignore", "node_modules/\n").write("node_modules/dep/x", "one\n");
    p.symlink("../../src", "node_modules/@ws/a").symlink(p.path("src"), "node_modules/b");
    p.stage_behind("src/a.txt", "staged\n", "on-disk\n");
    p.run("--staged").green().ran(&["staged", "staged", "staged", "one"]);
    p.write_keeping_mtime("node_modules/dep/x", "two\n");
    p.run("--staged").green().ran(&["staged", "staged", "staged", "two"]);
}

#[test]
fn caches_in_node_modules_are_not_shared() {
    let p =
        hooked("cmd = 'test ! -e node_modules/.cache/theirs && mkdir -p node_modules/.cache/ours'");
    p.stage(".gitignore", "node_modules/\n").write("node_modules/.cache/theirs", "");
    p.scribble().run("--staged").green();
    assert!(!p.exists("node_modules/.cache/ours"));
}

#[test]
fn a_tree_that_starts_to_track_what_was_supplied_gets_its_own() {
    let p = hooked("cmd = 'mark $(cat .env node_modules/dep/x)'\ninputs = ['**', '.env']");
    p.stage(".gitignore", "node_modules/\n.env\n")
        .write(".env", "mine\n")
        .write("node_modules/dep/x", "installed\n");
    p.scribble().run("--staged").green().ran(&["mine", "installed"]);
    p.stage_behind(".env", "shared\n", "mine\n").stage_behind(
        "node_modules/dep/x",
        "vendored\n",
        "installed\n",
    );
    p.run("--staged").green().ran(&["shared", "vendored"]);
    assert_eq!(p.read("node_modules/dep/x"), "installed\n");
}

#[test]
fn an_ignored_output_is_made_from_the_staged_files() {
    let p = hooked(
        "cmd = 'mark $(cat gen/x)'\ninputs = [{ glob = 'gen/**', ignored = true }]\ndeps = ['make']\n\
         [tasks.make]\ncmd = 'mkdir -p gen && { test -e gen/x || cp src/a.txt gen/x; }'\noutputs = ['gen']",
    );
    p.stage(".gitignore", "gen/\n").stage_behind("src/a.txt", "staged\n", "on-disk\n");
    p.run("").green().ran(&["on-disk"]);
    p.run("--staged").green().ran(&["staged"]);
}

#[test]
fn what_cannot_be_redirected_fails() {
    let p = hooked("");
    p.task(&format!("cmd = 'grep alpha {}'", p.path("src/a.txt").display())).force_commit();
    p.run("--staged").green();
    p.scribble()
        .run("--staged --no-cache")
        .code(2)
        .says(NOT_ISOLATED)
        .says("the task check names the working tree");

    p.task("cmd = 'grep alpha link'").symlink(p.path("src/a.txt"), "link").force_commit();
    p.stage_behind("src/a.txt", "BAD\n", "alpha\n")
        .try_commit()
        .red()
        .says(NOT_ISOLATED)
        .says("the link link");
}
