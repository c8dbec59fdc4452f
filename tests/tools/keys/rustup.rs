//! rustup's real proxies, over toolchains linked into a rustup home of the test's own.

use crate::keys::trace::zero_run_starts_no_process;
use crate::support::host::set_up;
use crate::support::{Project, find_program};

fn rustup(p: &Project, words: &str) {
    p.command("rustup").words(words).output().green();
}

fn link(p: &Project, name: &str, folder: &std::path::Path) {
    p.command("rustup").words("toolchain link").arg(name).arg(folder).output().green();
}

/// A crate whose default toolchain is this machine's real one.
fn project(cmd: &str) -> Project {
    let mut p = Project::with_task(&format!("cmd = 'mark check; {cmd}'\ninputs = ['src']"));
    let proxies = p.home().join(".cargo/bin");
    p.copy(find_program("rustup").canonicalize().unwrap(), proxies.join("rustup"));
    for proxy in ["cargo", "rustc"] {
        p.symlink("rustup", proxies.join(proxy));
    }
    p.set_env("PATH", format!("{}:{}", proxies.display(), p.search_path()));
    p.set_env("RUSTUP_AUTO_INSTALL", "0").set_env("CARGO_NET_OFFLINE", "true");
    link(&p, "real", set_up(&p, "rustc", "--print sysroot").as_ref());
    rustup(&p, "default real");

    p.write("Cargo.toml", "[package]\nname = 'sample'\nversion = '0.1.0'\nedition = '2021'\n");
    p.write("src/lib.rs", "pub fn one() {}\n").write(".gitignore", "target\n");
    p.command("cargo").arg("generate-lockfile").output().green();
    p
}

/// Installs a toolchain whose compiler only prints its version.
fn stand_in(p: &Project, name: &str, version: &str) {
    let folder = p.outside(name);
    p.mkdir(folder.join("lib")).script(folder.join("bin/rustc"), &format!("echo rustc {version}"));
    link(p, name, &folder);
}

#[test]
fn cargo_behind_its_proxy_is_remembered() {
    let p = project("cargo check -q");
    p.run("").miss();
    zero_run_starts_no_process(&p);
    p.firsttry("run").env("RUSTFLAGS", "-D missing-docs").output().red().says("missing");
    p.run("").hit();
}

#[test]
fn every_way_to_switch_toolchains_reruns() {
    let mut p = project("rustc --crate-type lib --emit metadata --out-dir target src/lib.rs");
    for minor in 1..=4 {
        stand_in(&p, &format!("other{minor}"), &format!("1.{minor}.0"));
    }
    let reruns = |p: &Project| {
        p.settle().run("").miss();
        p.run("").zero_run();
    };
    reruns(&p);

    rustup(&p, "default other1");
    reruns(&p);
    reruns(p.write("../rust-toolchain.toml", "[toolchain]\nchannel = 'other2'\n"));
    rustup(&p, "override set other3");
    reruns(&p);
    reruns(p.set_env("RUSTUP_TOOLCHAIN", "other4"));
    reruns(p.script(p.outside("other4/bin/rustc"), "echo rustc 1.5.0"));
}
