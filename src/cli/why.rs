//! `firsttry why`.

use std::fmt::Write;

use clap::Args;
use serde::Serialize;

use crate::app::{Context, Outcome};
use crate::base::{Digest, Result, text};
use crate::config::TaskId;
use crate::engine::{CacheUse, Engine, Mode, Options, Plan, TaskLookup, Verdict};
use crate::fact::{Coverage, Observations};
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

/// What `why` says of one task.
#[derive(Serialize)]
struct Answer {
    id: TaskId,
    cache: CacheUse,
    key: Digest,
    reason: Option<String>,
    ran_at: Option<String>,
    changes: Vec<Difference>,
    /// For a miss in which only files differ, the use that keeps its pass from being carried over.
    not_carried_because: Option<String>,
    /// For a hit, how much of what its pass used was seen, and why not all.
    observed: Option<Coverage>,
    unobserved_because: Option<String>,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    let (config, layout) = context.load()?;
    let requested = config.requested(&arguments.tasks)?;
    let style = report::Style { stdout_is_taken: true, ..context.style() };
    let display = report::display(style.clone());
    let engine = Engine::open(&config, layout, display.clone())?;
    let options = Options { mode: Mode::DryRun, ..Options::default() };
    let plan = engine.plan(&requested, &options);
    let lookups = plan.look_up_all();
    display.abandon();
    // Asked about one task, the user still needs to hear of what it waits for, if that must run.
    let is_wanted = |lookup: &&TaskLookup| {
        arguments.tasks.is_empty()
            || requested
                .iter()
                .any(|&task| task == lookup.index || config.tasks[task].cmd.is_none())
            || !matches!(lookup.verdict, Verdict::Hit(_))
    };
    let answers: Vec<Answer> =
        lookups?.iter().filter(is_wanted).map(|lookup| answer(&plan, lookup)).collect();
    if arguments.json {
        report::print(json::pretty(
            &serde_json::json!({ "schema_version": json::SCHEMA_VERSION, "tasks": answers }),
        ));
    } else {
        let shown = if style.verbosity == Verbosity::Verbose { usize::MAX } else { SHOWN };
        for answer in &answers {
            report::print(in_words(answer, shown));
        }
    }
    Ok(Outcome::Green)
}

fn answer(plan: &Plan, lookup: &TaskLookup) -> Answer {
    let (cache, ran_at) = match &lookup.verdict {
        Verdict::Hit(hit) => (CacheUse::Hit, json::timestamp(hit.pass.ran_at_ms)),
        Verdict::Miss(_) => (CacheUse::Miss, None),
        Verdict::Off(_) => (CacheUse::Off, None),
    };
    let reason = plan.explain(lookup);
    let changes = reason.as_ref().map(|reason| reason.differences().to_vec()).unwrap_or_default();
    let (id, key) = (lookup.task.id.clone(), lookup.computed.key.digest());
    let carried =
        if let Verdict::Hit(hit) = &lookup.verdict { hit.carried_because() } else { None };
    let observations =
        if let Verdict::Hit(hit) = &lookup.verdict { Some(&hit.pass.observations) } else { None };
    let (observed, unobserved_because) = (
        observations.map(Observations::coverage),
        observations.and_then(Observations::reason).map(String::from),
    );
    let not_carried_because =
        if let Verdict::Miss(miss) = &lookup.verdict { miss.used_change() } else { None };
    Answer {
        id,
        cache,
        key,
        reason: reason.map(|reason| reason.to_string()).or(carried),
        ran_at,
        changes,
        not_carried_because,
        observed,
        unobserved_because,
    }
}

fn in_words(answer: &Answer, shown: usize) -> String {
    let (id, reason) = (&answer.id, text::one_line(answer.reason.as_deref().unwrap_or_default()));
    let mut words = match answer.cache {
        CacheUse::Hit => format!(
            "{id}: hit, passed at {}\n",
            answer.ran_at.as_deref().unwrap_or("an unknown time")
        ),
        CacheUse::Off => format!("{id}: not cached: {reason}\n"),
        CacheUse::Miss if answer.changes.len() <= 1 => format!("{id}: miss: {reason}\n"),
        CacheUse::Miss => format!("{id}: miss: against its nearest pass,\n"),
    };
    if answer.cache == CacheUse::Hit && !reason.is_empty() {
        let _ = writeln!(words, "  {reason}");
    }
    if let Some(why) = &answer.unobserved_because {
        let how = if answer.observed == Some(Coverage::Partial) { "only partly" } else { "not" };
        let _ = writeln!(words, "  it was {how} observed: {}", text::one_line(why));
    }
    if answer.changes.len() > 1 {
        words.extend(answer.changes.iter().take(shown).map(|change| format!("  {change}\n")));
    }
    if answer.changes.len() > shown {
        let _ = writeln!(words, "  and {} more; -v lists them all", answer.changes.len() - shown);
    }
    if let Some(change) = &answer.not_carried_because {
        let _ = writeln!(words, "  its pass cannot be carried over: {}", text::one_line(change));
    }
    words
}
