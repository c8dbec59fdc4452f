//! The worker gets what the key holds: all of it, and nothing else.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::remote_execution::farm::{Farm, log_of};
use crate::remote_execution::relay::proto;

const LIST: &str = "mark check; find . ! -type d | LC_ALL=C sort";

#[track_caller]
fn printed(farm: &Farm) -> String {
    log_of(farm, &farm.passes(), "check")
}

#[test]
fn exactly_the_inputs_go() {
    let farm = Farm::new(&format!(
        "cmd = 'sh ci/list.sh'
         inputs = ['src', '!src/skipped', 'secret.ini', {{ glob = 'gen/*', ignored = true }},
                   {{ file = 'data.json', keys = ['a'] }}]
         outputs = ['src/made']\n[tasks.other]\ncmd = '{LIST}'"
    ));
    farm.write(".gitignore", "*.ini\ngen\n*.log")
        .write("ci/list.sh", LIST)
        .write("data.json", "{\"a\": 1}");
    for file in [
        "src/skipped",
        "src/litter.log",
        "src/.hidden",
        "secret.ini",
        "other.ini",
        "gen/g",
        "README",
    ] {
        farm.write(file, "");
    }
    farm.write("src/made", "old");
    let outcome = farm.remotely("check", &["check"]).green();
    assert_eq!(
        log_of(&farm, &outcome, "check"),
        "./ci/list.sh\n./data.json\n./gen/g\n./secret.ini\n./src/.hidden\n./src/a.txt\n"
    );
}

#[test]
fn content_names_and_executable_bits_arrive() {
    let farm = Farm::new("cmd = 'mark check; src/tool; cat src/odd/*; test ! -x src/a.txt'");
    farm.script("src/tool", "echo tool");
    for name in ["-dash", "a b", "é$'\"", "line\nbreak"] {
        farm.write(format!("src/odd/{name}"), "x");
    }
    assert_eq!(printed(&farm), "tool\nxxxx");
}

#[test]
fn the_workers_own_folders_do_not_hide_the_projects() {
    let farm = Farm::new("cmd = 'mark check; cat bin/f lib/f tmp/f'\ninputs = ['*/f']");
    farm.write("bin/f", "1").write("lib/f", "2").write("tmp/f", "3");
    assert_eq!(printed(&farm), "123");
}

#[test]
fn a_tools_config_goes_even_from_above_the_root() {
    let farm = Farm::new("cmd = 'ruff check src'");
    farm.script(farm.outside("buildbox/bin/ruff"), &format!("cd ..; {LIST}"));
    farm.rename("firsttry.toml", "app/firsttry.toml").rename("src", "app/src");
    farm.write("ruff.toml", "").write("app/pyproject.toml", "[tool.ruff]").write("unrelated", "");
    let app = farm.at("app");
    let outcome = farm.worker_made(app.run("--remote"), &["check"]).green();
    assert_eq!(
        log_of(&app, &outcome, "check"),
        "./app/pyproject.toml\n./app/src/a.txt\n./ruff.toml\n"
    );
}

#[test]
fn deps_bring_their_outputs_or_else_their_inputs() {
    let farm = Farm::new(&format!(
        "cmd = '{LIST}'\ndeps = ['build', 'group']\nafter = ['earlier']
[tasks.build]\ncmd = 'mkdir -p out; cp in/build out/built'\ninputs = ['in/build']\noutputs = ['out']\nremote = true
[tasks.group]\ndeps = ['lint']
[tasks.lint]\ncmd = 'true'\ninputs = ['in/lint']\ndeps = ['deeper']
[tasks.deeper]\ncmd = 'true'\ninputs = ['in/deeper']
[tasks.earlier]\ncmd = 'true'\ninputs = ['in/earlier']"
    ));
    farm.write(".gitignore", "out");
    for name in ["build", "lint", "deeper", "earlier"] {
        farm.write(format!("in/{name}"), name);
    }
    assert_eq!(printed(&farm), "./in/deeper\n./in/lint\n./out/built\n./src/a.txt\n");
}

