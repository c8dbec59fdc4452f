//! The environment for a task's `pip` packages. The installer is a stand-in here; the tools suite
//! has the real ones.

use rustix::process::Signal;

use crate::support::Project;

const UV: &str = r#"
for last; do :; done
if [ "$1" = venv ]; then mkdir -p "$last/bin"; : >"$last/bin/python"; exit; fi
mark "install $last"
tool=${7%/*}/tool
printf '#!/bin/sh\nmark half\n' >"$tool"; chmod +x "$tool"
gate install
[ ! -e "$HOME/offline" ] || { echo 'Failed to fetch the index' >&2; exit 2; }
printf '#!/bin/sh\nmark "%s"\n' "$last" >"$tool""#;

fn project() -> Project {
    let p = Project::with_task("cmd = 'tool'\npip = ['tool==1']\ninputs = ['src']");
    p.tool("uv", UV).open_gate("install");
    p
}

#[test]
fn packages_are_installed_once_and_outside_the_repository() {
    let p = project();
    p.commit().run("").green().says("installing tool==1").ran(&["install tool==1", "tool==1"]);
    assert_eq!(p.git("status --porcelain --ignored"), "!! .firsttry/");
    p.write("src/a.txt", "2").run("").green().never_says("installing").ran(&["tool==1"]);
    p.replace("firsttry.toml", "==1", "==2").run("").green().ran(&["install tool==2", "tool==2"]);
    p.replace("firsttry.toml", "==2", "==1").run("").hit();
}

#[test]
fn a_failed_install_fails_only_its_task_and_is_tried_again() {
    let p = project();
    p.append("firsttry.toml", "\n[tasks.other]\ncmd = 'mark other'")
        .write(p.home().join("offline"), "");
    let run = p.run("").red().status("check", "failed").status("other", "passed");
    run.says("cannot install tool==1")
        .says("Failed to fetch the index")
        .ran(&["install tool==1", "other"]);
    p.remove(p.home().join("offline")).run("check").green().ran(&["install tool==1", "tool==1"]);
}

#[test]
fn an_interrupted_install_is_never_used() {
    for signal in [Signal::INT, Signal::KILL] {
        let p = project();
        let mut run = p.close_gate("install").firsttry("run").spawn();
        run.await_gate("install");
        run.signal(signal);
        p.open_gate("install");
        run.wait();
        p.run("")
            .green()
            .says("installing tool==1")
            .expect(|run| !run.marks.contains(&"half".into()), "no use of half an environment");
    }
}

#[test]
fn a_second_run_waits_for_the_first_ones_install() {
    let p = project();
    let other = p.commit().clone_to("other");
    let mut first = p.close_gate("install").firsttry("run").spawn();
    first.await_gate("install");
    let mut second = other.firsttry("run").spawn();
    second.await_text("waiting for another run to install tool==1");
    p.open_gate("install");
    first.wait().green();
    second.wait().green().never_says("installing tool");
}

#[test]
fn verifying_with_any_toolchain_installs_nothing() {
    let mut p = project();
    p.run("").green();
    p.set_env("XDG_CACHE_HOME", p.outside("empty"));
    p.run("--verify-only --any-toolchain").green().ran_nothing();
    assert!(!p.outside("empty/firsttry/pip").exists());
}
