//! `firsttry audit`.

use super::context::{Context, Outcome};
use crate::base::{Result, interrupt};
use crate::engine::audit::{self, Audit};
use crate::engine::{Engine, Options};
use crate::report;

/// Runs the tasks that `names` select, one at a time, and lists what they use and their keys do not
/// cover.
pub fn run(context: &Context, names: &[String]) -> Result<Outcome> {
    let (config, layout) = context.load()?;
    let requested = config.requested(names)?;
    let style = report::Style { stdout_is_taken: true, ..context.style() };
    let options = Options {
        audited: audit::tasks_of(&config, &requested),
        jobs: Some(1),
        on_terminal: report::tasks_get_a_terminal(&style),
        ..Options::default()
    };
    let display = report::display(style.clone());
    let engine = Engine::open(&config, layout, display.clone())?;
    let run = engine.plan(&requested, &options).run();
    display.abandon();
    interrupt::check()?;
    let run = run?;
    let audits = audit::judge(&config, &options.audited, &run.tasks, &engine.workspace)?;
    report::audit::print(&audits, &config, &style);
    Ok(Outcome::green_if(audits.iter().all(Audit::is_clean)))
}
