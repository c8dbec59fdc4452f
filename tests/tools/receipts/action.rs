//! The scripts of the GitHub Action, run as a runner would run them.

use crate::support::{FIRSTTRY, Project};

const ACTION: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/.github/actions/firsttry");

#[test]
fn tools_are_installed_only_for_a_task_that_has_no_pass() {
    let p =
        Project::with_task("cmd = 'mark check $FROM_SETUP; ! grep -r BAD src'\ninputs = ['src']");
    let run = |setup: &str| {
        let script = p.command(format!("{ACTION}/run")).env("GITHUB_ACTIONS", "true");
        script
            .env("FIRSTTRY_ACTION_ARGS", "check -j 1")
            .env("FIRSTTRY_ACTION_SETUP", setup)
            .output()
    };
    let setup = "mark setup # a comment\nexport FROM_SETUP=exported";
    run(setup).green().ran_in_order(&["setup", "check", "exported"]).never_says("::error");
    run(setup).green().ran_nothing();
    p.write("src/a.txt", "BAD\n");
    run("false").red().ran_nothing();
    run("").red().ran(&["check"]).says("::error");
}

#[test]
fn the_release_is_installed_only_if_its_checksum_holds() {
    let p = Project::without_git();
    let pack = "archive=firsttry-$(uname -s)-$(uname -m).tar.gz; cp \"$BINARY\" firsttry; tar -c firsttry | gzip -1 >$archive; \
                shasum -a 256 $archive >$archive.sha256";
    p.shell(pack).env("BINARY", FIRSTTRY).output().green();
    p.tool("gh", "mark \"$3\" \"$5\"; cp \"$RELEASE\"/*.tar.gz* .");
    let install = || {
        let script = p
            .command(format!("{ACTION}/install"))
            .env("REPOSITORY", "owner/name")
            .env("RELEASE", p.root());
        script.env("RUNNER_TEMP", p.outside("")).env("GITHUB_PATH", p.outside("path")).output()
    };
    install().green().ran_in_order(&[concat!("v", env!("CARGO_PKG_VERSION")), "owner/name"]);
    p.command(format!("{}/firsttry", p.read(p.outside("path")).trim()))
        .arg("--version")
        .output()
        .green();

    p.remove(p.outside("path")).shell("echo more >>$(ls *.tar.gz)").output().green();
    install().red();
    assert!(!p.exists(p.outside("path")));
}
