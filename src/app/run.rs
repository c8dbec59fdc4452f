//! `firsttry run`.

use super::context::{Context, Outcome};
use super::revision::{self, Job};
use super::selection::Tasks;
use super::tasks::{RunRequest, run_in_working_tree};
use crate::base::Result;
use crate::checkout::Revision;
use crate::engine::Options;

/// Runs `tasks`, in the working tree or else for `revision`.
pub fn run(context: &Context, request: &RunRequest, tasks: Tasks, revision: Option<&Revision>) -> Result<Outcome> {
    if let Some(revision) = revision {
        return revision::check(context, revision, tasks, &Job::Run(request))?.into_outcome();
    }
    let (mut config, layout) = context.load()?;
    let tasks = tasks.select(&mut config)?;
    let run = run_in_working_tree(context, request, &config, layout, &tasks, Options::default())?;
    Ok(request.outcome(&run))
}
