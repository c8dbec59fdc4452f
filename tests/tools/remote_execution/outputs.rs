//! What the worker makes comes back, and only that.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::remote_execution::farm::Farm;
use crate::support::files_under;

#[test]
fn files_bits_and_links_come_back_and_are_stored() {
    let farm = Farm::new(
        "cmd = '''mark check; mkdir -p out/deep; cp src/a.txt out/deep/a; : >out/empty; echo >out/run; chmod +x out/run
                  ln -s deep/a out/link; echo one >single; echo litter >undeclared; echo no >out/skipped'''
         outputs = ['out', '!out/skipped', 'single', 'out/deep']",
    );
    let check = || {
        assert_eq!(
            [farm.read("out/link"), farm.read("out/empty"), farm.read("single")],
            ["alpha\n", "", "one\n"]
        );
        assert_eq!(fs::read_link(farm.path("out/link")).unwrap().to_str(), Some("deep/a"));
        let is_executable =
            |file| farm.path(file).metadata().unwrap().permissions().mode() & 0o100 != 0;
        assert!(is_executable("out/run") && !is_executable("out/deep/a"));
        assert!(!farm.exists("undeclared") && !farm.exists("out/skipped"));
    };
    farm.passes();
    check();
    farm.remove("out").remove("single");
    farm.remotely("", &[]).hit();
    check();
}

#[test]
fn globs_bring_back_only_what_they_match() {
    let farm = Farm::new(
        "cmd = 'mark check; touch top.gen top.other a.gen a.other ../top.gen ../top.other; mkdir -p ../.git ../dist; touch ../.git/x.gen ../dist/a.whl ../dist/b'
         cwd = 'src'\noutputs = ['**/*.gen', 'dist/*.whl']",
    );
    farm.write(".gitignore", "*.other\n");
    farm.passes();
    assert_eq!(
        files_under(farm.path("src")),
        ["src/a.gen", "src/a.txt", "src/top.gen"].map(|it| farm.path(it))
    );
    assert_eq!(files_under(farm.path("dist")), [farm.path("dist/a.whl")]);
    assert!(farm.exists("top.gen") && !farm.exists("top.other") && !farm.exists(".git/x.gen"));
}

#[test]
fn a_failed_task_leaves_its_outputs_too() {
    let farm =
        Farm::new("cmd = 'mark check; echo 1 failed >junit.xml; false'\noutputs = ['junit.xml']");
    farm.remotely("", &["check"]).red();
    assert_eq!(farm.read("junit.xml"), "1 failed\n");
}

#[test]
fn an_output_that_is_already_right_is_left_alone() {
    let farm = Farm::new("cmd = 'mark check; echo same >out'\noutputs = ['out']");
    farm.passes();
    let modified = || farm.path("out").metadata().unwrap().modified().unwrap();
    let before = modified();
    farm.settle().write("src/a.txt", "edited");
    farm.passes();
    assert_eq!(modified(), before);

    farm.write("out", "sham\n").write("src/a.txt", "again");
    farm.passes();
    assert_eq!(farm.read("out"), "same\n");
}

const NAMED_BY_INPUT: &str = "cmd = 'mark check; f=out/$(cat src/a.txt); mkdir -p ${f%/*}; echo made >$f'\noutputs = ['out']";

#[test]
fn what_the_task_no_longer_makes_is_removed() {
    let farm = Farm::new(NAMED_BY_INPUT);
    for name in ["alpha", "alpha/inner", "alpha", "beta"] {
        farm.write("src/a.txt", name);
        farm.remotely("--no-cache", &["check"]).green().warns(0).never_says("not stored");
        assert_eq!(files_under(farm.path("out")), [farm.path("out").join(name)]);
    }
}

#[test]
fn a_file_that_may_be_the_users_stays_and_joins_no_pass() {
    let farm = Farm::new(NAMED_BY_INPUT);
    farm.write("out/notes", "mine");
    farm.run("").miss();
    farm.passes().says("its pass is not stored: it did not make the output out/notes");
    assert_eq!(farm.read("out/notes"), "mine");

    farm.remove("out/notes");
    farm.passes();
    farm.write("out/alpha", "edited by hand").write("src/a.txt", "beta");
    farm.passes().says("it did not make the output out/alpha");
    assert_eq!(farm.read("out/alpha"), "edited by hand");
}

#[test]
fn a_file_that_is_read_from_among_the_outputs_never_counts_as_made() {
    let farm = Farm::new(NAMED_BY_INPUT);
    farm.write("out/notes", "mine").symlink("../out/notes", "src/link");
    farm.falls_back("it reads out/notes, which its own `outputs` match");
    farm.remove("src/link");
    farm.passes().says("it did not make the output out/notes");

    farm.task(&format!(
        "{NAMED_BY_INPUT}\ndeps = ['lint']\n[tasks.lint]\ncmd = 'true'\ninputs = ['out/notes']"
    ));
    farm.passes().says("it did not make the output out/notes");
    farm.task(NAMED_BY_INPUT).passes();
    assert_eq!(farm.read("out/notes"), "mine");
}

#[test]
fn nothing_is_written_through_a_symlink() {
    let farm = Farm::new(
        "cmd = 'mark check; [ \"$TEST_MARKS\" ] || { mkdir -p out/in; echo made >out/in/f; }'\noutputs = ['out/in']",
    );
    farm.mkdir(farm.outside("elsewhere")).symlink(farm.outside("elsewhere"), "out");
    farm.falls_back("its outputs lie behind the symlink out");

    farm.remove("out").symlink(farm.outside("elsewhere"), "out/in");
    farm.falls_back("its outputs cannot be written: out/in/f");

    farm.remove("out")
        .write(farm.outside("elsewhere/f"), "kept")
        .symlink(farm.outside("elsewhere/f"), "out/in/f");
    farm.remotely("--no-cache", &["check"]).green().warns(0);
    assert_eq!(farm.read("out/in/f"), "made\n");
    assert_eq!(files_under(farm.outside("elsewhere")), [farm.outside("elsewhere/f")]);
    assert_eq!(farm.read(farm.outside("elsewhere/f")), "kept");
}

#[test]
fn a_link_that_leaves_the_outputs_is_not_taken_from_a_worker() {
    let farm = Farm::new("");
    for target in ["/etc", "../src", "../../up"] {
        farm.task(&format!(
            "cmd = 'mark check; mkdir -p out; touch out/a; [ \"$TEST_MARKS\" ] || {{ touch out/b; ln -s {target} out/link; }}'\noutputs = ['out']"
        ));
        farm.falls_back("the link out/link leads outside the task's outputs");
        assert_eq!(files_under(farm.path("out")), [farm.path("out/a")]);
    }
}

#[test]
fn outputs_arrive_though_the_cache_cannot_be_written() {
    let farm = Farm::new("cmd = 'mark check; echo made >out'\noutputs = ['out']");
    farm.write(".firsttry/cache/blobs", "in the way");
    farm.remotely("", &["check"]).green().ran_nothing().warns(1).says("cannot write to the cache");
    assert_eq!(farm.read("out"), "made\n");
}
