//! Bringing this machine's tools into a project's sandbox.

use std::path::Path;
use std::process::Command;

use crate::support::{Project, find_program};

/// Runs a setup command with the test's own environment, where registries are configured.
#[track_caller]
pub fn set_up(p: &Project, program: impl AsRef<Path>, words: &str) -> String {
    let program = program.as_ref();
    let output = Command::new(program)
        .args(words.split_whitespace())
        .current_dir(p.root())
        .env("PIP_DISABLE_PIP_VERSION_CHECK", "1")
        .env("npm_config_update_notifier", "false")
        .output()
        .unwrap_or_else(|error| panic!("this test needs {}: {error}", program.display()));
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{} {words} failed:\n{stderr}", program.display());
    String::from_utf8_lossy(&output.stdout).trim_end().to_owned()
}

/// Installs a program from PyPI outside the project, and puts it on the project's PATH.
#[track_caller]
pub fn provide_from_pypi(p: &Project, program: &str) {
    let venv = p.outside("tool");
    set_up(p, "python3", &format!("-m venv --without-pip {}", venv.display()));
    set_up(
        p,
        "python3",
        &format!("-m pip --python {}/bin/python install -q {program}", venv.display()),
    );
    p.symlink(venv.join("bin").join(program), p.tools().join(program));
}

/// Puts these programs on the project's PATH.
#[track_caller]
pub fn provide(p: &Project, programs: &[&str]) {
    for program in programs {
        p.symlink(find_program(program), p.tools().join(program));
    }
}
