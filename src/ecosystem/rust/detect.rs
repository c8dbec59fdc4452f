//! Rust's checks: fmt, clippy and test.

use crate::base::Result;
use crate::ecosystem::detect::{Check, Detection, Findings, Folder, ProjectInvocations, Reads, joined};

const LOCK_FILE: &str = "Cargo.lock";
const LOCK_TASK: &str = "cargo-lock";
const GENERATE: &str = "cargo generate-lockfile";
const SOURCES: &str = "**/{*.rs,Cargo.toml}";
const DENIALS: &[&str] = &["-D warnings", "-Dwarnings", "--deny warnings", "--deny=warnings"];

impl Detection for super::Rust {
    fn title(&self) -> Option<&'static str> {
        Some("Rust")
    }

    fn manifests(&self) -> &'static [&'static str] {
        &["Cargo.toml"]
    }

    fn is_workspace(&self, folder: &Folder) -> bool {
        folder.text("Cargo.toml").lines().any(|line| line.trim_start().starts_with("[workspace"))
    }

    fn checks(&self, folder: &Folder) -> Result<Findings> {
        if !folder.has("Cargo.toml") {
            return Ok(Findings::default());
        }
        let invocations = ProjectInvocations::read(folder, &["cargo"], String::new());
        let (all, workspace) = if self.is_workspace(folder) { ("--all", "--workspace") } else { ("", "") };
        // A lock file that git ignores is cargo's to keep, like `target`.
        let is_lock_ignored = folder.ignores(LOCK_FILE);
        let locked = if is_lock_ignored { "" } else { "--locked" };
        let lock = (!folder.has(LOCK_FILE)).then(|| lock(is_lock_ignored));
        let after = lock.as_ref().map(|check| check.name);

        let clippy = joined([
            "cargo clippy",
            workspace,
            &own_flags(&invocations, "cargo clippy", &["--all-targets", "--all-features"]),
        ]);
        let denies =
            invocations.calls("cargo clippy").any(|words| DENIALS.iter().any(|it| words.join(" ").contains(it)));
        let checks = [
            Check {
                name: "cargo-fmt",
                comment: "Cargo.toml makes this a Rust project.".into(),
                cmd: joined(["cargo fmt", all, "--check"]),
                fix: Some(joined(["cargo fmt", all])),
                reads: Reads::files(SOURCES),
                // The lock file is in the key of every cargo command, so an ignored one is made first.
                after: after.filter(|_| is_lock_ignored),
                ..Check::default()
            },
            Check {
                name: "cargo-clippy",
                comment: if denies {
                    "Warnings fail it, as they do where the project itself runs clippy.".into()
                } else {
                    "To make warnings fail it, end the command with `-- -D warnings`.".into()
                },
                cmd: joined([clippy.as_str(), locked, if denies { "-- -D warnings" } else { "" }]),
                fix: Some(format!("{clippy} --fix --allow-dirty --allow-staged --allow-no-vcs")),
                // A build script may make code out of any file.
                reads: if folder.has("build.rs") { Reads::Repository } else { Reads::files(SOURCES) },
                after,
                ..Check::default()
            },
            Check {
                name: "cargo-test",
                comment: "A test may read any file.".into(),
                cmd: joined([
                    "cargo test",
                    workspace,
                    &own_flags(&invocations, "cargo test", &["--all-features"]),
                    locked,
                ]),
                after,
                ..Check::default()
            },
        ];
        let caches = if folder.ignores("target/") { Vec::new() } else { vec!["target"] };
        Ok(Findings { checks: lock.into_iter().chain(checks).collect(), caches, ..Findings::default() })
    }
}

/// Those of `flags` that the project gives to `command`. None is safe to assume: benchmarks and
/// features may need a nightly compiler.
fn own_flags(invocations: &ProjectInvocations, command: &str, flags: &[&str]) -> String {
    let first = invocations.calls(command).next().unwrap_or_default();
    joined(flags.iter().copied().filter(|flag| first.iter().any(|word| word == flag)))
}

/// Cargo builds nothing without a lock file. One that would show up in `git status` is the user's to make.
fn lock(is_ignored: bool) -> Check {
    let check = Check { name: LOCK_TASK, reads: Reads::files("**/Cargo.toml"), ..Check::default() };
    if is_ignored {
        return Check {
            comment: format!("{LOCK_FILE} is ignored and not there yet, so it is made before the checks start."),
            cmd: format!("test -f {LOCK_FILE} || {GENERATE}"),
            ..check
        };
    }
    Check {
        comment: format!("Cargo needs a {LOCK_FILE}, and a check adds no file to the repository."),
        cmd: format!("test -f {LOCK_FILE} || {{ echo 'There is no {LOCK_FILE}; to make it: {GENERATE}'; exit 1; }}"),
        fix: Some(format!("test -f {LOCK_FILE} || {GENERATE}")),
        reads: Reads::files("**/Cargo.{toml,lock}"),
        ..check
    }
}
