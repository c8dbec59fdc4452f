//! `FIRSTTRY_LOG`: each step and its time, on stderr.

use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::FmtSpan;
use tracing_subscriber::layer::SubscriberExt;

use crate::base::text::one_line;
use crate::report;

/// A bad filter is only a warning, since it must not make a hook refuse a commit.
pub fn start() {
    let Some(text) = std::env::var_os("FIRSTTRY_LOG").filter(|text| !text.is_empty()) else {
        return;
    };
    let text = text.to_string_lossy();
    match filter(&text) {
        Ok(filter) => {
            let format = tracing_subscriber::fmt()
                .with_max_level(Level::TRACE)
                .with_span_events(FmtSpan::CLOSE);
            let format = format
                .with_timer(tracing_subscriber::fmt::time::uptime())
                .with_writer(std::io::stderr);
            let _ = tracing::subscriber::set_global_default(
                format.log_internal_errors(false).finish().with(filter),
            );
        }
        Err(why) => report::print_error(format!(
            "warning: FIRSTTRY_LOG={} is ignored: {why}; try `debug`, or `firsttry::tree=debug`\n",
            one_line(&text)
        )),
    }
}

fn filter(text: &str) -> Result<Targets, String> {
    let filter = text.parse::<Targets>().map_err(|error| error.to_string())?;
    // Any other word is taken for a module's name, and would select nothing without a word.
    let is_module = |name: &str| name.split("::").next() == Some("firsttry") && !name.contains('[');
    match filter.iter().find(|(name, _)| !is_module(name)) {
        Some((name, _)) => {
            Err(format!("`{}` is neither a level nor a module of firsttry", one_line(name)))
        }
        None => Ok(filter.clone()),
    }
}
