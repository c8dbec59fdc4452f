//! Which tasks a config's tables make, and what the names of tasks refer to.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;
use std::sync::Arc;

use super::reader::{Table, Value};
use super::{Members, ReadMembers, Sources, TaskId, TaskIndex, folders_matching};
use crate::base::{Error, RelPath, Result, text};

const MAX_TASKS: usize = 20_000;

/// The names by which tasks are selected.
#[derive(Debug, Default)]
pub struct TaskNames {
    ids: Vec<TaskId>,
    positions: HashMap<TaskId, TaskIndex>,
    /// For each table with `packages`: its tasks, by their member's position.
    tables: BTreeMap<String, BTreeMap<usize, TaskIndex>>,
}

/// A task that is still to be read.
pub struct Planned<'a> {
    pub id: TaskId,
    pub table: Value<'a>,
    /// The position of the member that it runs in.
    pub member: Option<usize>,
}

/// Every task's id, known before any task is read so that one may name a later one.
pub fn plan<'a>(
    tasks: Table<'a>,
    root: &Path,
    sources: &Sources,
    read_members: ReadMembers,
) -> Result<(Vec<Planned<'a>>, TaskNames, Arc<Members>)> {
    let members = members_for(tasks, root, sources, read_members)?;
    let (mut planned, mut names) = (Vec::new(), TaskNames::default());
    for table in tasks.values() {
        let invalid = || {
            table.mistake(
                format!("`{}` is not a valid task id", table.key),
                "use letters, digits and _ - . :",
            )
        };
        let own_id = TaskId::new(table.key).ok_or_else(invalid)?;
        let Some(packages) = packages_of(table) else {
            names.add(Planned { id: own_id, table, member: None }, &mut planned)?;
            continue;
        };
        for member in chosen_members(packages, &members, root, sources)? {
            let id = TaskId::new(&format!("{}:{own_id}", members.all[member].name))
                .ok_or_else(invalid)?;
            names.tables.entry(table.key.to_owned()).or_default().insert(member, planned.len());
            names.add(Planned { id, table, member: Some(member) }, &mut planned)?;
        }
    }
    Ok((planned, names, members))
}

