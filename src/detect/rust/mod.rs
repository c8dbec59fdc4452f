//! Rust's checks: fmt, clippy and test.

mod members;

use crate::detect::{
    Check, Expansion, Findings, Flags, Folder, Invocation, Language, ProjectInvocations, Reads,
    ToolArguments, Usage, WhenSelected, below, joined,
};
use crate::ecosystem::manifest::strings_at;

const LOCK_FILE: &str = "Cargo.lock";
const LOCK_TASK: &str = "cargo-lock";
const GENERATE: &str = "cargo generate-lockfile";
const SOURCES: &str = "**/{*.rs,Cargo.toml}";
/// The subcommands that may start any check.
const RUNNERS: &[&str] = &["run", "xtask", "make", "ci", "hack"];
const DENIALS: &[&str] = &["-D warnings", "-Dwarnings", "--deny warnings", "--deny=warnings"];
const SETUP: &[&str] = &[
    "rustup",
    "rustc",
    "cargo install",
    "cargo binstall",
    "cargo fetch",
    "cargo update",
    "cargo generate-lockfile",
    "cargo clean",
    "cargo publish",
    "cargo tree",
    "cargo metadata",
];
#[rustfmt::skip]
const FLAGS: Flags = Flags {
    kept: &["--all-targets", "--all-features", "--no-default-features", "--features=", "-F=", "--tests", "--examples", "--benches"],
    dropped: &["--all", "--workspace", "--locked", "--frozen", "--verbose", "-v", "-q", "--quiet", "--check", "--no-fail-fast", "--color=",
        "--lib", "--bins", "--doc", "--no-run", "--nocapture", "--no-deps", "--package=", "-p=", "-D=", "-Dwarnings", "--deny=", "--message-format="],
};

pub const RUST: Language = Language {
    name: "Rust",
    manifests: &["Cargo.toml"],
    is_workspace,
    members: members::read,
    expand,
    checks: |folder, invocations| Ok(checks(folder, invocations)),
    reaches,
    ..Language::BASE
};

fn is_workspace(folder: &Folder) -> bool {
    folder.text("Cargo.toml").lines().any(|line| line.trim_start().starts_with("[workspace"))
}

fn expand(invocation: &Invocation, _: &Folder) -> Option<Expansion> {
    match invocation.after("cargo").unwrap_or_default() {
        _ if invocation.is_any(SETUP) => Some(Expansion::Setup),
        // Another toolchain may judge otherwise, so only the usual one is the same check.
        [toolchain, rest @ ..] if toolchain == "+stable" || toolchain.starts_with("+$") => {
            Some(invocation.starts("cargo", rest))
        }
        [name, ..] if RUNNERS.contains(&name.as_str()) || name.starts_with(['+', '$']) => {
            Some(Expansion::Unreadable)
        }
        _ => None,
    }
}

fn reaches(_: &str, outer: &Folder, inner: &Folder) -> bool {
    let manifest: toml::Value =
        toml::Value::Table(outer.text("Cargo.toml").parse().unwrap_or_default());
    let inner_path = below(&inner.relative, &outer.relative).unwrap_or_default();
    let is_excluded = strings_at(&manifest, "workspace.exclude")
        .any(|path| below(inner_path, path.trim_end_matches('/')).is_some());
    is_workspace(outer) && !is_workspace(inner) && !is_excluded
}

