//! `firsttry hook`.

use clap::{Args, Subcommand};

use crate::app::hook::HookCall;
use crate::app::{self, Context, Outcome};
use crate::base::{Error, RelPath, Result};
use crate::hooks::{Hook, HookState, Hooks};
use crate::{detect, report};

/// Install, remove or inspect the git hooks
#[derive(Args)]
#[command(
    after_help = "Examples:\n  firsttry hook install\n  firsttry hook install pre-push\n  firsttry hook status"
)]
pub struct Arguments {
    #[command(subcommand)]
    action: HookAction,
}

#[derive(Subcommand)]
enum HookAction {
    /// Have git check each commit and push; a hook that is already there is kept, and runs first
    #[command(after_help = "Example:\n  firsttry hook install pre-push")]
    Install(ChosenHooks),
    /// Take the hooks away, and put back any that were there before
    #[command(after_help = "Example:\n  firsttry hook uninstall")]
    Uninstall(ChosenHooks),
    /// Say which hooks are installed; exit 1 unless all of them are
    #[command(after_help = "Example:\n  firsttry hook status")]
    Status(ChosenHooks),
    /// Do a hook's work; this is what the hooks and hook managers call
    #[command(after_help = "Example:\n  firsttry hook run pre-commit")]
    Run(HookCall),
}

#[derive(Args)]
struct ChosenHooks {
    /// Which hooks
    #[arg(value_name = "HOOK", default_values = ["pre-commit", "pre-push"])]
    hooks: Vec<Hook>,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    let repository = context.repository()?;
    let top = repository.top.clone();
    let root = || {
        detect::load(&context.start, None)
            .map(|config| RelPath::inside(&top, &config.root).unwrap_or_default())
    };
    let mut outcome = Outcome::Green;
    match &arguments.action {
        HookAction::Run(call) => outcome = app::hook::run(context, call)?,
        HookAction::Install(_) if context.config.is_some() => {
            return Err(Error::usage(
                "a hook finds its config in the tree it checks, so --config cannot be installed",
            )
            .hint("choose its tasks with [hooks] pre-commit = [...] and pre-push = [...]"));
        }
        HookAction::Install(ChosenHooks { hooks: chosen }) => {
            let (root, hooks) = (root()?, Hooks::of(repository)?);
            chosen.iter().try_for_each(|&hook| hooks.check(hook, &root))?;
            for &hook in chosen {
                hooks.install(hook, &root)?;
                report::print(format!("{}\n", hooks.status(hook).line));
            }
        }
        HookAction::Uninstall(ChosenHooks { hooks: chosen }) => {
            let (root, hooks) = (root().ok(), Hooks::of(repository)?);
            for &hook in chosen {
                let was_ours = matches!(hooks.state(hook), HookState::Ours(_));
                let line = match hooks.uninstall(hook, root.as_ref())? {
                    left if !was_ours || !left.is_empty() => hooks.status(hook).line,
                    _ if hooks.file(hook).exists() => {
                        format!("{}: removed; the earlier hook is back", hook.name())
                    }
                    _ => format!("{}: removed", hook.name()),
                };
                report::print(line + "\n");
            }
        }
        HookAction::Status(ChosenHooks { hooks: chosen }) => {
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
