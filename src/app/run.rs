//! `firsttry run`.

use super::context::{Context, Outcome};
use super::revision::{self, Job};
use super::selection::Tasks;
use super::tasks::{RunRequest, run_in_working_tree};
use crate::base::Result;
use crate::checkout::Revision;
use crate::engine::Options;
use crate::git::Repository;
use crate::{hooks, report};

/// Runs `tasks`, in the working tree or else for `revision`.
pub fn run(context: &Context, request: &RunRequest, tasks: Tasks, revision: Option<&Revision>) -> Result<Outcome> {
    if let Some(revision) = revision {
        return revision::check(context, revision, tasks, &Job::Run(request))?.into_outcome();
    }
    let (mut config, layout) = context.load()?;
    let tasks = tasks.select(&mut config)?;
    let run = run_in_working_tree(context, request, &config, layout, &tasks, Options::default())?;
    // A zero-run has no time to spare, and the next edit will bring the warning.
    if !run.is_zero_run
        && let Some(warning) = Repository::around(&config.root).as_ref().and_then(hooks::lost_hooks)
    {
        report::print_error(format!("warning: {warning}\n"));
    }
    Ok(request.outcome(&run))
}
