//! `firsttry hook run`: what a hook does when git calls it.

use std::ffi::OsString;
use std::io::{IsTerminal, Read};
use std::path::{Path, PathBuf};

use clap::Args;

use crate::base::{Error, Result, normalize};
use crate::checkout::{Checked, Request, Revision, Site};
use crate::cli::{Global, Outcome, attest, revision, run};
use crate::git::Repository;
use crate::hooks::{Hook, Push, run_earlier_hook};
use crate::report;

#[derive(Args)]
pub struct Call {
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

impl Call {
    pub fn answer(&self, repository: &Repository, global: &Global) -> Result<Outcome> {
        let mut input = Vec::new();
        if self.hook == Hook::PrePush && !std::io::stdin().is_terminal() {
            let read = std::io::stdin().read_to_end(&mut input);
            read.map_err(|error| Error::usage(format!("cannot read what is being pushed: {error}")))?;
        }
        let push = match self.hook {
            // Only git itself means by no input that nothing is pushed.
            Hook::PrePush if input.is_empty() && self.script.is_none() => {
                Some(Push::from_manager(repository, &self.arguments)?)
            }
            Hook::PrePush => Some(Push::from_git(repository, &self.arguments, &input)?),
            Hook::PreCommit | Hook::PreMergeCommit => None,
        };
        // It goes first, since it may stage more.
        if let Some(script) = &self.script
            && !run_earlier_hook(repository, self.hook, script, &self.arguments, &input)?
        {
            return Ok(Outcome::Red);
        }
        let revisions = push.as_ref().map_or(&[Revision::Staged][..], |push| &push.tips);
        let mut vouched = false;
        for (start, global) in self.projects(global)? {
            for revision in revisions {
                if self.check(repository, revision, &start, &global, &mut vouched)? == Outcome::Red {
                    return Ok(Outcome::Red);
                }
            }
        }
        if let Some(remote) = push.and_then(|push| push.remote).filter(|_| vouched) {
            attest::push(repository, &remote, global)
                .unwrap_or_else(|error| warn("the receipt was not pushed", &error));
        }
        Ok(Outcome::Green)
    }

    /// Each root, which the working tree may lack, with the options as they are for it.
    fn projects(&self, global: &Global) -> Result<Vec<(PathBuf, Global)>> {
        let start = global.start()?;
        let at = |root: &PathBuf| {
            let (folder, mut project) = (normalize(&start.join(root)), global.clone());
            if folder != start {
                project.directory = Some(global.directory.clone().unwrap_or_default().join(root));
            }
            (folder.canonicalize().unwrap_or(folder), project)
        };
        Ok(if self.root.is_empty() { vec![at(&PathBuf::new())] } else { self.root.iter().map(at).collect() })
    }

    fn check(
        &self,
        repository: &Repository,
        revision: &Revision,
        start: &Path,
        global: &Global,
        vouched: &mut bool,
    ) -> Result<Outcome> {
        let is_push = self.hook == Hook::PrePush;
        let work = |site: &Site| {
            let hooks = &site.config.hooks;
            let chosen = if is_push { &hooks.pre_push } else { &hooks.pre_commit };
            let requested = chosen.clone().map_or_else(|| site.config.requested(&[]), Ok)?;
            let outcome = revision::run_at(site, &requested, revision, &run::Arguments::default(), global)?;
            if outcome == Outcome::Green && is_push && hooks.push_receipts {
                // CI asks for the default tasks, and some may have passed outside this hook.
                let wanted = [site.config.requested(&[])?, requested].concat();
                match attest::sign(site, &wanted, revision, None, global) {
                    Ok(_) => *vouched = true,
                    Err(error) if site.has_refused() => return Err(error),
                    Err(error) => warn("no receipt was made", &error),
                }
            }
            Ok(outcome)
        };
        match revision::check(revision, start, global, Vec::new(), work)? {
            Checked::Unconfigured(error, None) if !is_push && head_has_config(repository, start, global) => {
                Err(Error::usage(format!("{}, though HEAD has one", error.message)).hint(
                    "if the project has moved, run `firsttry hook uninstall` and install from its new folder; \
                     to commit without checks, pass --no-verify to git",
                ))
            }
            // An old branch or a branch of web pages has no checks to fail.
            Checked::Unconfigured(_, on_disk) if is_push || on_disk.is_none() => {
                revision::say(global, &format!("There is no firsttry config in {revision}, so nothing is checked"));
                Ok(Outcome::Green)
            }
            checked => revision::outcome(checked, revision),
        }
    }
}

/// A commit that moved or dropped the config would turn the hook off for good.
fn head_has_config(repository: &Repository, start: &Path, global: &Global) -> bool {
    let Ok(head) = Revision::named(repository, "HEAD") else { return false };
    let request = Request { revision: &head, start, config: global.config.as_deref(), hidden: Vec::new(), say: &drop };
    matches!(request.check(|site| Ok(site.config.file.is_some())), Ok(Checked::Done(true)))
}

fn warn(what: &str, error: &Error) {
    report::print_error(format!("warning: {what}: {error}\n"));
}
