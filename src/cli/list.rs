//! `firsttry list`.

use clap::Args;
use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use crate::app::{Context, Outcome};
use crate::base::{Result, text};
use crate::config::{Config, NotChecked, Task, TaskIndex};
use crate::graph::Selection;
use crate::report::{self, json};

/// One long id must not push every other line off the screen.
const WIDEST_ID_COLUMN: usize = 40;

/// List the tasks
#[derive(Args)]
#[command(after_help = "Examples:\n  firsttry list\n  firsttry list --json")]
pub struct Arguments {
    /// Print JSON
    #[arg(long)]
    json: bool,

    /// Print only the ids, one on each line
    #[arg(long, conflicts_with = "json")]
    ids: bool,
}

/// What `list --json` prints.
#[derive(Serialize)]
struct TaskList<'a> {
    schema_version: u32,
    root: String,
    config: Option<String>,
    tasks: Vec<ListedTask<'a>>,
    not_checked: &'a [NotChecked],
}

/// One task of the listing.
#[derive(Serialize)]
struct ListedTask<'a> {
    id: &'a str,
    description: Option<&'a str>,
    cmd: Option<String>,
    fix: Option<String>,
    deps: Vec<&'a str>,
    after: Vec<&'a str>,
    /// Whether a bare `run` covers it.
    default: bool,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    let (config, _) = context.load()?;
    let entries = entries(&config)?;
    if arguments.json {
        report::print(json::pretty(&TaskList {
            schema_version: json::SCHEMA_VERSION,
            root: config.root.display().to_string(),
            config: config.file.as_ref().map(|file| file.display().to_string()),
            tasks: entries,
            not_checked: &config.not_checked,
        }));
    } else if arguments.ids {
        report::print(entries.iter().map(|entry| entry.id.to_owned() + "\n").collect::<String>());
    } else {
        report::print(table(&entries));
        report::print(not_checked(&config.not_checked));
        if config.file.is_none() {
            report::print_error(
                "These checks were detected; `firsttry init` writes them to a firsttry.toml.\n",
            );
        }
    }
    Ok(Outcome::Green)
}

/// The lines that name what a bare run does not cover.
pub(super) fn not_checked(all: &[NotChecked]) -> String {
    let heading = if all.is_empty() { "" } else { "\nNot checked:\n" };
    let lines = all
        .iter()
        .map(|gap| format!("  {}: {}\n", text::one_line(&gap.name), text::one_line(&gap.reason)));
    heading.to_owned() + &lines.collect::<Vec<_>>().concat()
}

fn entries(config: &Config) -> Result<Vec<ListedTask<'_>>> {
    let mut is_default = vec![false; config.tasks.len()];
    Selection::new(&config.tasks, &config.requested(&[])?)
        .order
        .into_iter()
        .for_each(|task| is_default[task] = true);
    Ok(config
        .tasks
        .iter()
        .zip(is_default)
        .map(|(task, default)| entry(task, default, config))
        .collect())
}

fn entry<'a>(task: &'a Task, default: bool, config: &'a Config) -> ListedTask<'a> {
    let ids =
        |tasks: &[TaskIndex]| tasks.iter().map(|&task| config.tasks[task].id.as_str()).collect();
    ListedTask {
        id: task.id.as_str(),
        description: task.description.as_deref(),
        cmd: task.cmd.as_ref().map(ToString::to_string),
        fix: task.fix.as_ref().map(ToString::to_string),
        deps: ids(&task.deps),
        after: ids(&task.after),
        default,
    }
}

fn table(entries: &[ListedTask]) -> String {
    let column =
        entries.iter().map(|entry| entry.id.width()).max().unwrap_or(0).min(WIDEST_ID_COLUMN);
    let line = |entry: &ListedTask| {
        let group = || format!("runs {}", [&entry.deps[..], &entry.after[..]].concat().join(", "));
        let what = text::one_line(&entry.cmd.clone().unwrap_or_else(group));
        let description = entry
            .description
            .map(|description| format!("  # {}", text::one_line(description)))
            .unwrap_or_default();
        let padding = " ".repeat(column.saturating_sub(entry.id.width()));
        let selected = if entry.default { "" } else { "  (only when named)" };
        format!("{}{padding}  {what}{description}{selected}\n", entry.id)
    };
    entries.iter().map(line).collect()
}
