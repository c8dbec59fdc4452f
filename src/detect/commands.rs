//! What any command is for, as far as its words show, whatever its language.

use super::{Expansion, Folder, Invocation, LANGUAGES, pre_commit};
use crate::shell::arguments::{has_any, operands};
use crate::shell::{BUILTINS, is_shell};

/// These prepare, print or publish.
#[rustfmt::skip]
const SETUP: &[&str] = &[
    "apk", "apt", "apt-get", "add-apt-repository", "awk", "basename", "brew", "cat", "cd", "chmod",
    "choco", "chown", "codecov", "command", "conda", "coveralls", "cp", "curl", "cut", "date", "df",
    "dirname", "dnf", "du", "find", "gh", "grep", "gzip", "head", "jq", "ln", "ls", "mkdir",
    "mktemp", "mv", "nproc", "printenv", "readlink", "realpath", "rm", "rmdir", "sed", "sleep",
    "sort", "source", ".", "sudo", "tail", "tar", "tee", "touch", "tr", "tree", "uname", "uniq",
    "unzip", "wc", "wget", "which", "xargs", "yum", "zip", "docker login", "docker pull",
    "docker push", "pre-commit install", "install", "strip", "fakeroot", "dpkg", "dpkg-deb",
];
/// These start the command that follows their own flags.
const WRAPPERS: &[&str] = &["env", "exec", "time", "nice", "xvfb-run", "timeout"];
/// These run tasks from files that detection does not read.
const OTHER_RUNNERS: &[&str] = &[
    "task",
    "mise",
    "mage",
    "invoke",
    "inv",
    "pixi",
    "nix",
    "docker",
    "docker-compose",
    "bazel",
    "lefthook",
    "dagger",
];
/// A name is a check's if one of its parts begins like this.
#[rustfmt::skip]
const CHECK_STEMS: &[&str] = &[
    "test", "lint", "check", "typec", "typing", "typo", "spell", "style", "verif", "valid", "audit",
    "fuzz", "e2e", "fmt", "format", "spec",
];
/// Or if one ends like this, as `pytest` and `shellcheck` do.
const CHECK_ENDINGS: &[&str] = &["test", "tests", "lint", "check"];
const CHECK_NAMES: &[&str] = &[
    "ci", "qa", "type", "types", "vet", "mypy", "pyright", "ruff", "flake8", "black", "isort",
    "clippy", "tsc",
];
/// A name with one of these parts is a way to work on a check, and not another check.
const NOT_CHECK_NAMES: &[&str] =
    &["fix", "write", "watch", "update", "debug", "dev", "ui", "clean", "install", "open"];
const BUILD_NAMES: &[&str] = &["build", "docs", "doc", "compile"];

pub fn expand(invocation: &Invocation, folder: &Folder) -> Expansion {
    let (program, arguments) = (invocation.program(), invocation.arguments());
    let only_asks = matches!(arguments, [flag] if ["--version", "version", "--help", "-V"].contains(&flag.as_str()));
    if only_asks || BUILTINS.contains(&program) || invocation.is_any(SETUP) {
        return Expansion::Setup;
    }
    if let Some(expansion) =
        LANGUAGES.iter().find_map(|language| (language.expand)(invocation, folder))
    {
        return expansion;
    }
    match program {
        "git" if has_any(arguments, &["--exit-code", "--check"]) => Expansion::Program,
        "git" => Expansion::Setup,
        "pre-commit" | "pre_commit" | "prek" => pre_commit::expand_run(invocation, folder),
        _ if program.starts_with(pre_commit::HOOK_PREFIX) => pre_commit::expand_hook(invocation),
        _ if WRAPPERS.contains(&program) => {
            let is_own = |word: &&String| {
                word.starts_with(|first: char| first == '-' || first.is_ascii_digit())
                    || word.contains('=')
            };
            Expansion::Runs(vec![
                invocation.with_words(&arguments[arguments.iter().take_while(is_own).count()..]),
            ])
        }
        _ if is_shell(program) => match (arguments, operands(arguments, &["-o"]).next()) {
            ([flag, text, ..], _) if flag == "-c" => Expansion::Runs(invocation.script(text, &[])),
            (_, Some(file)) => shell_script(invocation, &folder.text(file), &[]),
            _ => Expansion::Unreadable,
        },
        _ if program.contains('$') || OTHER_RUNNERS.contains(&program) => Expansion::Unreadable,
        _ if program.contains('/') => {
            let is_tracked = folder.resolve(program).is_some() && !folder.ignores(program);
            let text = if is_tracked { folder.text(program) } else { String::new().into() };
            let shebang = text.lines().next().and_then(|line| line.strip_prefix("#!"));
            if shebang
                .map_or(program.ends_with(".sh"), |line| line.split_whitespace().any(is_shell))
            {
                shell_script(invocation, &text, arguments)
            } else {
                Expansion::Unreadable
            }
        }
        _ => Expansion::Program,
    }
}

fn shell_script(invocation: &Invocation, text: &str, arguments: &[String]) -> Expansion {
    if text.is_empty() {
        Expansion::Unreadable
    } else {
        Expansion::Runs(invocation.script(text, arguments))
    }
}

/// The scripts in `folder` that are checks by convention.
pub fn scripts(folder: &Folder) -> Vec<Invocation> {
    let mut found = Vec::new();
    for holder in ["scripts", "script"].into_iter().filter(|holder| folder.has_folder(holder)) {
        for name in ["test", "lint", "check", "test.sh", "lint.sh", "check.sh"] {
            let path = format!("{holder}/{name}");
            if folder.has(&path) && !folder.has_folder(&path) {
                found.push(Invocation::by_hand(folder, &path, &[&path]));
            }
        }
    }
    found
}

fn parts(name: &str) -> impl Iterator<Item = &str> {
    name.split(|character: char| !character.is_ascii_alphanumeric())
}

/// Whether a script, target or program is named like a check.
pub fn is_check_name(name: &str) -> bool {
    let is_check = |part: &str| {
        CHECK_NAMES.contains(&part)
            || CHECK_STEMS.iter().any(|stem| part.starts_with(stem))
            || (CHECK_ENDINGS.iter().any(|ending| part.ends_with(ending)) && part != "latest")
    };
    let makes_files = ["build:", "build-", "gen"].iter().any(|start| name.starts_with(start))
        && !name.contains("test");
    parts(name).any(is_check)
        && !makes_files
        && !parts(name).any(|part| NOT_CHECK_NAMES.contains(&part))
}

/// Whether a script or target is named like one that rewrites files, as `format` is and
/// `format:check` is not.
pub fn is_formatter_name(name: &str) -> bool {
    parts(name).any(|part| part == "format" || part == "fmt")
        && !parts(name).any(|part| part.starts_with("check"))
}

/// A build counts in CI, where its failure makes a commit red.
pub fn looks_like_check(invocation: &Invocation) -> bool {
    let is_in_ci = invocation.trigger == super::Trigger::Ci;
    let is_named = |word: &String| {
        let is_build = is_in_ci
            && word.matches('/').count() < 2
            && parts(word).any(|part| BUILD_NAMES.contains(&part));
        let is_check = is_check_name(word) && (is_in_ci || !is_formatter_name(word));
        word == "--check" || (!word.starts_with('-') && (is_build || is_check))
    };
    invocation.hook.is_some() || invocation.words.iter().take(4).any(is_named)
}
