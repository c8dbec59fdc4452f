//! Which of git's own records a command reads, as far as its words show.

/// Each takes in those before it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum GitUse {
    #[default]
    Nothing,
    /// Which files are tracked.
    Tracked,
    /// How the index differs from `HEAD` and from the working tree.
    Changes,
    /// Commits and refs, through this subcommand.
    History(String),
}

const VALUED_FLAGS: &[&str] = &["-C", "-c", "--git-dir", "--work-tree", "--namespace", "--config-env"];
const OF_THE_INDEX: &[&str] = &["--cached", "--staged"];
const LISTING_NAMES: &[&str] = &["--name-only", "--name-status"];
/// With these, `ls-files` tells more of a file than that it is tracked.
const LONG_WITH_STATE: &[&str] = &["--modified", "--deleted", "--stage", "--unmerged", "--eol", "--format"];
const SHORT_WITH_STATE: &[char] = &['m', 'd', 's', 'u', 't', 'v'];
const DIFFS: &[&str] = &["diff", "diff-index", "diff-files"];
#[rustfmt::skip]
const OF_HISTORY: &[&str] = &[
    "archive", "blame", "branch", "cat-file", "cherry", "describe", "diff-tree", "for-each-ref", "log", "ls-tree",
    "merge-base", "name-rev", "rev-list", "shortlog", "show", "show-ref", "symbolic-ref", "tag", "verify-commit",
];

impl GitUse {
    /// `is_direct` says that `cmd` itself has the command. Scripts and makefiles often call git in a branch
    /// that no check takes, such as a release, so of theirs only a command that picks files counts.
    pub fn of(program: &str, arguments: &[String], is_direct: bool, is_path: impl Fn(&str) -> bool) -> Self {
        let has = |flags: &[&str]| has_any(arguments, flags);
        match program {
            "git" => subcommand(arguments).map_or(Self::Nothing, |(name, rest)| of_git(name, rest, is_direct, is_path)),
            "pre-commit" | "prek" | "lefthook" if has(&["run"]) && has(&["--all-files", "-a"]) => Self::Tracked,
            "pre-commit" | "prek" | "lefthook" if has(&["run"]) => Self::Changes,
            "lint-staged" | "nano-staged" | "pretty-quick" | "git-clang-format" => Self::Changes,
            _ if has(&["--staged"]) && program != "firsttry" => Self::Changes,
            _ => Self::Nothing,
        }
    }
}

fn subcommand(mut arguments: &[String]) -> Option<(&str, &[String])> {
    loop {
        match arguments.split_first()? {
            (flag, rest) if VALUED_FLAGS.contains(&flag.as_str()) => arguments = rest.get(1..)?,
            (flag, rest) if flag.starts_with('-') => arguments = rest,
            (name, rest) => return Some((name, rest)),
        }
    }
}

fn of_git(name: &str, arguments: &[String], is_direct: bool, is_path: impl Fn(&str) -> bool) -> GitUse {
    let before_paths = arguments.split(|word| word == "--").next().unwrap_or_default();
    let has = |flags: &[&str]| has_any(before_paths, flags);
    let mut operands = before_paths.iter().filter(|word| !word.starts_with('-'));
    let tells_state = |word: &String| match word.strip_prefix('-') {
        Some(letters) if !letters.starts_with('-') => letters.contains(SHORT_WITH_STATE),
        _ => false,
    };
    let history = || GitUse::History(name.to_owned());
    match name {
        "ls-files" if has(LONG_WITH_STATE) || before_paths.iter().any(tells_state) => GitUse::Changes,
        "grep" if has(OF_THE_INDEX) => GitUse::Changes,
        "ls-files" | "grep" => GitUse::Tracked,
        "clang-format" => GitUse::Changes,
        _ if has(&["--no-index"]) => GitUse::Nothing,
        _ if !is_direct && DIFFS.contains(&name) && (has(OF_THE_INDEX) || has(LISTING_NAMES)) => GitUse::Changes,
        _ if !is_direct => GitUse::Nothing,
        _ if DIFFS.contains(&name) && operands.any(|word| word != "HEAD" && !is_path(word)) => history(),
        _ if DIFFS.contains(&name) || name == "status" => GitUse::Changes,
        // Without an operand it only says where the repository is.
        "rev-parse" if operands.next().is_some() => history(),
        _ if OF_HISTORY.contains(&name) => history(),
        _ => GitUse::Nothing,
    }
}

fn has_any(arguments: &[String], flags: &[&str]) -> bool {
    arguments.iter().filter_map(|word| word.split('=').next()).any(|word| flags.contains(&word))
}

#[cfg(test)]
mod tests {
    use super::GitUse::{Changes, History, Nothing, Tracked};
    use super::*;

    #[test]
    fn what_a_command_reads_in_cmd_and_in_a_script() {
        for (command, in_cmd, in_script) in [
            ("git -C src -c core.quotepath=off --no-pager ls-files -z *.sh", Tracked, Tracked),
            ("git ls-files -zm", Changes, Changes),
            ("git grep -n TODO", Tracked, Tracked),
            ("git diff --cached --check", Changes, Changes),
            ("git diff --exit-code HEAD src -- gone", Changes, Nothing),
            ("git diff --name-only origin/main", History("diff".into()), Changes),
            ("git diff --no-index a b", Nothing, Nothing),
            ("git status --porcelain", Changes, Nothing),
            ("git describe --tags", History("describe".into()), Nothing),
            ("git rev-parse --short HEAD", History("rev-parse".into()), Nothing),
            ("git rev-parse --show-toplevel", Nothing, Nothing),
            ("git init -q scratch", Nothing, Nothing),
            ("git -C", Nothing, Nothing),
            ("pre-commit run --all-files", Tracked, Tracked),
            ("pre-commit run ruff", Changes, Changes),
            ("biome check --staged", Changes, Changes),
        ] {
            let words: Vec<String> = command.split(' ').map(String::from).collect();
            let found = [true, false].map(|direct| GitUse::of(&words[0], &words[1..], direct, |word| word == "src"));
            assert_eq!(found, [in_cmd, in_script], "{command}");
        }
    }
}
