//! `firsttry hook`.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io::{IsTerminal, Read};
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};

use super::{Global, Outcome, attest, revision, run};
use crate::base::{Error, RelPath, Result, normalize};
use crate::config;
use crate::git::hook::{Hook, Hooks, Push, State, run_earlier_hook};
use crate::git::{Checked, Request, Revision, Site};
use crate::report;
use crate::tree::git::Repository;

/// Install, remove or inspect the git hooks
#[derive(Args)]
#[command(after_help = "Examples:\n  firsttry hook install\n  firsttry hook install pre-push\n  firsttry hook status")]
pub struct Arguments {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Have git check each commit and push; a hook that is already there is kept, and runs first
    #[command(after_help = "Example:\n  firsttry hook install pre-push")]
    Install(Chosen),
    /// Take the hooks away, and put back any that were there before
    #[command(after_help = "Example:\n  firsttry hook uninstall")]
    Uninstall(Chosen),
    /// Say which hooks are installed; exit 1 unless all of them are
    #[command(after_help = "Example:\n  firsttry hook status")]
    Status(Chosen),
    /// Do a hook's work; this is what the hooks and hook managers call
    #[command(after_help = "Example:\n  firsttry hook run pre-commit")]
    Run(Call),
}

#[derive(Args)]
struct Chosen {
    /// Which hooks
    #[arg(value_name = "HOOK", default_values = ["pre-commit", "pre-push"])]
    hooks: Vec<Hook>,
}

#[derive(Args)]
struct Call {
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

pub fn run(arguments: &Arguments, global: &Global) -> Result<Outcome> {
    let start = global.start()?;
    let repository = Request::repository(&start, global.config.as_deref())?;
    let top = repository.top.clone();
    let root = || config::load(&start, None).map(|config| RelPath::inside(&top, &config.root).unwrap_or_default());
    let mut outcome = Outcome::Green;
    match &arguments.action {
        Action::Run(call) => return call.answer(&repository, global),
        Action::Install(_) if global.config.is_some() => {
            return Err(Error::new("a hook finds its config in the tree it checks, so --config cannot be installed")
                .hint("choose its tasks with [hooks] pre-commit = [...] and pre-push = [...]"));
        }
        Action::Install(Chosen { hooks: chosen }) => {
            let (root, hooks) = (root()?, Hooks::of(repository)?);
            chosen.iter().try_for_each(|&hook| hooks.check(hook))?;
            for &hook in chosen {
                hooks.install(hook, &root)?;
                report::print(format!("{}\n", status(&hooks, hook).0));
            }
        }
        Action::Uninstall(Chosen { hooks: chosen }) => {
            let (root, hooks) = (root().ok(), Hooks::of(repository)?);
            for &hook in chosen {
                let was_ours = matches!(hooks.state(hook), State::Ours(_));
                let line = match hooks.uninstall(hook, root.as_ref())? {
                    left if !was_ours || !left.is_empty() => status(&hooks, hook).0,
                    _ if hooks.file(hook).exists() => format!("{}: removed; the earlier hook is back", hook.name()),
                    _ => format!("{}: removed", hook.name()),
                };
                report::print(line + "\n");
            }
        }
        Action::Status(Chosen { hooks: chosen }) => {
            let hooks = Hooks::of(repository)?;
            for &hook in chosen {
                let (line, works) = status(&hooks, hook);
                outcome = if works { outcome } else { Outcome::Red };
                report::print(line + "\n");
            }
        }
    }
    Ok(outcome)
}

/// A line about `hook`, and whether it is installed and sound.
fn status(hooks: &Hooks, hook: Hook) -> (String, bool) {
    let (name, file) = (hook.name(), hooks.file(hook));
    let roots = match hooks.state(hook) {
        State::Absent => return (format!("{name}: not installed"), false),
        State::Foreign => return (format!("{name}: not installed; {} is another hook", file.display()), false),
        State::Ours(roots) => roots,
    };
    let mut line = format!("{name}: installed at {}", file.display());
    if roots != BTreeSet::from([RelPath::default()]) {
        line += &format!(" for {}", roots.iter().map(|root| format!("./{root}")).collect::<Vec<_>>().join(", "));
    }
    if let Some(earlier) = hooks.earlier(hook) {
        line += &format!("; {} runs first", earlier.file_name().unwrap_or_default().display());
    }
    match hooks.fault(hook) {
        Some(fault) => (format!("{line}, but {fault}; run `firsttry hook install` again"), false),
        None => (line, true),
    }
}

impl Call {
    fn answer(&self, repository: &Repository, global: &Global) -> Result<Outcome> {
        let mut input = Vec::new();
        if self.hook == Hook::PrePush && !std::io::stdin().is_terminal() {
            let read = std::io::stdin().read_to_end(&mut input);
            read.map_err(|error| Error::new(format!("cannot read what is being pushed: {error}")))?;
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
            && !run_earlier_hook(script, &self.arguments, &input)?
        {
            return Ok(Outcome::Red);
        }
        let revisions = push.as_ref().map_or(&[Revision::Staged][..], |push| &push.tips);
        let mut vouched = false;
        for (start, global) in self.projects(global)? {
            for revision in revisions {
                if self.check(revision, &start, &global, &mut vouched)? == Outcome::Red {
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

    fn check(&self, revision: &Revision, start: &Path, global: &Global, vouched: &mut bool) -> Result<Outcome> {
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
                    Ok(signed) => *vouched |= signed.has_changed_receipts,
                    Err(error) => warn("no receipt was made", &error),
                }
            }
            Ok(outcome)
        };
        match revision::check(revision, start, global, Vec::new(), work)? {
            // An old branch or a branch of web pages has no checks to fail.
            Checked::Unconfigured(_, on_disk) if is_push || on_disk.is_none() => {
                revision::say(global, &format!("There is no firsttry config in {revision}, so nothing is checked"));
                Ok(Outcome::Green)
            }
            checked => revision::outcome(checked, revision),
        }
    }
}

fn warn(what: &str, error: &Error) {
    report::print_error(format!("warning: {what}: {error}\n"));
}
