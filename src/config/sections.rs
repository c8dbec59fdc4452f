//! The top level of a config: its sections, and the references between them.

use std::collections::HashMap;

use toml::de::DeTable;

use super::execution::Execution;
use super::hooks::Hooks;
use super::reader::{Source, Table, Value};
use super::remote_cache::RemoteCache;
use super::{CacheLimits, Config, MAX_NESTING, Settings, Task, TaskIndex, cycle, unknown_task};
use crate::base::{Error, Result};

const MAX_TASKS: usize = 20_000;

pub const SECTIONS: &[&str] = &["settings", "cache", "tasks", "hooks", "receipts", "execution"];
pub const SETTINGS_KEYS: &[&str] = &["jobs", "path", "default"];
pub const CACHE_KEYS: &[&str] = &["max_size", "max_entries", "max_age", "remote"];

/// Every task's id, known before any task is read so that one may name a later one.
pub struct TaskNames<'a> {
    table: Table<'a>,
    positions: HashMap<&'a str, TaskIndex>,
}

impl TaskNames<'_> {
    pub fn resolve(&self, list: Value) -> Result<Vec<TaskIndex>> {
        list.list(|item| {
            let name = item.item()?;
            let unknown = || item.place(unknown_task(name, self.table.values().map(|task| task.key)));
            self.positions.get(name).copied().ok_or_else(unknown)
        })
    }
}

/// `None` for a `pyproject.toml` without `[tool.firsttry]`.
pub fn parse(name: &str, text: &str, is_pyproject: bool) -> Result<Option<Config>> {
    let source = Source { name, text };
    let document = DeTable::parse(text).map_err(|error| syntax_error(&source, &error))?;
    let mut top = Table::new(&source, document.get_ref());
    if is_pyproject {
        match top.get("tool").and_then(|tool| tool.table().ok()?.get("firsttry")) {
            Some(ours) => top = ours.table()?,
            None => return Ok(None),
        }
    }
    top.allow_only(SECTIONS)?;

    let table = top.read("tasks", Value::table)?.filter(|tasks| tasks.values().len() > 0);
    let table = table.ok_or_else(|| {
        let prefix = if is_pyproject { "tool.firsttry." } else { "" };
        let advice = format!("add one: a line [{prefix}tasks.test], then a line cmd = \"...\"");
        source.place(Error::config("the config has no tasks").hint(advice), 0)
    })?;
    if let Some(excess) = table.values().nth(MAX_TASKS) {
        return Err(excess.mistake("over the limit of 20,000 tasks", "use `each` for a task per file"));
    }
    let names = TaskNames { table, positions: table.values().map(|task| task.key).zip(0..).collect() };
    let tasks: Vec<Task> = table.values().map(|task| Task::read(task, &names)).collect::<Result<_>>()?;
    if let Some(cycle) = cycle::find(&tasks) {
        return Err(cycle_error(&cycle, &tasks, table));
    }

    Ok(Some(Config {
        settings: top.read("settings", |value| settings(value, &names))?.unwrap_or_default(),
        cache: top.read("cache", cache_limits)?.unwrap_or_default(),
        remote_cache: top.read("cache", |cache| cache.table()?.read("remote", RemoteCache::read))?.flatten(),
        execution: top.read("execution", Execution::read)?,
        hooks: Hooks::read(top, &names)?,
        tasks,
        ..Config::default()
    }))
}

fn syntax_error(source: &Source, error: &toml::de::Error) -> Error {
    let offset = error.span().map_or(0, |span| span.start);
    let message = error.message().trim_end();
    let error = if message.contains("recurs") {
        Error::config(format!("the config is nested too deeply (the nesting limit is {MAX_NESTING})"))
    } else if message.contains("escape") || message.contains("unicode") {
        Error::config(format!("not valid TOML: {message}"))
            .hint("write paths with `/`, not Windows separators; other backslashes go in 'single quotes'")
    } else {
        let line = source.text.lines().nth(crate::base::text::line_at(source.text.as_bytes(), offset) - 1);
        let line: String = line.unwrap_or_default().chars().take(120).collect();
        Error::config(format!("not valid TOML: {message}"))
            .hint(format!("the line reads: {}", crate::base::text::one_line(&line)))
    };
    source.place(error, offset)
}

fn cycle_error(cycle: &[TaskIndex], tasks: &[Task], table: Table) -> Error {
    let path: Vec<&str> = cycle.iter().map(|&index| tasks[index].id.as_str()).collect();
    let error = Error::config(format!("the tasks form a cycle: {}", path.join(" -> ")))
        .hint("remove one of these `deps` or `after` entries");
    let edge = table.get(path[0]).and_then(|task| {
        let key = if tasks[cycle[0]].deps.contains(&cycle[1]) { "deps" } else { "after" };
        task.table().ok()?.get(key)
    });
    match edge {
        Some(edge) => edge.place(error),
        None => error,
    }
}

fn settings(value: Value, names: &TaskNames) -> Result<Settings> {
    let table = value.table()?.allow_only(SETTINGS_KEYS)?;
    let folder = |item: Value| match item.item()? {
        folder if folder.contains('\\') => Err(item.place(super::pattern::windows_separators(folder))),
        folder if folder.contains(':') => Err(item.mistake("a folder in `path` holds `:`", "give one folder per item")),
        folder => Ok(folder.to_owned()),
    };
    let default = table.read("default", |list| match names.resolve(list)? {
        tasks if tasks.is_empty() => Err(list.mistake("`default` selects no task", "name one, or remove the key")),
        tasks => Ok(tasks),
    })?;
    Ok(Settings {
        jobs: table.read("jobs", Value::positive)?.map(|jobs| usize::try_from(jobs).unwrap_or(usize::MAX)),
        path: table.read("path", |list| list.list(folder))?.unwrap_or(Settings::default().path),
        default,
    })
}

fn cache_limits(value: Value) -> Result<CacheLimits> {
    let table = value.table()?.allow_only(CACHE_KEYS)?;
    let default = CacheLimits::default();
    Ok(CacheLimits {
        max_size: table.read("max_size", Value::size)?.unwrap_or(default.max_size),
        max_entries: table.read("max_entries", Value::positive)?.unwrap_or(default.max_entries),
        max_age: table.read("max_age", Value::duration)?,
    })
}
