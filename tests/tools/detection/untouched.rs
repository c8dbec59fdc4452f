//! Runs that must leave the repository as they found it.

use crate::support::{Outcome, Project};

/// Commits everything and runs: `git status` must have nothing to say afterwards.
#[track_caller]
pub fn run(p: &Project) -> Outcome {
    let outcome = p.commit().run("");
    let status = p.git("status --porcelain");
    outcome.expect(|_| status.is_empty(), format_args!("no file to change, but:\n{status}"))
}

/// Exactly `tasks` pass, and the next run is a zero-run.
#[track_caller]
pub fn passes_once(p: &Project, tasks: &[&str]) {
    assert_eq!(run(p).green().task_ids(), tasks);
    p.run("").zero_run();
}
