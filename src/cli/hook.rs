//! `firsttry hook`.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, Subcommand};

use crate::app::hook::HookCall;
use crate::app::{self, Context, Outcome};
use crate::base::{Error, RelPath, Result};
use crate::hooks::{Hook, Hooks, State};
use crate::{detect, report};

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

pub fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    let repository = context.repository()?;
    let top = repository.top.clone();
    let root =
        || detect::load(&context.start, None).map(|config| RelPath::inside(&top, &config.root).unwrap_or_default());
    let mut outcome = Outcome::Green;
    match &arguments.action {
        Action::Run(Call { hook, script, root, arguments }) => {
            let call =
                HookCall { hook: *hook, script: script.clone(), roots: root.clone(), arguments: arguments.clone() };
            outcome = app::hook::run(context, &call)?;
        }
        Action::Install(_) if context.config.is_some() => {
            return Err(Error::usage("a hook finds its config in the tree it checks, so --config cannot be installed")
                .hint("choose its tasks with [hooks] pre-commit = [...] and pre-push = [...]"));
        }
        Action::Install(Chosen { hooks: chosen }) => {
            let (root, hooks) = (root()?, Hooks::of(repository)?);
            chosen.iter().try_for_each(|&hook| hooks.check(hook, &root))?;
            for &hook in chosen {
                hooks.install(hook, &root)?;
                report::print(format!("{}\n", hooks.status(hook).line));
            }
        }
        Action::Uninstall(Chosen { hooks: chosen }) => {
            let (root, hooks) = (root().ok(), Hooks::of(repository)?);
            for &hook in chosen {
                let was_ours = matches!(hooks.state(hook), State::Ours(_));
                let line = match hooks.uninstall(hook, root.as_ref())? {
                    left if !was_ours || !left.is_empty() => hooks.status(hook).line,
                    _ if hooks.file(hook).exists() => format!("{}: removed; the earlier hook is back", hook.name()),
                    _ => format!("{}: removed", hook.name()),
                };
                report::print(line + "\n");
            }
        }
        Action::Status(Chosen { hooks: chosen }) => {
            let hooks = Hooks::of(repository)?;
            for &hook in chosen {
                let status = hooks.status(hook);
                if !status.works {
                    outcome = Outcome::Red;
                }
                report::print(status.line + "\n");
            }
        }
    }
    Ok(outcome)
}
