//! `firsttry run --staged` and `--rev`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::{Global, Outcome, run};
use crate::base::{RelPath, Result};
use crate::checkout::{Checked, Request, Revision, Site};
use crate::config::TaskIndex;
use crate::report::{self, Verbosity};

#[derive(Args, Default)]
#[group(id = "revision")]
pub struct Arguments {
    /// Check exactly what is being committed
    #[arg(long, conflicts_with = "rev")]
    staged: bool,

    /// Check this commit
    #[arg(long, value_name = "COMMIT")]
    rev: Option<String>,
}

impl Arguments {
    pub fn is_given(&self) -> bool {
        self.staged || self.rev.is_some()
    }
}

pub fn run(arguments: &run::Arguments, global: &Global) -> Result<Outcome> {
    let revision = match &arguments.revision.rev {
        Some(name) => commit_named(name, global)?,
        None => Revision::Staged,
    };
    let reports = arguments.report_files(global)?.into_iter().flatten().collect();
    let checked = check(&revision, &global.start()?, global, reports, |site| {
        run_at(site, &site.config.requested(&arguments.tasks)?, &revision, arguments, global)
    });
    outcome(checked?, &revision)
}

pub fn commit_named(name: &str, global: &Global) -> Result<Revision> {
    Revision::named(&Request::repository(&global.start()?, global.config.as_deref())?, name)
}

/// Does `work` where the files of `revision` are. The working tree need not have the folder `start`.
pub fn check<T>(
    revision: &Revision,
    start: &Path,
    global: &Global,
    reports: Vec<PathBuf>,
    work: impl FnMut(&Site) -> Result<T>,
) -> Result<Checked<T>> {
    let config = global.config.as_deref();
    Request { revision, start, config, hidden: reports, say: &|text| say(global, &text) }.check(work)
}

pub fn run_at(
    site: &Site,
    requested: &[TaskIndex],
    revision: &Revision,
    arguments: &run::Arguments,
    global: &Global,
) -> Result<Outcome> {
    let mut global = global.clone();
    global.revision_flag = format!(" {}", revision.flag());
    let run = arguments.run_in(site.config, site.layout.clone(), requested, &global, site.options(), Some(site))?;
    Ok(arguments.outcome(&run))
}

pub fn outcome(checked: Checked<Outcome>, revision: &Revision) -> Result<Outcome> {
    match checked {
        Checked::Done(outcome) => Ok(outcome),
        Checked::Rewritten(path) => Ok(refuse(&path, revision)),
        Checked::Unconfigured(error, None) => Err(error),
        Checked::Unconfigured(error, Some(file)) => Err(error.hint(format!("`git add` {}", file.display()))),
    }
}

fn refuse(path: &RelPath, revision: &Revision) -> Outcome {
    report::print_error(format!(
        "[cli] ✗ The tasks change {path}, so what passed is not {revision}\n\
         [cli] Run `firsttry run` in the working tree, and commit what it makes of the file\n"
    ));
    Outcome::Red
}

/// Tells the user what is being done with git, unless they asked for failures only.
pub fn say(global: &Global, text: &str) {
    if global.style(false).verbosity > Verbosity::Quiet {
        report::print_error(format!("[git] {}\n", crate::base::text::one_line(text)));
    }
}
