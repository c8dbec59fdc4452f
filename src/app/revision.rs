//! Does a job for a revision: in the working tree if that will do, and otherwise in the private
//! checkout.

use std::path::{Path, PathBuf};

use super::context::{Context, Outcome};
use super::selection::Tasks;
use super::signing;
use super::tasks::{RunRequest, run_in_workdir};
use crate::base::{Error, Result};
use crate::checkout::{Prepared, Revision, RevisionFiles, RevisionWorkdir, Unfit};
use crate::report;

/// After a failure, a longer list of differences from the working tree is cut here.
const DIFFERENCES_SHOWN: usize = 10;

/// What is to be done for a revision.
pub enum Job<'a> {
    Run(&'a RunRequest),
    /// Sign the passes with this key, or else git's.
    Sign(Option<&'a Path>),
    /// Green if the revision has a config file.
    FindConfig,
}

/// How a job ended.
pub enum Checked {
    Done {
        outcome: Outcome,
        /// Whether the revision's config asks for a receipt with each push.
        wants_receipts: bool,
    },
    /// The revision has no config. The working tree has the one named, if any.
    Unconfigured(Error, Option<PathBuf>),
}

impl Checked {
    /// The outcome, where a missing config is an error.
    pub fn into_outcome(self) -> Result<Outcome> {
        match self {
            Self::Done { outcome, .. } => Ok(outcome),
            Self::Unconfigured(error, None) => Err(error),
            Self::Unconfigured(error, Some(file)) => {
                Err(error.hint(format!("`git add` {}", file.display())))
            }
        }
    }
}

pub fn check(context: &Context, revision: &Revision, tasks: Tasks, job: &Job) -> Result<Checked> {
    let reports = if let Job::Run(request) = job { request.report_files() } else { Vec::new() };
    let mut files =
        RevisionFiles::compare(revision, &context.start, context.config.as_deref(), reports)?;

    if let (Job::Run(_), Some(file)) = (job, files.uninstalled_lock_file()) {
        context.say(&format!("The commit changes {file}, but firsttry could not confirm that its dependencies are installed; tasks use what is installed now"));
    }

    let unfit = match RevisionWorkdir::in_working_tree(&files)? {
        Some(prepared) => match attempt(context, prepared, tasks, job)? {
            Ok(checked) => return Ok(checked),
            Err(unfit) => unfit,
        },
        None => Unfit::NeedsFiles,
    };
    let why = match unfit {
        Unfit::NeedsFiles => {
            format!(
                "The working tree differs in {}",
                files.differences().into_iter().next().unwrap_or_default()
            )
        }
        Unfit::AsksGit(task) => {
            format!("{task} asks git, whose HEAD or index here is not what is checked")
        }
        Unfit::Changed(path) => format!("{path} changed in the working tree during the run"),
    };
    context.say(&format!("{why}; checking {revision} in a private checkout"));

    let prepared = RevisionWorkdir::in_checkout(&mut files, &|text| context.say(text))?;
    Ok(attempt(context, prepared, tasks, job)?.unwrap_or_else(|unfit| {
        // The checkout has all the files, and a git of its own, so nothing else makes it unfit.
        if let Unfit::Changed(path) = unfit {
            report::print_error(format!(
                "[cli] ✗ The tasks change {path}, so what passed is not {revision}\n\
                 [cli] Run `firsttry run` in the working tree, and commit what it makes of the file\n"
            ));
        }
        Checked::Done { outcome: Outcome::Red, wants_receipts: false }
    }))
}

fn attempt(
    context: &Context,
    prepared: Prepared,
    tasks: Tasks,
    job: &Job,
) -> Result<Result<Checked, Unfit>> {
    let mut workdir = match prepared {
        Prepared::Ready(workdir) => workdir,
        Prepared::Unconfigured(error, file) => return Ok(Ok(Checked::Unconfigured(error, file))),
    };
    let tasks = tasks.select(&mut workdir.config)?;
    let outcome = match job {
        Job::Run(request) => {
            run_in_workdir(context, request, &workdir, &tasks)?.map(|run| request.outcome(&run))
        }
        Job::Sign(key) => signing::sign(context, &workdir, &tasks, *key)?,
        Job::FindConfig => Ok(Outcome::green_if(workdir.config.file.is_some())),
    };
    if matches!((job, &outcome), (Job::Run(_), Ok(Outcome::Red))) {
        list_differences(&workdir.differences());
    }
    Ok(outcome.map(|outcome| Checked::Done {
        outcome,
        wants_receipts: workdir.config.hooks.push_receipts,
    }))
}

/// A task that is green in the working tree is red in the checkout only for one of these.
fn list_differences(differences: &[String]) {
    let mut lines: Vec<String> = differences
        .iter()
        .take(DIFFERENCES_SHOWN)
        .map(|line| crate::base::text::one_line(line))
        .collect();
    if differences.len() > DIFFERENCES_SHOWN {
        lines.push(format!("and {} more", differences.len() - DIFFERENCES_SHOWN));
    }
    if !lines.is_empty() {
        let lines = lines.join("\n[git]   ");
        report::print_error(format!(
            "[git] The private checkout differs from the working tree in:\n[git]   {lines}\n"
        ));
    }
}
