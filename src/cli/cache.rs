//! `firsttry cache`.

use std::collections::BTreeMap;
use std::time::Duration;

use bytesize::ByteSize;
use clap::{Args, Subcommand};
use serde::Serialize;

use super::{Global, Outcome};
use crate::base::{Error, Result, text};
use crate::config::{Config, TaskId};
use crate::report::{self, json};
use crate::store::{Local, TaskUsage};
use crate::tree::Workspace;

/// Show, trim or empty the cache
#[derive(Args)]
#[command(after_help = "Examples:\n  firsttry cache stats\n  firsttry cache clear pytest")]
pub struct Arguments {
    #[command(subcommand)]
    action: Action,

    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Action {
    /// Show entries, bytes, hit rate and time saved, per task
    #[command(after_help = "Example:\n  firsttry cache stats --json")]
    Stats {
        /// Only this task
        task: Option<String>,
    },
    /// Evict now whatever is past the limits in `[cache]`
    #[command(after_help = "Example:\n  firsttry cache prune")]
    Prune,
    /// Remove every pass
    #[command(after_help = "Example:\n  firsttry cache clear pytest")]
    Clear {
        /// Only this task's
        task: Option<String>,
    },
}

#[derive(Serialize)]
struct TaskStats {
    id: String,
    entries: u64,
    bytes: u64,
    hits: u64,
    misses: u64,
    hit_rate: f64,
    saved_s: f64,
}

pub fn run(arguments: &Arguments, global: &Global) -> Result<Outcome> {
    let (config, layout) = global.load()?;
    let workspace = Workspace::open(layout, |_| {});
    if let Some(why) = workspace.distrust {
        return Err(Error::usage(format!("the cache is not used: {why}")));
    }
    let local = Local::new(&workspace.layout.cache_dir);
    let before = local.inventory();
    // A task that has left the config can still be named while it has entries.
    let named = |name: &Option<String>| -> Result<Option<TaskId>> {
        let Some(name) = name else { return Ok(None) };
        let stored = TaskId::new(name).filter(|id| before.tasks.contains_key(&id.file_name()));
        stored.map_or_else(|| config.task_named(name).map(|task| config.tasks[task].id.clone()), Ok).map(Some)
    };
    let changed = match &arguments.action {
        Action::Stats { task } => {
            show_stats(&config, &local, named(task)?, arguments.json);
            return Ok(Outcome::Green);
        }
        Action::Prune => local.prune(config.cache),
        Action::Clear { task } => named(task)?.map_or_else(|| local.clear(), |task| local.clear_task(&task)),
    };
    changed
        .map_err(|error| Error::usage(format!("cannot change the cache at {}: {error}", local.folder().display())))?;
    let after = local.inventory();
    let (entries, bytes) = (before.entries.saturating_sub(after.entries), before.bytes.saturating_sub(after.bytes));
    report::print(if arguments.json {
        json::pretty(&serde_json::json!({
            "schema_version": json::SCHEMA_VERSION,
            "removed_entries": entries,
            "removed_bytes": bytes,
            "entries": after.entries,
            "bytes": after.bytes,
        }))
    } else {
        format!(
            "Removed {entries} of {} entries ({}); {} left\n",
            before.entries,
            ByteSize(bytes),
            ByteSize(after.bytes)
        )
        .into_bytes()
    });
    Ok(Outcome::Green)
}

fn show_stats(config: &Config, local: &Local, only: Option<TaskId>, as_json: bool) {
    let (inventory, usage) = (local.inventory(), local.usage());
    let mut ids: BTreeMap<String, TaskId> = BTreeMap::new();
    let known =
        usage.tasks.keys().filter_map(|id| TaskId::new(id)).filter(|id| inventory.tasks.contains_key(&id.file_name()));
    for id in known.chain(config.tasks.iter().filter(|task| task.cmd.is_some()).map(|task| task.id.clone())) {
        ids.insert(id.to_string(), id);
    }
    let stats = |(name, id): (String, TaskId)| {
        let (entries, bytes) = inventory.tasks.get(&id.file_name()).copied().unwrap_or_default();
        let TaskUsage { hits, misses, saved_ms, .. } = usage.tasks.get(&name).copied().unwrap_or_default();
        let hit_rate = hits as f64 / hits.saturating_add(misses).max(1) as f64;
        TaskStats {
            id: name,
            entries,
            bytes,
            hits,
            misses,
            hit_rate,
            saved_s: json::seconds(Duration::from_millis(saved_ms)),
        }
    };
    let tasks: Vec<TaskStats> =
        ids.into_iter().filter(|(_, id)| only.as_ref().is_none_or(|only| only == id)).map(stats).collect();
    if as_json {
        let (entries, bytes) = (inventory.entries, inventory.bytes);
        let all = serde_json::json!({ "schema_version": json::SCHEMA_VERSION, "entries": entries, "bytes": bytes, "tasks": tasks });
        return report::print(json::pretty(&all));
    }
    let width = tasks.iter().map(|task| task.id.chars().count()).max().unwrap_or(0).max(5);
    let mut table = format!("{:width$}  entries       size    hits  misses  hit rate    saved\n", "task");
    for task in &tasks {
        let (size, saved) = (ByteSize(task.bytes).to_string(), text::duration(Duration::from_secs_f64(task.saved_s)));
        let (id, rate) = (&task.id, task.hit_rate * 100.0);
        table += &format!(
            "{id:width$}  {:7}  {size:>9}  {:6}  {:6}  {rate:7.0}%  {saved:>7}\n",
            task.entries, task.hits, task.misses
        );
    }
    let (size, limit) = (ByteSize(inventory.bytes).to_string(), ByteSize(config.cache.max_size));
    report::print(
        table
            + &format!(
                "{:width$}  {:7}  {size:>9}  of {limit} in {}\n",
                "total",
                inventory.entries,
                local.folder().display()
            ),
    );
}
