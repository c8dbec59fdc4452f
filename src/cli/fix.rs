//! `firsttry fix`.

use std::io::Write;

use clap::Args;

use super::{Global, Outcome, run};
use crate::base::{Result, text};
use crate::config::{Config, TaskIndex};
use crate::engine::{Engine, Event, Options};
use crate::exec::Exit;
use crate::graph::Selection;
use crate::report::{self, Verbosity};

/// Run the tasks' `fix` commands, one at a time, and then the checks
#[derive(Args)]
#[command(after_help = "Examples:\n  firsttry fix\n  firsttry fix ruff")]
pub struct Arguments {
    /// The tasks to fix and check [default: those that `run` selects]
    #[arg(value_name = "TASK")]
    tasks: Vec<String>,
}

pub fn run(arguments: &Arguments, global: &Global) -> Result<Outcome> {
    let (config, layout) = global.load()?;
    let requested = config.requested(&arguments.tasks)?;
    let style = global.style(false);
    let is_quiet = style.verbosity == Verbosity::Quiet;
    let options = Options { on_terminal: report::tasks_get_a_terminal(&style), ..Options::default() };
    let display = report::display(style.clone());
    let engine = Engine::open(&config, layout.clone(), display.clone())?;
    engine.with_session(&requested, &options, |session| {
        let is_asked = |task: &&TaskIndex| arguments.tasks.is_empty() || is_named(&config, &requested, **task);
        let tasks = session.selection.order.iter().filter(is_asked).map(|&task| session.task(task));
        let fixes: Vec<_> = tasks.filter_map(|task| Some((task, task.fix.as_ref()?))).collect();
        if fixes.is_empty() {
            display.hear(Event::Warning("no selected task has a `fix` command, so only the checks run"));
        }
        display.abandon();
        for (task, fix) in fixes {
            let apply = |output: &mut dyn Write| -> Result<()> {
                let _ = writeln!(output, "[executor] Fixing {}: {}", task.id, text::one_line(&fix.to_string()));
                // Many fixers exit 1 for what they could not mend; the check that follows is the judge.
                let _ = match session.fix(task, fix, output)? {
                    Exit::Code(0) | Exit::Cancelled => Ok(()),
                    Exit::Code(code) => {
                        writeln!(output, "[executor] The fix for {} ended with exit code {code}", task.id)
                    }
                    Exit::TimedOut => writeln!(output, "[executor] The fix for {} timed out", task.id),
                };
                Ok(())
            };
            if is_quiet { apply(&mut std::io::sink()) } else { report::relay_output(&style, apply) }?;
        }
        Ok(())
    })?;
    let checks = run::Arguments::default();
    checks.run_in(&config, layout, &requested, global, Options::default(), None).map(|run| checks.outcome(&run))
}

/// Whether `task` was asked for, itself or through a group. What it merely waits for is left alone.
fn is_named(config: &Config, requested: &[TaskIndex], task: TaskIndex) -> bool {
    let in_group = |group: TaskIndex| {
        config.tasks[group].cmd.is_none() && Selection::keyed_deps(&config.tasks, group).contains(&task)
    };
    requested.iter().any(|&named| named == task || in_group(named))
}