#[test]
fn a_dep_with_each_brings_its_link_targets_and_named_ignored_files() {
    let farm = Farm::new(
        "cmd = 'mark check; cat each/link each/far local.ini'\ndeps = ['lint']
[tasks.lint]\ncmd = 'true {files}'\neach = ['each', 'local.ini']",
    );
    farm.write(".gitignore", "*.ini")
        .write("other/target", "1")
        .symlink("../other/target", "each/link");
    farm.write(farm.outside("file"), "2")
        .symlink(farm.outside("file"), "each/far")
        .write("local.ini", "3");
    assert_eq!(printed(&farm), "123");
}

#[test]
fn a_link_leads_to_the_same_content_there() {
    let farm = Farm::new(
        "cmd = 'mark check; cd src; cat near chain far absolute outside folder/f; readlink near chain dangling loop'",
    );
    farm.write("other/far", "far\n").write("other/unlinked", "").write("shared/f", "f\n");
    farm.write(farm.outside("file"), "outside\n");
    farm.symlink("a.txt", "src/near").symlink("near", "src/chain");
    farm.symlink("far", "other/hop")
        .symlink("../other/hop", "src/far")
        .symlink(farm.path("other/far"), "src/absolute");
    farm.symlink(farm.outside("file"), "src/outside").symlink("../shared", "src/folder");
    farm.symlink("nowhere", "src/dangling").symlink("loop", "src/loop");
    assert_eq!(printed(&farm), "alpha\nalpha\nfar\nfar\noutside\nf\na.txt\nnear\nnowhere\nloop\n");

    farm.task(&format!("cmd = '{LIST} | grep -v src/'"));
    assert_eq!(printed(&farm), "./other/far\n./shared/f\n");
}

#[test]
fn a_file_named_through_a_linked_folder_is_found_by_that_name() {
    let farm = Farm::new(
        "cmd = 'mark check; cat inner/f outer/f'\ninputs = ['inner/f', 'outer/f', 'oute*']",
    );
    farm.write("real/f", "1").symlink("real", "inner");
    farm.write(farm.outside("folder/f"), "2").symlink(farm.outside("folder"), "outer");
    assert_eq!(printed(&farm), "12");
}

#[test]
fn a_folder_that_would_be_empty_there_keeps_the_task_here() {
    let farm = Farm::new("");
    farm.write("real/f", "BAD").symlink("real", "inner");
    farm.write(farm.outside("folder/f"), "BAD").symlink(farm.outside("folder"), "outer");
    for (keys, reason) in [
        ("cwd = 'inner'\ninputs = ['real']", "its `cwd` lies behind the link inner"),
        ("cwd = 'outer'\ninputs = ['oute*', 'outer/f']", "the link outer"),
        ("inputs = ['outer']", "the link outer leads to a folder outside the root"),
        ("inputs = ['oute*']", "the link outer leads to a folder outside the root"),
    ] {
        farm.task(&format!("cmd = 'mark check; ! grep -s BAD f outer/f | grep BAD'\n{keys}"));
        farm.remotely("", &[]).red().ran(&["check"]).says(reason);
    }
    farm.task("cmd = 'mark check; grep BAD f'\ncwd = 'inner'\ninputs = ['inner']").passes();
}

#[test]
fn a_staged_run_sends_what_is_staged() {
    let farm = Farm::new("cmd = 'mark check; cat src/a.txt; grep -q alpha src/a.txt'");
    farm.write("src/a.txt", "bad line\n").git("add -A");
    farm.write("src/a.txt", "alpha\n");
    farm.remotely("--staged", &["check"]).red().says("bad line");
}

#[test]
fn a_task_that_cannot_be_sent_whole_runs_here_and_others_still_go() {
    let farm = Farm::new(
        "[tasks.later]\ncmd = 'mark later'\ninputs = []\nafter = ['check']\nremote = true",
    );
    farm.write(OsStr::from_bytes(b"src/\xff"), "");
    farm.remotely("", &["later"])
        .miss()
        .warns(1)
        .says("check runs here, not remotely")
        .says("src/\\xff");
}

