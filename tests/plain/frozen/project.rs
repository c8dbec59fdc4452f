//! The project that the files in `observing/` were stored for.

use crate::support::Project;

pub const FROZEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/plain/frozen");

/// It has no cache, and its task `build` has not run.
pub fn project() -> Project {
    let mut p = Project::new();
    p.set_env("FLAVOUR", "plain").set_env("FIRSTTRY_OBSERVE", "1");
    p.command("sh").arg(format!("{FROZEN}/observing/project.sh")).output().green();
    p
}

/// For each kind of fact that must hold on every machine: a task, a change, and a word of the
/// reason for its miss.
pub const CHANGES: &[(&str, &str, &str)] = &[
    ("complete", "echo two >notes", "notes"),
    ("complete", "rm notes", "notes"),
    ("complete", "echo two >absent", "absent"),
    ("complete", "echo two >docs/other", "docs"),
    ("git", "git checkout -q -b other", "branch"),
    ("partial", "echo two >notes", "notes"),
    ("files", "echo two >notes", "notes"),
    ("build", "echo two >notes", "notes"),
];
