//! `.pre-commit-hooks.yaml`, with pre-commit and prek from PyPI.

use crate::support::Project;
use crate::support::commits::{Git, LINT};
use crate::support::host::set_up;

fn works_with(manager: &str) {
    let p = Project::with_task(LINT);
    let venv = p.outside("venv").display().to_string();
    set_up(&p, "python3", &format!("-m venv --without-pip {venv}"));
    set_up(&p, "python3", &format!("-m pip --python {venv}/bin/python install -q --no-compile {manager}"));
    let manage = |words: &str| p.command(format!("{venv}/bin/{manager}")).words(words).output();

    let hooks = p.at(p.outside("hooks"));
    hooks.write(".pre-commit-hooks.yaml", include_str!("../../../.pre-commit-hooks.yaml")).git("init -q");
    let (source, commit) = (hooks.root().display(), hooks.commit().git("rev-parse HEAD"));
    let try_repo = format!("try-repo {source} firsttry");
    p.commit().stage_behind("src/a.txt", "BAD\n", "good\n");
    manage(&try_repo).red().says("src/a.txt:BAD");
    p.stage_behind("src/a.txt", "good\n", "BAD\n");
    manage(&try_repo).miss();

    let config =
        format!("repos:\n- repo: {source}\n  rev: '{commit}'\n  hooks:\n  - id: firsttry\n  - id: firsttry-push\n");
    p.stage(".pre-commit-config.yaml", &config).add_origin();
    manage("install -t pre-commit -t pre-push").green();
    p.try_commit().hit();
    p.try_git("push origin main").hit();
    p.git("switch -qc broken");
    p.force_commit().git("switch -q main");
    p.try_git("push origin broken").red().says("src/a.txt:BAD");

    // Ours goes in front of theirs, and both still run.
    p.install().stage("src/a.txt", "better\n").try_commit().miss().says("Passed").says("Zero-run");
}

#[test]
fn pre_commit() {
    works_with("pre-commit");
}

#[test]
fn prek() {
    works_with("prek");
}
