//! Which of git's own records a command reads, as far as its words show.

use crate::shell::UNKNOWN;
use crate::shell::arguments::{before_separator, flag_values, has_any, operands};

/// How much of git's records a task reads. Each takes in those before it.
#[derive(
    Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub enum GitUse {
    #[default]
    Nothing,
    /// Which files are tracked.
    Tracked,
    /// The content of the index and of `HEAD`.
    Changes,
    /// Other commits, or refs, through this command.
    History(String),
}

const BEFORE_SUBCOMMAND: &[&str] =
    &["-C", "-c", "--git-dir", "--work-tree", "--namespace", "--config-env"];
const VALUED_FLAGS: &[&str] = &[
    "--diff-filter",
    "-G",
    "-S",
    "-I",
    "-O",
    "-o",
    "--output",
    "--format",
    "--prefix",
    "--git-path",
];
const VALUED_IN_GREP: &[&str] =
    &["-e", "-f", "-A", "-B", "-C", "-m", "--max-count", "--max-depth", "--threads"];
/// With these, `ls-files` tells more of a file than that it is tracked.
const LONG_WITH_STATE: &[&str] =
    &["--modified", "--deleted", "--stage", "--unmerged", "--eol", "--format"];
const SHORT_WITH_STATE: &[char] = &['m', 'd', 's', 'u', 't', 'v'];
/// These read the files of the revisions that they are given.
const OF_TREES: &[&str] =
    &["diff", "diff-index", "diff-files", "ls-tree", "archive", "clang-format", "grep"];
#[rustfmt::skip]
const OF_HISTORY: &[&str] = &[
    "blame", "branch", "cherry", "describe", "diff-tree", "for-each-ref", "log", "merge-base",
    "name-rev", "rev-list", "shortlog", "show-ref", "symbolic-ref", "tag", "verify-commit",
];
const HOOK_MANAGERS: &[&str] = &["pre-commit", "prek", "lefthook"];
const OF_STAGED_FILES: &[&str] =
    &["lint-staged", "nano-staged", "pretty-quick", "git-clang-format"];
/// By which those two kinds of program are given a range of commits.
const RANGE_FLAGS: &[&str] =
    &["--from-ref", "--source", "--last-commit", "--diff", "--branch", "--since"];

impl GitUse {
    /// `is_direct` says that `cmd` itself has the command. In a script, history mostly names a
    /// release or stamps a build, and a task that could never be cached for that would be of little
    /// use.
    pub fn of(
        program: &str,
        arguments: &[String],
        is_direct: bool,
        is_path: impl Fn(&str) -> bool,
    ) -> Self {
        let has = |flags: &[&str]| has_any(arguments, flags);
        let picks_files = OF_STAGED_FILES.contains(&program)
            || (HOOK_MANAGERS.contains(&program) && has(&["run"]));
        let (git_use, reads_files) = match subcommand(arguments).filter(|_| program == "git") {
            Some((name, rest)) => {
                let own_flags = &arguments[..arguments.len() - rest.len()];
                let folder: String =
                    flag_values(own_flags, &["-C"]).flat_map(|folder| [folder, "/"]).collect();
                (
                    of_git(name, rest, |word| is_path(&format!("{folder}{word}"))),
                    OF_TREES.contains(&name),
                )
            }
            None if picks_files && has(RANGE_FLAGS) => (Self::History(program.to_owned()), true),
            None if picks_files && has(&["--all-files", "-a"]) => (Self::Tracked, true),
            None if picks_files || (has(&["--staged"]) && program != "firsttry") => {
                (Self::Changes, true)
            }
            None => (Self::Nothing, false),
        };
        match git_use {
            Self::History(_) if !is_direct && reads_files => Self::Changes,
            Self::History(_) if !is_direct => Self::Nothing,
            git_use => git_use,
        }
    }
}

fn subcommand(mut arguments: &[String]) -> Option<(&str, &[String])> {
    loop {
        match arguments.split_first()? {
            (flag, rest) if BEFORE_SUBCOMMAND.contains(&flag.as_str()) => {
                arguments = rest.get(1..)?;
            }
            (flag, rest) if flag.starts_with('-') => arguments = rest,
            (name, rest) => return Some((name, rest)),
        }
    }
}

