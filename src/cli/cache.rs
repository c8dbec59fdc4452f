//! `firsttry cache`.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use clap::{Args, Subcommand};
use serde::Serialize;

use crate::app::{Context, Outcome};
use crate::base::{Error, Result, text};
use crate::checkout::{checkouts_of, remove_checkout};
use crate::config::{Config, TaskId};
use crate::git::Repository;
use crate::report::{self, json};
use crate::store::{LocalCache, TaskUsage};
use crate::tree::Workspace;

/// Show, trim or empty the cache
#[derive(Args)]
#[command(after_help = "Examples:\n  firsttry cache stats\n  firsttry cache clear pytest")]
pub struct Arguments {
    #[command(subcommand)]
    action: CacheAction,

    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum CacheAction {
    /// Show entries, bytes, hit rate and time saved, per task
    #[command(after_help = "Example:\n  firsttry cache stats --json")]
    Stats {
        /// Only this task
        task: Option<String>,
    },
    /// Evict now whatever is past the limits in `[cache]`
    #[command(after_help = "Example:\n  firsttry cache prune")]
    Prune,
    /// Remove every pass, and the private checkout
    #[command(after_help = "Example:\n  firsttry cache clear pytest")]
    Clear {
        /// Only this task's
        task: Option<String>,
    },
}

/// One row of `cache stats`.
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

pub fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    let (config, layout) = context.load()?;
    let workspace = Workspace::open(layout, |_| {});
    if let Some(why) = workspace.distrust {
        return Err(Error::usage(format!("the cache is not used: {why}")));
    }
    let local = LocalCache::new(&workspace.layout.cache_dir);
    let before = local.inventory();
    // A task that has left the config can still be named while it has entries.
    let named = |name: &Option<String>| -> Result<Option<TaskId>> {
        let Some(name) = name else { return Ok(None) };
        let stored = TaskId::new(name).filter(|id| before.tasks.contains_key(&id.file_name()));
        stored
            .map_or_else(|| config.task_named(name).map(|task| config.tasks[task].id.clone()), Ok)
            .map(Some)
    };
    let top = Repository::around(&config.root).map(|repository| repository.top).unwrap_or_default();
    let changed = match &arguments.action {
        CacheAction::Stats { task } => {
            show_stats(&config, &local, named(task)?.as_ref(), &checkouts_of(&top), arguments.json);
            return Ok(Outcome::Green);
        }
        CacheAction::Prune => local.prune(config.cache),
        CacheAction::Clear { task } => {
            named(task)?.map_or_else(|| local.clear(), |task| local.clear_task(&task))
        }
    };
    changed.map_err(|error| {
        Error::io(format!("cannot change the cache at {}: {error}", local.folder().display()))
    })?;
    let checkouts = if let CacheAction::Clear { task: None } = arguments.action {
        checkouts_of(&top)
    } else {
        Vec::new()
    };
    for (checkout, _) in &checkouts {
        remove_checkout(checkout, &top, &|text| context.say(text))?;
    }
    let checkout_bytes: u64 = checkouts.iter().map(|(_, bytes)| bytes).sum();
    let after = local.inventory();
    let (entries, bytes) =
        (before.entries.saturating_sub(after.entries), before.bytes.saturating_sub(after.bytes));
    report::print(if arguments.json {
        json::pretty(&serde_json::json!({
            "schema_version": json::SCHEMA_VERSION,
            "removed_entries": entries,
            "removed_bytes": bytes,
            "removed_checkouts": checkouts.len(),
            "removed_checkout_bytes": checkout_bytes,
            "entries": after.entries,
            "bytes": after.bytes,
        }))
    } else {
        let also = format!("Removed the private checkout ({})\n", ByteSize(checkout_bytes));
        let (all, size, left) = (before.entries, ByteSize(bytes), ByteSize(after.bytes));
        let also = if checkouts.is_empty() { "" } else { &also };
        format!("Removed {entries} of {all} entries ({size}); {left} left\n{also}").into_bytes()
    });
    Ok(Outcome::Green)
}

fn show_stats(
    config: &Config,
    local: &LocalCache,
    only: Option<&TaskId>,
    checkouts: &[(PathBuf, u64)],
    as_json: bool,
) {
    let (inventory, usage) = (local.inventory(), local.usage());
    let stored = usage
        .tasks
        .keys()
        .filter_map(|id| TaskId::new(id))
        .filter(|id| inventory.tasks.contains_key(&id.file_name()));
    let configured =
        config.tasks.iter().filter(|task| task.cmd.is_some()).map(|task| task.id.clone());
    let ids: BTreeSet<TaskId> =
        stored.chain(configured).filter(|id| only.is_none_or(|only| only == id)).collect();
    let stats = |id: TaskId| {
        let (entries, bytes) = inventory.tasks.get(&id.file_name()).copied().unwrap_or_default();
        let TaskUsage { hits, misses, saved_ms, .. } =
            usage.tasks.get(id.as_str()).copied().unwrap_or_default();
        let hit_rate = hits as f64 / hits.saturating_add(misses).max(1) as f64;
        let saved_s = json::seconds(Duration::from_millis(saved_ms));
        TaskStats { id: id.to_string(), entries, bytes, hits, misses, hit_rate, saved_s }
    };
    let tasks: Vec<TaskStats> = ids.into_iter().map(stats).collect();
    if as_json {
        return report::print(json::pretty(&serde_json::json!({
            "schema_version": json::SCHEMA_VERSION,
            "entries": inventory.entries,
            "bytes": inventory.bytes,
            "checkouts": checkouts.len(),
            "checkout_bytes": checkouts.iter().map(|(_, bytes)| bytes).sum::<u64>(),
            "tasks": tasks,
        })));
    }
    let width = tasks.iter().map(|task| task.id.chars().count()).max().unwrap_or(0).max(5);
    let mut lines =
        vec![format!("{:width$}  entries       size    hits  misses  hit rate    saved", "task")];
    for TaskStats { id, entries, bytes, hits, misses, hit_rate, saved_s } in &tasks {
        let (size, saved) =
            (ByteSize(*bytes).to_string(), text::duration(Duration::from_secs_f64(*saved_s)));
        let percent = hit_rate * 100.0;
        lines.push(format!(
            "{id:width$}  {entries:7}  {size:>9}  {hits:6}  {misses:6}  {percent:7.0}%  {saved:>7}"
        ));
    }
    let (size, limit) = (ByteSize(inventory.bytes).to_string(), ByteSize(config.cache.max_size));
    let (entries, folder) = (inventory.entries, local.folder().display());
    lines.push(format!("{:width$}  {entries:7}  {size:>9}  of {limit} in {folder}", "total"));
    for (folder, bytes) in checkouts {
        lines.push(format!(
            "The private checkout takes {} in {}",
            ByteSize(*bytes),
            folder.display()
        ));
    }
    report::print(lines.join("\n") + "\n");
}
