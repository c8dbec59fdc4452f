//! The top level of a config: its sections, and the references between them.

use std::path::Path;

use toml::de::DeTable;

use super::execution::Execution;
use super::hooks::HookTasks;
use super::locate::PYPROJECT;
use super::reader::{Source, Table, Value};
use super::remote_cache::RemoteCache;
use super::task::SharedKeys;
use super::task_names::{self, Planned, TaskNames};
use super::{
    CacheLimits, Config, MAX_NESTING, ReadMembers, Settings, Sources, Task, TaskIndex, cycle,
    schema,
};
use crate::base::{Error, Result, text};

/// `None` for a `pyproject.toml` without `[tool.firsttry]`.
pub fn parse(
    source: &Source,
    root: &Path,
    sources: &Sources,
    read_members: ReadMembers,
) -> Result<Option<Config>> {
    let is_pyproject = Path::new(source.name).ends_with(PYPROJECT);
    let document = DeTable::parse(source.text).map_err(|error| syntax_error(source, &error))?;
    let mut top = Table::new(source, document.get_ref());
    if is_pyproject {
        match top.get("tool").and_then(|tool| tool.table().ok()?.get("firsttry")) {
            Some(ours) => top = ours.table()?,
            None => return Ok(None),
        }
    }
    top.allow_only(schema::TOP)?;

    let table = top.read("tasks", Value::table)?.filter(|tasks| tasks.values().len() > 0);
    let table = table.ok_or_else(|| {
        let prefix = if is_pyproject { "tool.firsttry." } else { "" };
        let advice = format!("add one: a line [{prefix}tasks.test], then a line cmd = \"...\"");
        source.place(Error::config("the config has no tasks").hint(advice), 0)
    })?;
    let shared =
        top.read("settings", |settings| SharedKeys::read(settings.table()?))?.unwrap_or_default();
    let (planned, names, members) = task_names::plan(table, root, sources, read_members)?;
    let tasks: Vec<Task> = planned
        .iter()
        .map(|task| Task::read(task, &names, &members, &shared))
        .collect::<Result<_>>()?;
    if let Some(cycle) = cycle::find(tasks.len(), 0..tasks.len(), |task| tasks[task].predecessors())
    {
        return Err(cycle_error(&cycle, &tasks, &planned[cycle[0]]));
    }

    Ok(Some(Config {
        settings: top.read("settings", |value| settings(value, &names))?.unwrap_or_default(),
        cache: top.read("cache", cache_limits)?.unwrap_or_default(),
        remote_cache: top
            .read("cache", |cache| cache.table()?.read("remote", RemoteCache::read))?
            .flatten(),
        execution: top.read("execution", Execution::read)?,
        hooks: HookTasks::read(top, &names)?,
        root: root.to_owned(),
        sources: sources.clone(),
        names,
        tasks,
        ..Config::default()
    }))
}

fn syntax_error(source: &Source, error: &toml::de::Error) -> Error {
    let offset = error.span().map_or(0, |span| span.start);
    let message = error.message().trim_end();
    let invalid = Error::config(format!("not valid TOML: {message}"));
    let error = if message.contains("recurs") {
        Error::config(format!(
            "the config is nested too deeply (the nesting limit is {MAX_NESTING})"
        ))
    } else if message.contains("escape") || message.contains("unicode") {
        invalid.hint(
            "write paths with `/`, not Windows separators; other backslashes go in 'single quotes'",
        )
    } else {
        let line = source.text.lines().nth(text::line_at(source.text.as_bytes(), offset) - 1);
        let line: String = line.unwrap_or_default().chars().take(120).collect();
        invalid.hint(format!("the line reads: {}", text::one_line(&line)))
    };
    source.place(error, offset)
}

fn cycle_error(cycle: &[TaskIndex], tasks: &[Task], first: &Planned) -> Error {
    let path: Vec<&str> = cycle.iter().map(|&index| tasks[index].id.as_str()).collect();
    let error = Error::config(format!("the tasks form a cycle: {}", path.join(" -> ")))
        .hint("remove one of these `deps` or `after` entries");
    let key = if tasks[cycle[0]].deps.contains(&cycle[1]) { "deps" } else { "after" };
    first.table.table().ok().and_then(|table| table.get(key)).unwrap_or(first.table).place(error)
}

fn settings(value: Value, names: &TaskNames) -> Result<Settings> {
    let table = value.table()?.allow_only(schema::SETTINGS)?;
    let folder = |item: Value| match item.item()? {
        folder if folder.contains('\\') => {
            Err(item.place(super::pattern::windows_separators(folder)))
        }
        folder if folder.contains(':') => {
            Err(item.mistake("a folder in `path` holds `:`", "give one folder per item"))
        }
        folder => Ok(folder.to_owned()),
    };
    let default = table.read("default", |list| match names.resolve(list)? {
        tasks if tasks.is_empty() => {
            Err(list.mistake("`default` selects no task", "name one, or remove the key"))
        }
        tasks => Ok(tasks),
    })?;
    Ok(Settings {
        jobs: table
            .read("jobs", Value::positive)?
            .map(|jobs| usize::try_from(jobs).unwrap_or(usize::MAX)),
        path: table.read("path", |list| list.list(folder))?.unwrap_or(Settings::default().path),
        default,
    })
}

fn cache_limits(value: Value) -> Result<CacheLimits> {
    let table = value.table()?.allow_only(schema::CACHE)?;
    let default = CacheLimits::default();
    Ok(CacheLimits {
        max_size: table.read("max_size", Value::size)?.unwrap_or(default.max_size),
        max_entries: table.read("max_entries", Value::positive)?.unwrap_or(default.max_entries),
        max_age: table.read("max_age", Value::duration)?,
    })
}