fn packages_of(task: Value<'_>) -> Option<Value<'_>> {
    task.raw.get("packages").and_then(|_| task.table().ok()?.get("packages"))
}

/// The workspace's members and the other folders that some table names. Without such a table,
/// nothing is read.
fn members_for(
    tasks: Table,
    root: &Path,
    sources: &Sources,
    read: ReadMembers,
) -> Result<Arc<Members>> {
    let lists: Vec<Value> = tasks.values().filter_map(packages_of).collect();
    let Some(first) = lists.first() else { return Ok(Arc::default()) };
    let members = read(root, sources, &[]).map_err(|error| first.place(error))?;
    let mut others = BTreeSet::new();
    for list in lists.iter().filter(|list| list.raw.is_array()) {
        others.extend(folders(&list.strings()?, &members, root, sources));
    }
    others.retain(|folder| members.position(folder).is_none());
    if others.is_empty() {
        return Ok(members);
    }
    read(root, sources, &Vec::from_iter(others)).map_err(|error| first.place(error))
}

/// A list of members' own folders, as detection writes, needs no look at the disk.
fn folders(
    patterns: &[String],
    members: &Members,
    root: &Path,
    sources: &Sources,
) -> BTreeSet<RelPath> {
    let member = |pattern: &String| {
        RelPath::parse(pattern).filter(|folder| members.position(folder).is_some())
    };
    patterns
        .iter()
        .map(member)
        .collect::<Option<_>>()
        .unwrap_or_else(|| folders_matching(root, sources, patterns))
}

fn chosen_members(
    packages: Value,
    members: &Members,
    root: &Path,
    sources: &Sources,
) -> Result<Vec<usize>> {
    let matching = |patterns: &[String]| -> Vec<usize> {
        folders(patterns, members, root, sources)
            .iter()
            .filter_map(|folder| members.position(folder))
            .collect()
    };
    let chosen: Vec<usize> = if packages.raw.as_str() == Some("workspace") {
        (0..members.all.len()).filter(|&member| members.all[member].is_in_workspace).collect()
    } else if packages.raw.is_array() {
        let advice = "name folders below the config's own, such as \"services/*\"";
        packages.list(|item| match item.item()? {
            pattern if pattern.starts_with('!') || !matching(&[pattern.to_owned()]).is_empty() => {
                Ok(())
            }
            pattern => Err(item.mistake(
                format!("the pattern `{pattern}` in `packages` matches no folder"),
                advice,
            )),
        })?;
        matching(&packages.strings()?)
    } else {
        let advice = "write packages = \"workspace\", or packages = [\"services/*\"]";
        return Err(
            packages.mistake("`packages` must be \"workspace\" or an array of patterns", advice)
        );
    };
    if chosen.is_empty() {
        let advice = "\"workspace\" needs an npm, pnpm, Yarn, Bun, uv, Cargo or Go workspace beside the config; \
                      other folders are named by patterns: packages = [\"services/*\"]";
        return Err(packages.mistake("`packages` matches no member", advice));
    }
    members.check(chosen.iter().copied()).map_err(|error| packages.place(error))?;
    Ok(chosen)
}

impl TaskNames {
    fn add<'a>(&mut self, task: Planned<'a>, planned: &mut Vec<Planned<'a>>) -> Result<()> {
        if planned.len() == MAX_TASKS {
            return Err(task
                .table
                .mistake("over the limit of 20,000 tasks", "use `each` for a task per file"));
        } else if self.positions.insert(task.id.clone(), planned.len()).is_some() {
            let advice = "leave that member out of `packages` with a `!` pattern, or rename a task";
            return Err(task.table.mistake(format!("two tasks have the id `{}`", task.id), advice));
        }
        self.ids.push(task.id.clone());
        planned.push(task);
        Ok(())
    }

    /// The tasks that an id, the name of a table with `packages`, or a pattern with `*` selects.
    /// Never empty.
    pub fn select(&self, name: &str) -> Result<Vec<TaskIndex>> {
        if let Some(tasks) = self.tables.get(name) {
            return Ok(tasks.values().copied().collect());
        } else if let Some(task) = self.positions.get(name) {
            return Ok(vec![*task]);
        }
        let matches =
            |task: &TaskIndex| text::wildcard_matches(name, self.ids[*task].as_str().as_bytes());
        let tasks: Vec<TaskIndex> = (0..self.ids.len()).filter(matches).collect();
        if tasks.is_empty() {
            let message = if name.contains('*') {
                format!("no task matches `{name}`")
            } else {
                format!("unknown task `{name}`")
            };
            let known =
                self.tables.keys().map(String::as_str).chain(self.ids.iter().map(TaskId::as_str));
            return Err(Error::config(message).suggest(name, known));
        }
        Ok(tasks)
    }

    /// The tasks that a list of names in the config selects.
    pub(super) fn resolve(&self, list: Value) -> Result<Vec<TaskIndex>> {
        Ok(list.list(|item| self.select(item.item()?).map_err(|error| item.place(error)))?.concat())
    }

    /// The same for the `deps` or `after` of `task`. In a member's task, another table's name means
    /// the same member's task, and with `^`, those of the members that it depends on.
    pub(super) fn resolve_for(
        &self,
        task: &Planned,
        list: Value,
        members: &Members,
    ) -> Result<Vec<TaskIndex>> {
        let resolve = |item: Value| {
            let text = item.item()?;
            let name = text.strip_prefix('^').unwrap_or(text);
            match (task.member, self.tables.get(name)) {
                (Some(member), Some(tasks)) if name == text => {
                    Ok(tasks.get(&member).into_iter().copied().collect())
                }
                (Some(member), Some(tasks)) => {
                    let nearest =
                        members.nearest_dependencies(member, |other| tasks.contains_key(&other));
                    Ok(nearest.iter().map(|other| tasks[other]).collect())
                }
                (member, _) => {
                    let mut tasks = self.select(name).map_err(|error| item.place(error))?;
                    if name != text {
                        let lacking = if member.is_some() { name } else { task.table.key };
                        let message = format!("`{text}` needs `packages` in the task `{lacking}`");
                        return Err(item.mistake(
                            message,
                            "add packages = \"workspace\" there, or remove the `^`",
                        ));
                    }
                    tasks.retain(|&other| !name.contains('*') || self.ids[other] != task.id);
                    Ok(tasks)
                }
            }
        };
        Ok(list.list(resolve)?.concat())
    }
}