#[test]
fn a_task_without_a_sound_key_runs_here() {
    let farm = Farm::new("deps = ['lint']\n[tasks.lint]\ncmd = 'true'");
    let outcome = farm.firsttry("run --remote").env("FIRSTTRY_SKIP", "lint").output();
    farm.worker_made(outcome, &[])
        .miss()
        .says("check runs here, not remotely: its dependency lint was skipped");
}

#[test]
fn an_absolute_link_stays_here_if_the_service_takes_none() {
    let farm = Farm::relayed("", |call| {
        call.altered("GetCapabilities", |server: &mut proto::ServerCapabilities| {
            server.cache_capabilities.as_mut().unwrap().symlink_absolute_path_strategy = 1;
        })
    });
    farm.symlink(farm.outside("missing"), "src/link");
    farm.falls_back("the link src/link is absolute");
}

#[test]
fn a_task_that_changes_an_input_runs_here() {
    for (edit, left) in [("echo mended >src/a.txt", Some("mended\n")), ("rm src/a.txt", None)] {
        let farm = Farm::new(&format!("cmd = 'mark check; {edit}'"));
        farm.falls_back("it changed its input src/a.txt");
        assert_eq!(farm.exists("src/a.txt").then(|| farm.read("src/a.txt")).as_deref(), left);
        farm.write("src/a.txt", "alpha\n").run("--verify-only --any-toolchain").red();
    }
}

#[test]
fn rewriting_an_input_as_it_was_or_littering_beside_it_is_no_change() {
    let farm = Farm::new(
        "cmd = 'mark check; rm src/a.txt; echo alpha >src/a.txt; echo litter >src/a.pyc'",
    );
    farm.write(".gitignore", "*.pyc\n");
    farm.passes();
    farm.task("cmd = 'mark check; mkdir src/.cache; echo \"*\" >src/.cache/.gitignore; : >src/.cache/a; : >beside'")
        .passes();
}

#[test]
fn a_task_that_creates_an_input_runs_here() {
    let cases = [
        ("['src']", "src/new"),
        ("['**/*.snap']", "a/b.snap"),
        ("['src/a.txt', 'src/*.py']", "src/b.py"),
        ("['src', { glob = '**/*.gen', ignored = true }]", "a.gen"),
    ];
    for (inputs, file) in cases {
        let farm = Farm::new(&format!(
            "cmd = 'mark check; mkdir -p $(dirname {file}); : >{file}'\ninputs = {inputs}"
        ));
        farm.write(".gitignore", "*.gen\n")
            .write("old.snap", "")
            .write("old.gen", "")
            .write("src/old.py", "");
        farm.falls_back(&format!("it created {file} among its inputs"));
        farm.remove(file).run("--verify-only --any-toolchain").red();
    }
}

#[test]
fn among_too_many_inputs_to_name_a_change_is_found_all_the_same() {
    let outputs = "outputs = ['src/deep/made']";
    let farm = Farm::new(&format!(
        "cmd = 'mark check; echo made >src/deep/made; echo litter >src/deep/pyc'\n{outputs}"
    ));
    for number in 0..2001 {
        farm.write(format!("src/deep/{number}"), "");
    }
    farm.write(".gitignore", "pyc\n");
    farm.write("src/deep/er/b.txt", "beta\n").write("src/deep/er-too", "");
    farm.passes();
    assert_eq!(
        (farm.read("src/deep/made").as_str(), farm.exists("src/deep/pyc")),
        ("made\n", false)
    );
    farm.task("cmd = 'mark check; echo mended >src/deep/er/b.txt'");
    farm.falls_back("it changed its input src/deep/er/b.txt");
}

#[test]
fn a_task_that_asks_git_runs_here() {
    let farm = Farm::new("cmd = 'mark check; git ls-files | xargs ls'");
    farm.remotely("", &[]).miss().warns(1).says("it asks git, and a worker has no repository");
}
