//! A real cargo project.

use crate::support::Project;
use crate::support::commits::Git;
use crate::support::host::{provide, set_up};

const GOOD: &str = "pub const ONE: u8 = 1;\n";
const BAD: &str = "pub const ONE: u8 = x;\n";

fn project() -> Project {
    let mut p = Project::with_task("cmd = 'mark check && cargo check --offline'");
    let path = format!("{}/bin:{}", set_up(&p, "rustc", "--print sysroot"), p.search_path());
    p.set_env("PATH", path);
    provide(&p, &["cc"]);
    p.write("Cargo.toml", "[package]\nname = 'sample'\nversion = '0.1.0'\nedition = '2021'\n");
    p.write("src/lib.rs", GOOD).write(".gitignore", "/target\n");
    p.command("cargo").words("generate-lockfile --offline").output().green();
    p.commit().install();
    p
}

/// The checkout's file is older than the working tree's build, which is what fools a shared folder.
fn a_staged_fault_is_refused(p: &Project) {
    p.stage_behind("src/lib.rs", BAD, GOOD).run("--staged --dry-run").hit();
    p.run("").miss();
    p.try_commit().red().says("cannot find value `x`");
    p.stage("src/lib.rs", GOOD).scribble().try_commit().hit();
}

#[test]
fn the_checkout_builds_in_its_own_target_folder() {
    let p = project();
    a_staged_fault_is_refused(&p);
    p.run("--staged --no-cache -v").miss().says("Checking sample");
    p.run("--staged --no-cache -v").miss().never_says("Checking sample");
}

#[test]
fn a_target_folder_set_by_a_variable_is_not_shared() {
    let mut p = project();
    let shared = p.outside("target");
    a_staged_fault_is_refused(p.set_env("CARGO_TARGET_DIR", shared));
}

#[test]
fn a_target_folder_set_in_cargos_config_is_not_shared() {
    let p = project();
    p.write(
        p.home().join(".cargo/config.toml"),
        format!("[build]\ntarget-dir = {:?}\n", p.outside("target")),
    );
    a_staged_fault_is_refused(&p);
}
