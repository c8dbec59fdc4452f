//! `firsttry run`.

use super::context::{Context, Outcome};
use super::revision::{self, Job, Tasks};
use super::tasks::{RunRequest, run_in_working_tree};
use crate::base::Result;
use crate::checkout::Revision;
use crate::engine::Options;

/// Runs the tasks that `names` select, in the working tree or else for `revision`.
pub fn run(context: &Context, request: &RunRequest, names: &[String], revision: Option<&Revision>) -> Result<Outcome> {
    if let Some(revision) = revision {
        return revision::check(context, revision, Tasks::Named(names), &Job::Run(request))?.into_outcome();
    }
    let (config, layout) = context.load()?;
    let run = run_in_working_tree(context, request, &config, layout, &config.requested(names)?, Options::default())?;
    Ok(request.outcome(&run))
}
