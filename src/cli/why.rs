//! `firsttry why`.

use clap::Args;
use serde::Serialize;

use super::{Global, Outcome};
use crate::base::{Digest, Result, text};
use crate::config::TaskId;
use crate::engine::{CacheUse, Engine, Mode, Options, Session, Surveyed, Verdict};
use crate::key::Difference;
use crate::report::{self, Verbosity, json};

/// Without -v, a longer list of differences is cut here.
const SHOWN: usize = 20;

/// Say whether each task would be a hit, and if not, what differs from its nearest pass
#[derive(Args)]
#[command(after_help = "Example:\n  firsttry why pytest")]
pub struct Arguments {
    /// The tasks to explain [default: those that `run` selects]
    #[arg(value_name = "TASK")]
    tasks: Vec<String>,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Answer {
    id: TaskId,
    cache: CacheUse,
    key: Digest,
    reason: Option<String>,
    ran_at: Option<String>,
    changes: Vec<Difference>,
}

pub fn run(arguments: &Arguments, global: &Global) -> Result<Outcome> {
    let (config, layout) = global.load()?;
    let requested = config.requested(&arguments.tasks)?;
    let style = global.style(true);
    let display = report::display(style.clone());
    let engine = Engine::open(&config, layout, display.clone())?;
    let options = Options { mode: Mode::DryRun, ..Options::default() };
    let answers = engine.with_session(&requested, &options, |session| {
        // Asked about one task, the user still needs to hear of what it waits for, if that must run.
        let is_wanted = |surveyed: &&Surveyed| {
            arguments.tasks.is_empty()
                || requested.iter().any(|&it| it == surveyed.index || config.tasks[it].cmd.is_none())
                || !matches!(surveyed.lookup, Some((_, Verdict::Hit(_))))
        };
        Ok(session.survey(|_| true)?.iter().filter(is_wanted).filter_map(|it| answer(session, it)).collect::<Vec<_>>())
    });
    display.abandon();
    let answers = answers?;
    if arguments.json {
        report::print(json::pretty(&serde_json::json!({ "schema_version": json::SCHEMA_VERSION, "tasks": answers })));
    } else {
        let shown = if style.verbosity == Verbosity::Verbose { usize::MAX } else { SHOWN };
        answers.iter().for_each(|answer| report::print(in_words(answer, shown)));
    }
    Ok(Outcome::Green)
}

fn answer(session: &Session, surveyed: &Surveyed) -> Option<Answer> {
    let (description, verdict) = surveyed.lookup.as_ref()?;
    let id = surveyed.task.id.clone();
    let hit = Answer {
        id,
        cache: CacheUse::Hit,
        key: description.key.digest(),
        reason: None,
        ran_at: None,
        changes: Vec::new(),
    };
    Some(match verdict {
        Verdict::Hit(found) => Answer { ran_at: json::timestamp(found.pass.ran_at_ms), ..hit },
        Verdict::Off(reason) => Answer { cache: CacheUse::Off, reason: Some(reason.clone()), ..hit },
        Verdict::Miss(miss) => {
            let explanation = session.explain(description, miss);
            Answer { cache: CacheUse::Miss, reason: Some(explanation.reason), changes: explanation.differences, ..hit }
        }
    })
}

fn in_words(answer: &Answer, shown: usize) -> String {
    let (id, reason) = (&answer.id, text::one_line(answer.reason.as_deref().unwrap_or_default()));
    let mut words = match answer.cache {
        CacheUse::Hit => format!("{id}: hit, passed at {}\n", answer.ran_at.as_deref().unwrap_or("an unknown time")),
        CacheUse::Off => format!("{id}: not cached: {reason}\n"),
        CacheUse::Miss if answer.changes.len() <= 1 => return format!("{id}: miss: {reason}\n"),
        CacheUse::Miss => format!("{id}: miss: against its nearest pass,\n"),
    };
    words.extend(answer.changes.iter().take(shown).map(|change| format!("  {change}\n")));
    if answer.changes.len() > shown {
        words += &format!("  and {} more; -v lists them all\n", answer.changes.len() - shown);
    }
    words
}
