//! The private checkout: the same keys, few writes, and no memory of the last tree.

use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;

use crate::support::commits::{Git, LINT, PRIVATE, hooked};
use crate::support::{Project, files_under};

#[test]
fn its_keys_are_those_of_a_plain_run() {
    let mut p = Project::with_task(
        "inputs = ['**', '.env', { glob = 'gen/**', ignored = true }, { file = 'local.json', keys = ['a'] }]\n\
         key_env = ['LIBRARY']",
    );
    let library = p.path("src");
    p.set_env("LIBRARY", library);
    p.write(".gitignore", "*.log\n.env\ngen/\nlocal.json\nnode_modules/\n")
        .write(".git/info/exclude", "*.mine\n");
    p.write(".env", "A=1\n")
        .write("gen/deep/x", "x")
        .write("local.json", r#"{"a": 1}"#)
        .write("x.mine", "");
    p.write("node_modules/dep/index.js", "")
        .script("run.sh", "true")
        .symlink("src/a.txt", "link")
        .write("empty", "");
    p.write(std::ffi::OsStr::from_bytes(b"odd \xff\n\"name"), "odd")
        .stage("tracked.log", "kept\n")
        .commit();
    let key = p.run("").miss().key("check");
    assert_eq!(p.scribble().run("--staged").hit().key("check"), key);
    assert_eq!(p.run("--staged --no-cache").says(PRIVATE).key("check"), key);
    p.write("gen/deep/x", "y").run("--staged").miss();
    p.remove(".env").run("--staged").miss();
    p.remove("scribble.txt").run("").hit();
}

#[test]
fn only_the_files_that_differ_are_written() {
    let p = hooked(LINT);
    (0..20).for_each(|number| _ = p.write(format!("src/{number}.txt"), "same\n"));
    p.force_commit().scribble().run("--staged").miss();
    let top = p.private_checkout();
    assert!(!top.starts_with(p.root()) && top.ends_with("repo"));
    let stamps = || {
        let files =
            files_under(&top).into_iter().filter(|file| !file.starts_with(top.join(".git")));
        files.map(|file| {
            (file.metadata().map(|it| (it.ino(), it.ctime(), it.ctime_nsec())).unwrap(), file)
        })
    };
    let before: Vec<_> = stamps().collect();
    p.stage("src/7.txt", "different\n").run("--staged").miss();
    let written: Vec<_> =
        stamps().filter(|it| !before.contains(it)).map(|(_, file)| file).collect();
    assert_eq!(written, [top.join("src/7.txt")]);
}

#[test]
fn litter_goes_and_ignored_build_folders_stay() {
    let p = hooked(
        "cmd = 'test ! -e litter && touch litter && mkdir -p target && touch target/CACHEDIR.TAG && echo >>target/runs && mark $(wc -l <target/runs)'",
    );
    p.stage(".gitignore", "target/\n")
        .write("target/runs", "\n\n\n\n")
        .write("target/CACHEDIR.TAG", "")
        .scribble();
    p.run("--staged").green().ran(&["1"]);
    p.run("--staged --no-cache").green().ran(&["2"]);
    p.stage(".gitignore", "").run("--staged").green().ran(&["1"]);
    assert_eq!(p.read("target/runs"), "\n\n\n\n");
}

#[test]
fn a_deleted_package_is_not_kept_alive_by_its_bytecode() {
    let p =
        hooked("cmd = 'test -d pkg && mkdir -p pkg/__pycache__ && touch pkg/__pycache__/x.pyc'");
    p.stage(".gitignore", "__pycache__/\n")
        .stage("pkg/x.py", "")
        .scribble()
        .run("--staged")
        .green();
    p.git("rm -q --cached pkg/x.py");
    p.run("--staged").red();
}

#[test]
fn two_versions_of_one_size_never_share_a_second() {
    let p = hooked(LINT);
    p.scribble();
    let second_of = |content| {
        p.stage("src/a.txt", content).run("--staged").miss();
        p.private_checkout().join("src/a.txt").metadata().unwrap().mtime()
    };
    assert!(second_of("one\n") < second_of("two\n"));
}

#[test]
fn files_and_folders_and_links_may_change_places() {
    let p = hooked("cmd = 'mark $(find thing -type l) $(find thing -type f -exec cat {} +)'");
    let check = |marks: &[&str]| {
        p.git("add -A thing");
        p.scribble().run("--staged").green().ran(marks);
        p.remove("thing");
    };
    p.write("thing", "file");
    check(&["file"]);
    p.write("thing/inner/x", "folder");
    check(&["folder"]);
    p.symlink("src", "thing");
    check(&["thing"]);
    p.write("thing/a.txt", "again");
    check(&["again"]);
}

#[test]
fn tasks_can_ask_git_about_it() {
    let p = hooked(
        "cmd = 'mark $(git diff --cached --name-only) $(git diff --name-only) $(git describe --tags)'",
    );
    p.git("tag v1");
    p.stage_behind("src/b.txt", "staged\n", "on disk\n")
        .try_commit()
        .green()
        .ran(&["src/b.txt", "v1"]);
    assert_eq!(p.git("worktree list").lines().count(), 1);
}

#[test]
fn what_is_staged_is_checked_on_its_branch_and_a_commit_on_none() {
    let p = hooked("cmd = 'mark $(git rev-parse --abbrev-ref HEAD)'\ncache = false");
    p.git("checkout -q -b feature");
    p.write("src/a.txt", "edited\n")
        .try_git("commit -am change")
        .green()
        .says(PRIVATE)
        .ran(&["feature"]);
    p.run("--rev HEAD~").green().ran(&["HEAD"]);
}

#[test]
fn tasks_can_tell_that_a_merge_is_under_way() {
    let in_merge = "test -f \"$(git rev-parse --git-dir)/MERGE_HEAD\"";
    let p = hooked(&format!("cmd = '! {{ {in_merge} && git diff --cached | grep ^+==; }}'"));
    p.git("checkout -q -b other");
    p.write("src/a.txt", "theirs\n").force_commit().git("checkout -q main");
    p.write("src/a.txt", "ours\n").force_commit().try_git("merge other").red();
    p.try_git("commit -am merge").red().says(PRIVATE).says("+=======");

    let conflicted = p.read("src/a.txt");
    p.git("merge --abort");
    p.stage("src/a.txt", &conflicted).scribble().run("--staged").green();
    p.remove("scribble.txt").git("reset -q --hard");
    p.try_git("merge other").red();
    p.stage("src/a.txt", &conflicted).try_commit().red();
}

#[test]
fn its_index_agrees_with_a_file_that_was_replaced_within_the_second() {
    let p = hooked("cmd = 'git diff-files --quiet'\ncache = false");
    for content in ["one\n", "two\n", "six\n"] {
        p.stage("src/a.txt", content).scribble().run("--staged").green();
    }
}

#[test]
fn whatever_is_done_to_it_is_put_right() {
    let p = hooked(LINT);
    p.stage_behind("src/a.txt", "BAD\n", "good\n").run("--staged").red();
    let top = p.private_checkout();
    let area = top.ancestors().find(|folder| folder.join("owner").exists()).unwrap();
    let damages: [&dyn Fn(); 7] = [
        &|| _ = p.write_keeping_mtime(top.join("src/a.txt"), "ok!\n"),
        &|| _ = p.remove(top.join("src")),
        &|| _ = p.write(top.join(".git/index"), "rubbish"),
        &|| _ = p.write(top.join(".git/index.lock"), ""),
        &|| _ = p.remove(top.join(".git")).write(top.join("src/a.txt"), "ok!\n"),
        &|| _ = p.write(area.join("copies"), "").write(top.join("src/a.txt"), "ok!\n"),
        &|| _ = p.remove(area.join("copies")),
    ];
    for damage in damages {
        damage();
        p.run("--staged").red().says("src/a.txt:BAD");
    }
}

#[test]
fn reports_go_where_they_were_asked_for() {
    let p = hooked(LINT);
    p.run("--staged --report-json out.json").miss().never_says(PRIVATE);
    p.run("--staged --report-json out.json").zero_run().never_says(PRIVATE);
    p.stage_behind("src/a.txt", "BAD\n", "good\n")
        .run("--staged --json")
        .red()
        .status("check", "failed");
    assert!(p.read(".firsttry/logs/check.log").contains("BAD"));
    p.run("--staged --verify-only").red().ran_nothing();
    p.run("--staged --dry-run").hit().says("Would run check");
}

#[test]
fn the_checkout_of_a_deleted_working_tree_is_removed() {
    let p = hooked(LINT);
    let clone = p.clone_to("clone");
    clone.scribble().run("--staged").miss();
    assert!(p.private_checkout().ends_with("clone"));
    p.remove(clone.root()).scribble().run("--staged").miss();
    assert!(p.private_checkout().ends_with("repo"));
}