fn checks(folder: &Folder, invocations: &ProjectInvocations) -> Findings {
    if !folder.has("Cargo.toml") {
        return Findings::default();
    }
    let usage = |commands| Usage::of(commands, &FLAGS, folder, invocations);
    let (clippy_usage, test_usage) =
        (usage(&["cargo clippy"]), usage(&["cargo test", "cargo nextest run", "cargo llvm-cov"]));
    let clippy_flags = own_flags(&clippy_usage, &["--all-targets", "--all-features"]);
    let test_flags = own_flags(&test_usage, &["--all-features"]);
    let (all, workspace) = if is_workspace(folder) { ("--all", "--workspace") } else { ("", "") };
    // A lock file that git ignores is cargo's to keep, like `target`.
    let is_lock_ignored = folder.ignores(LOCK_FILE);
    let locked = if is_lock_ignored { "" } else { "--locked" };
    let lock = (!folder.has(LOCK_FILE)).then(|| lock(is_lock_ignored));
    let after: Vec<String> = lock.iter().map(|check| check.name.clone()).collect();

    let clippy = joined(["cargo clippy", workspace, &clippy_flags.join(" ")]);
    let denies = clippy_usage.invocations().any(|call| {
        let texts =
            [call.words.join(" "), call.variables.get("RUSTFLAGS").cloned().unwrap_or_default()];
        DENIALS.iter().any(|denial| texts.iter().any(|text| text.contains(denial)))
    });
    // The tests compile the code, so they find what a plain build would.
    let covered_by_tests = |usage: &Usage| usage.claims(|_, given| is_covered(given, &test_flags));
    let mut claims = covered_by_tests(&test_usage);
    claims.exact.extend(covered_by_tests(&usage(&["cargo build", "cargo check"])).exact);
    let fmt = Check {
        claims: usage(&["cargo fmt"]).claims(|_, _| true),
        fix: Some(joined(["cargo fmt", all])),
        reads: Reads::files(SOURCES),
        // The lock file is in the key of every cargo command, so an ignored one is made first.
        after: if is_lock_ignored { after.clone() } else { Vec::new() },
        ..Check::new(
            "cargo-fmt",
            joined(["cargo fmt", all, "--check"]),
            "Cargo.toml makes this a Rust project.",
        )
    };
    let (denial, comment) = if denies {
        ("-- -D warnings", "Warnings fail it, as they do where the project itself runs clippy.")
    } else {
        ("", "To make warnings fail it, end the command with `-- -D warnings`.")
    };
    let clippy = Check {
        claims: clippy_usage.claims(|_, given| is_covered(given, &clippy_flags)),
        fix: Some(format!("{clippy} --fix --allow-dirty --allow-staged --allow-no-vcs")),
        // A build script may make code out of any file.
        reads: if folder.has("build.rs") { Reads::Repository } else { Reads::files(SOURCES) },
        after: after.clone(),
        ..Check::new("cargo-clippy", joined([clippy.as_str(), locked, denial]), comment)
    };
    let cmd = joined(["cargo test", workspace, &test_flags.join(" "), locked]);
    let test = Check {
        claims,
        runs_tests: true,
        after,
        ..Check::new("cargo-test", cmd, "A test may read any file.")
    };
    let build_folder = build_folder_that_git_sees(folder);
    let checks =
        lock.into_iter().chain([fmt, clippy, test]).map(|check| Check { build_folder, ..check });
    checks.collect::<Vec<_>>().into()
}

/// `target`, unless git ignores it. A folder of that name that cargo did not make may hold sources.
fn build_folder_that_git_sees(folder: &Folder) -> Option<&'static str> {
    let is_cargos = || !folder.has("target") || folder.has("target/CACHEDIR.TAG");
    (!folder.ignores("target/") && is_cargos()).then_some("target")
}

/// Those of `flags` that the project's first call has, and the features that all its calls ask for.
/// None is safe to assume: benchmarks and features may need a nightly compiler.
fn own_flags(usage: &Usage, flags: &[&str]) -> Vec<String> {
    let first = usage.invocations().next().map(Invocation::arguments).unwrap_or_default();
    let mut own: Vec<String> = flags
        .iter()
        .filter(|flag| first.iter().any(|word| word == *flag))
        .map(ToString::to_string)
        .collect();
    let given = usage.authoritative().take(1).flat_map(|(_, given)| &given.flags);
    let features = given.filter(|flag| is_feature_flag(flag) && *flag != "--all-features");
    own.extend(
        features
            .filter(|flag| usage.authoritative().all(|(_, given)| given.flags.contains(flag)))
            .cloned(),
    );
    own
}

fn is_feature_flag(flag: &str) -> bool {
    flag.contains("features") || flag.starts_with("-F")
}

/// Whether a task with `flags` builds the same features as a call that is `given` these, and no
/// fewer targets.
fn is_covered(given: &ToolArguments, flags: &[String]) -> bool {
    let has_all_targets = flags.iter().any(|flag| flag == "--all-targets");
    given
        .flags
        .iter()
        .all(|flag| flags.contains(flag) || (has_all_targets && !is_feature_flag(flag)))
        && flags.iter().all(|flag| given.flags.contains(flag) || !is_feature_flag(flag))
}

/// Cargo builds nothing without a lock file. One that would show up in `git status` is the user's
/// to make.
fn lock(is_ignored: bool) -> Check {
    let make = format!("test -f {LOCK_FILE} || {GENERATE}");
    let check = if is_ignored {
        let comment = format!(
            "{LOCK_FILE} is ignored and not there yet, so it is made before the checks start."
        );
        Check { reads: Reads::files("**/Cargo.toml"), ..Check::new(LOCK_TASK, make, comment) }
    } else {
        let comment =
            format!("Cargo needs a {LOCK_FILE}, and a check adds no file to the repository.");
        let cmd = format!(
            "test -f {LOCK_FILE} || {{ echo 'There is no {LOCK_FILE}; to make it: {GENERATE}'; exit 1; }}"
        );
        Check {
            fix: Some(make),
            reads: Reads::files("**/Cargo.{toml,lock}"),
            ..Check::new(LOCK_TASK, cmd, comment)
        }
    };
    Check { selection: WhenSelected::Implied, ..check }
}
