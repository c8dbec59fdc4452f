//! `firsttry run`.

mod remembered;

use std::sync::Arc;

use super::context::{Context, Outcome};
use super::revision::{self, Job};
use super::selection::Tasks;
use super::tasks::{RunRequest, Session};
use crate::base::Result;
use crate::checkout::Revision;
use crate::engine::{Event, Options, count_hits};
use crate::git::Repository;
use crate::store::LocalCache;
use crate::{hooks, report};
use remembered::Memory;

/// Runs `tasks`, in the working tree or else for `revision`.
pub fn run(
    context: &Context,
    request: &RunRequest,
    tasks: Tasks,
    revision: Option<&Revision>,
) -> Result<Outcome> {
    if let Some(revision) = revision {
        return revision::check(context, revision, tasks, &Job::Run(request))?.into_outcome();
    }
    let mut session = Session::new(request, request.style(context), Options::default());
    let memory = Arc::new(Memory::new(context, request, session.listener));
    session.listener = memory.clone();
    match memory.recall(context, request) {
        Some((workspace, Some(run))) => {
            count_hits(Some(&LocalCache::new(&workspace.layout.cache_dir)), &run);
            session
                .conclude(&workspace, &run, |why| session.listener.hear(Event::Warning(&why)))?;
            return Ok(request.outcome(&run));
        }
        recalled => session.workspace = recalled.map(|(workspace, _)| workspace),
    }
    let (mut config, layout) = context.load()?;
    let tasks = tasks.select(&mut config)?;
    let (run, workspace) = session.run(&config, layout, &tasks)?;
    memory.keep(&workspace, &run);
    // A zero-run has no time to spare, and the next edit will bring the warning.
    if !run.is_zero_run
        && let Some(warning) = Repository::around(&config.root).as_ref().and_then(hooks::lost_hooks)
    {
        report::print_error(format!("warning: {warning}\n"));
    }
    Ok(request.outcome(&run))
}
