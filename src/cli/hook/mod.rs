//! `firsttry hook`.

mod call;

use std::collections::BTreeSet;

use clap::{Args, Subcommand};

use super::{Global, Outcome};
use crate::base::{Error, RelPath, Result};
use crate::checkout::Request;
use crate::hooks::{Hook, Hooks, State};
use crate::{config, report};
use call::Call;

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

pub fn run(arguments: &Arguments, global: &Global) -> Result<Outcome> {
    let start = global.start()?;
    let repository = Request::repository(&start, global.config.as_deref())?;
    let top = repository.top.clone();
    let root = || config::load(&start, None).map(|config| RelPath::inside(&top, &config.root).unwrap_or_default());
    let mut outcome = Outcome::Green;
    match &arguments.action {
        Action::Run(call) => return call.answer(&repository, global),
        Action::Install(_) if global.config.is_some() => {
            return Err(Error::usage("a hook finds its config in the tree it checks, so --config cannot be installed")
                .hint("choose its tasks with [hooks] pre-commit = [...] and pre-push = [...]"));
        }
        Action::Install(Chosen { hooks: chosen }) => {
            let (root, hooks) = (root()?, Hooks::of(repository)?);
            chosen.iter().try_for_each(|&hook| hooks.check(hook, &root))?;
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
    let script = match hooks.state(hook) {
        State::Absent => return (format!("{name}: not installed"), false),
        State::Foreign => return (format!("{name}: not installed; {} is another hook", file.display()), false),
        State::Ours(script) => script,
    };
    let roots = script.roots;
    let mut line = format!("{name}: installed at {}", file.display());
    if roots != BTreeSet::from([RelPath::default()]) {
        line += &format!(" for {}", roots.iter().map(|root| format!("./{root}")).collect::<Vec<_>>().join(", "));
    }
    if let Some(earlier) = hooks.earlier(hook) {
        line += &format!("; {} runs first", earlier.file_name().unwrap_or_default().display());
    }
    if !script.is_intact {
        line += "; it was edited, or is from a newer firsttry";
    }
    match hooks.fault(hook) {
        Some(fault) => (format!("{line}, but {fault}"), false),
        None => (line, true),
    }
}
