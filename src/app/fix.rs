//! `firsttry fix`.

use std::io::Write;

use super::context::{Context, Outcome};
use super::tasks::{RunRequest, run_in_working_tree};
use crate::base::{Result, text};
use crate::config::{Command, Config, Task, TaskIndex};
use crate::engine::{Engine, Event, Options, Plan};
use crate::exec::Exit;
use crate::graph::Selection;
use crate::report::{self, Verbosity};

/// Runs the `fix` commands of the tasks that `names` select, one at a time, and then the checks.
pub fn run(context: &Context, names: &[String]) -> Result<Outcome> {
    let (config, layout) = context.load()?;
    let requested = config.requested(names)?;
    let style = context.style();
    let options =
        Options { on_terminal: report::tasks_get_a_terminal(&style), ..Options::default() };
    let display = report::display(style.clone());
    let engine = Engine::open(&config, layout.clone(), display.clone())?;
    let plan = engine.plan(&requested, &options);
    let asked =
        plan.tasks().filter(|(index, _)| names.is_empty() || is_named(&config, &requested, *index));
    let fixes: Vec<_> = asked.filter_map(|(_, task)| Some((task, task.fix.as_ref()?))).collect();
    if fixes.is_empty() {
        display
            .hear(Event::Warning("no selected task has a `fix` command, so only the checks run"));
    }
    display.abandon();
    for (task, fix) in fixes {
        if style.verbosity == Verbosity::Quiet {
            apply(&plan, task, fix, &mut std::io::sink())?;
        } else {
            report::relay_output(&style, |output| apply(&plan, task, fix, output))?;
        }
    }
    drop(plan);
    let checks = RunRequest::default();
    Ok(checks.outcome(&run_in_working_tree(
        context,
        &checks,
        &config,
        layout,
        &requested,
        Options::default(),
    )?))
}

fn apply(plan: &Plan, task: &Task, fix: &Command, output: &mut dyn Write) -> Result<()> {
    let _ = writeln!(output, "[executor] Fixing {}: {}", task.id, text::one_line(&fix.to_string()));
    // Many fixers exit 1 for what they could not fix; the check that follows is the judge.
    let _ = match plan.fix(task, fix, output)? {
        Exit::Code(0) | Exit::Cancelled => Ok(()),
        Exit::Code(code) => {
            writeln!(output, "[executor] The fix for {} ended with exit code {code}", task.id)
        }
        Exit::TimedOut => writeln!(output, "[executor] The fix for {} timed out", task.id),
    };
    Ok(())
}

/// Whether `task` was asked for, itself or through a group. What it merely waits for is left alone.
fn is_named(config: &Config, requested: &[TaskIndex], task: TaskIndex) -> bool {
    let in_group = |group: TaskIndex| {
        config.tasks[group].cmd.is_none()
            && Selection::keyed_deps(&config.tasks, group).contains(&task)
    };
    requested.iter().any(|&named| named == task || in_group(named))
}
