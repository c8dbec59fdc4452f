//! Answers the flags and commands of Turborepo, Nx, just and pre-commit with firsttry's own.

use clap::builder::StyledStr;
use clap::error::{ContextKind, ContextValue, Error};

/// Other tools' words, and what does the same here.
const WORDS: &[(&[&str], &str)] = &[
    (&["--force", "--skip-nx-cache", "-f"], "to run tasks that have passed, use `--no-cache`"),
    (
        &["--filter", "-F", "--scope", "--projects"],
        "name the tasks, or choose a package's by wildcard: `firsttry run 'web:*'`",
    ),
    (
        &["--continue", "--keep-going", "--no-bail"],
        "firsttry goes on after a failure by default; `--fail-fast` stops it",
    ),
    (&["--bail", "--nx-bail"], "to stop at the first failure, use `--fail-fast`"),
    (
        &["--concurrency", "--parallel"],
        "tasks run in parallel by default; `--jobs N` sets how many",
    ),
    (
        &["--affected", "--since", "--changed"],
        "leave it out: a task runs only if something that it uses has changed",
    ),
    (&["--all-files"], "leave it out: `firsttry run` always covers every file"),
    (&["--dry"], "to see what would run, use `--dry-run`"),
    (&["--summarize"], "every run writes .firsttry/report.json; `--json` prints it"),
    (
        &["--output-logs", "--output-style", "--stream"],
        "`-v` shows output as it comes, and `-q` only failures",
    ),
    (&["--cwd", "--working-directory"], "to start in another folder, use `-C DIR`"),
    (&["--graph"], "use `firsttry graph`"),
    (&["--watch"], "use `firsttry watch`"),
    (&["--list", "ls", "tasks"], "use `firsttry list`"),
    (&["install", "uninstall"], "use `firsttry hook install` or `firsttry hook uninstall`"),
    (&["clean", "reset", "gc"], "use `firsttry cache clear` or `firsttry cache prune`"),
    (
        &["run-many", "affected", "check", "test", "lint", "build"],
        "tasks are run with `firsttry run [TASK]...`",
    ),
];

/// Replaces clap's guess at the spelling, if the unknown word is another tool's.
pub fn explain(mut error: Error) -> Error {
    let unknown =
        error.get(ContextKind::InvalidArg).or_else(|| error.get(ContextKind::InvalidSubcommand));
    let word = unknown.map(ToString::to_string).unwrap_or_default();
    if let Some((_, hint)) = WORDS.iter().find(|(words, _)| words.contains(&word.as_str())) {
        error.remove(ContextKind::Usage);
        error.remove(ContextKind::SuggestedArg);
        error.remove(ContextKind::SuggestedSubcommand);
        error
            .insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![StyledStr::from(*hint)]));
    }
    error
}
