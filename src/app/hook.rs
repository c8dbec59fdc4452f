//! `firsttry hook run`: what a hook does when git calls it.

use std::ffi::OsString;
use std::io::{IsTerminal, Read};
use std::path::PathBuf;

use super::attest;
use super::context::{Context, Outcome};
use super::revision::{self, Checked, Job};
use super::selection::Tasks;
use super::tasks::RunRequest;
use crate::base::{Error, Result};
use crate::checkout::Revision;
use crate::git::Repository;
use crate::hooks::{Hook, Push, run_earlier_hook};
use crate::report;

/// One call of a hook, by git or by a hook manager, which gives no `script`.
#[derive(clap::Args)]
pub struct HookCall {
    /// Which hook
    hook: Hook,
    /// The hook's own file, beside which an earlier hook may be kept
    #[arg(long, value_name = "FILE", hide = true)]
    script: Option<PathBuf>,
    /// Check the project in this folder; may be repeated [default: the current folder]
    #[arg(long, value_name = "DIR")]
    root: Vec<PathBuf>,
    /// What git gave the hook
    #[arg(last = true, value_name = "ARGUMENT")]
    arguments: Vec<OsString>,
}

pub fn run(context: &Context, call: &HookCall) -> Result<Outcome> {
    let repository = context.repository()?;
    let mut input = Vec::new();
    if call.hook == Hook::PrePush && !std::io::stdin().is_terminal() {
        let read = std::io::stdin().read_to_end(&mut input);
        read.map_err(|error| Error::io(format!("cannot read what is being pushed: {error}")))?;
    }
    let push = match call.hook {
        // Only git itself means by no input that nothing is pushed.
        Hook::PrePush if input.is_empty() && call.script.is_none() => {
            Some(Push::from_manager(&repository, &call.arguments)?)
        }
        Hook::PrePush => Some(Push::from_git(&repository, &call.arguments, &input)?),
        Hook::PreCommit | Hook::PreMergeCommit => None,
    };
    // It goes first, since it may stage more.
    if let Some(script) = &call.script
        && !run_earlier_hook(&repository, call.hook, script, &call.arguments, &input)?
    {
        return Ok(Outcome::Red);
    }
    let mut projects: Vec<Context> = call.root.iter().map(|root| context.in_folder(root)).collect();
    if projects.is_empty() {
        projects.push(context.clone());
    }
    if let Some(push) = push {
        return check_push(context, &projects, &push);
    }
    for project in &projects {
        if check_commit(project, &repository)? == Outcome::Red {
            return Ok(Outcome::Red);
        }
    }
    Ok(Outcome::Green)
}

fn check_commit(project: &Context, repository: &Repository) -> Result<Outcome> {
    match revision::check(project, &Revision::Staged, Tasks::PreCommit, &Job::Run(&RunRequest::default()))? {
        Checked::Unconfigured(error, None) if head_has_config(project, repository) => {
            Err(Error::config(format!("{}, though HEAD has one", error.message)).hint(
                "if the project has moved, run `firsttry hook uninstall` and install from its new folder; \
                 to commit without checks, pass --no-verify to git",
            ))
        }
        Checked::Unconfigured(_, None) => {
            say_unchecked(project, &Revision::Staged);
            Ok(Outcome::Green)
        }
        checked => checked.into_outcome(),
    }
}

/// A commit that moved or dropped the config would turn the hook off for good.
fn head_has_config(project: &Context, repository: &Repository) -> bool {
    let silent = Context { verbosity: report::Verbosity::Quiet, ..project.clone() };
    let find =
        |head| revision::check(&silent, &head, Tasks::named(&[]), &Job::FindConfig)?.into_outcome();
    Revision::named(repository, "HEAD").and_then(find).is_ok_and(|found| found == Outcome::Green)
}

fn check_push(context: &Context, projects: &[Context], push: &Push) -> Result<Outcome> {
    let mut has_signed = false;
    for project in projects {
        for tip in &push.tips {
            match revision::check(project, tip, Tasks::PrePush, &Job::Run(&RunRequest::default()))?
            {
                // An old branch or a branch of web pages has no checks to fail.
                Checked::Unconfigured(..) => say_unchecked(project, tip),
                Checked::Done { outcome: Outcome::Red, .. } => return Ok(Outcome::Red),
                Checked::Done { wants_receipts: false, .. } => {}
                Checked::Done { .. } => {
                    match revision::check(project, tip, Tasks::PrePushAndDefault, &Job::Sign(None))
                    {
                        Ok(_) => has_signed = true,
                        Err(error) => warn("no receipt was made", &error),
                    }
                }
            }
        }
    }
    if let Some(remote) = push.remote.as_ref().filter(|_| has_signed)
        && let Err(error) = attest::push(context, remote)
    {
        warn("the receipt was not pushed", &error);
    }
    Ok(Outcome::Green)
}

fn say_unchecked(project: &Context, revision: &Revision) {
    project.say(&format!("There is no firsttry config in {revision}, so nothing is checked"));
}

fn warn(what: &str, error: &Error) {
    report::print_error(format!("warning: {what}: {error}\n"));
}