fn of_git(name: &str, arguments: &[String], is_path: impl Fn(&str) -> bool) -> GitUse {
    let words = before_separator(arguments);
    let has = |flags: &[&str]| has_any(words, flags);
    let operands: Vec<&str> = match name {
        // The first is the pattern, unless a flag gives that.
        "grep" => operands(words, VALUED_IN_GREP)
            .skip(usize::from(flag_values(words, &["-e", "-f"]).next().is_none()))
            .collect(),
        _ => operands(words, VALUED_FLAGS).filter(|word| *word != "blob").collect(),
    };
    let is_blob = |word: &&str| word.starts_with(':') || word.starts_with("HEAD:");
    let is_at_hand = |word: &&str| *word == "HEAD" || is_blob(word) || is_path(word);
    let tells_state = |word: &String| {
        word.starts_with('-') && !word.starts_with("--") && word.contains(SHORT_WITH_STATE)
    };
    let history = || GitUse::History(format!("git {name}"));
    match name {
        "ls-files" if has(LONG_WITH_STATE) || words.iter().any(tells_state) => GitUse::Changes,
        "grep" if !operands.iter().all(is_at_hand) => history(),
        "grep" if has(&["--cached"]) || !operands.iter().all(|word| is_path(word)) => {
            GitUse::Changes
        }
        "ls-files" | "grep" => GitUse::Tracked,
        "status" | "stash" | "checkout-index" | "write-tree" => GitUse::Changes,
        _ if has(&["--no-index"]) => GitUse::Nothing,
        _ if OF_TREES.contains(&name) && operands.iter().all(is_at_hand) => GitUse::Changes,
        "show" | "cat-file" if !operands.is_empty() && operands.iter().all(is_blob) => {
            GitUse::Changes
        }
        // Without an operand it only says where the repository is.
        "rev-parse" if operands.is_empty() => GitUse::Nothing,
        "show" | "cat-file" | "rev-parse" => history(),
        _ if OF_TREES.contains(&name) || OF_HISTORY.contains(&name) => history(),
        _ if name.contains(UNKNOWN) => GitUse::Changes,
        _ => GitUse::Nothing,
    }
}

#[cfg(test)]
mod tests {
    use super::GitUse::{Changes, History, Nothing, Tracked};
    use super::*;

    #[test]
    fn what_a_command_reads_in_cmd_and_in_a_script() {
        let history = |name: &str| History(name.into());
        for (command, in_cmd, in_script) in [
            ("git -C src -c core.quotepath=off --no-pager ls-files -z *.sh", Tracked, Tracked),
            ("git ls-files -zm", Changes, Changes),
            ("git grep -n TODO", Tracked, Tracked),
            ("git grep -I -A 2 TODO src/a -- gone", Tracked, Tracked),
            ("git grep TODO HEAD", Changes, Changes),
            ("git grep --cached -e TODO", Changes, Changes),
            ("git grep -I TODO main", history("git grep"), Changes),
            ("git grep -e TODO main", history("git grep"), Changes),
            ("git diff --cached --diff-filter ACM -G secret", Changes, Changes),
            ("git diff --exit-code HEAD src/a -- gone", Changes, Changes),
            ("git -C src diff a", Changes, Changes),
            ("git diff --name-only origin/main", history("git diff"), Changes),
            ("git diff --no-index a b", Nothing, Nothing),
            ("git status --porcelain", Changes, Changes),
            ("git ls-tree -r HEAD", Changes, Changes),
            ("git show :a", Changes, Changes),
            ("git cat-file blob HEAD:a", Changes, Changes),
            ("git show", history("git show"), Nothing),
            ("git describe --tags", history("git describe"), Nothing),
            ("git rev-parse --short HEAD", history("git rev-parse"), Nothing),
            ("git rev-parse --show-toplevel --git-path hooks", Nothing, Nothing),
            ("git init -q scratch", Nothing, Nothing),
            ("git \0", Changes, Changes),
            ("git -C", Nothing, Nothing),
            ("pre-commit run --all-files", Tracked, Tracked),
            ("pre-commit run ruff", Changes, Changes),
            ("pre-commit run --from-ref main --to-ref HEAD", history("pre-commit"), Changes),
            ("lint-staged --diff=main...HEAD", history("lint-staged"), Changes),
            ("biome check --staged", Changes, Changes),
            ("black --diff", Nothing, Nothing),
        ] {
            let words: Vec<String> = command.split(' ').map(String::from).collect();
            let found = [true, false]
                .map(|direct| GitUse::of(&words[0], &words[1..], direct, |word| word == "src/a"));
            assert_eq!(found, [in_cmd, in_script], "{command}");
        }
    }
}
