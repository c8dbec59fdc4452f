//! `firsttry audit`.

use clap::Args;

use crate::app::{Context, Outcome};
use crate::base::Result;

/// Run tasks under strace, and list the files they use that their keys do not cover (Linux)
#[derive(Args)]
#[command(after_help = "Example:\n  firsttry audit pytest")]
pub struct Arguments {
    /// The tasks to audit [default: those that `run` selects]
    #[arg(value_name = "TASK")]
    #[cfg_attr(not(target_os = "linux"), allow(dead_code))]
    tasks: Vec<String>,
}

#[cfg(target_os = "linux")]
pub fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    use crate::engine::{Engine, Options};
    use crate::report;

    let (config, layout) = context.load()?;
    let requested = config.requested(&arguments.tasks)?;
    let style = report::Style { stdout_is_taken: true, ..context.style() };
    let options = Options { on_terminal: report::tasks_get_a_terminal(&style), ..Options::default() };
    let display = report::display(style.clone());
    let engine = Engine::open(&config, layout, display.clone())?;
    engine.with_session(&requested, &options, |session| {
        let audits = session.audit(&requested);
        display.abandon();
        let audits = audits?;
        report::audit::print(&audits, &config, &style);
        Ok(Outcome::green_if(audits.iter().all(crate::engine::audit::Audit::is_clean)))
    })
}

#[cfg(not(target_os = "linux"))]
pub fn run(_arguments: &Arguments, _context: &Context) -> Result<Outcome> {
    let error = crate::base::Error::usage("`audit` works on Linux only, because it needs strace");
    Err(error.hint("run it in a Linux container or CI job; the `inputs` it finds hold on every system"))
}
