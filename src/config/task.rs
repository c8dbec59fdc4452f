//! One task's table.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::reader::{Table, Value};
use super::task_names::{Planned, TaskNames};
use super::{Command, Inputs, Members, PatternSet, TaskIndex, pattern, schema};
use crate::base::{Digest, RelPath, Result};

/// The keys that mean something on a task without `cmd`.
const GROUP_KEYS: &[&str] = &["description", "deps", "after", "packages"];
pub const MAX_RETRIES: u64 = 100;

/// A task's name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TaskId(Arc<str>);

impl TaskId {
    /// `None` unless `text` is letters, digits and `_ - . :`.
    pub fn new(text: &str) -> Option<Self> {
        let allowed = |character: char| character.is_alphanumeric() || "_-.:".contains(character);
        (!text.is_empty() && text.chars().all(allowed)).then(|| Self(text.into()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// A file name that no other id has, also where names ignore case or may not hold `:`.
    pub fn file_name(&self) -> String {
        let plain = |character: char| matches!(character, 'a'..='z' | '0'..='9' | '_' | '-');
        if self.0.len() <= 64 && self.0.chars().all(plain) {
            return self.0.to_string();
        }
        let readable = self
            .0
            .chars()
            .take(48)
            .map(|letter| if letter.is_ascii_alphanumeric() { letter } else { '_' });
        format!("{}.{}", readable.collect::<String>(), Digest::of(self.0.as_bytes()).prefix(16))
    }
}

impl Borrow<str> for TaskId {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for TaskId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

/// A command and all that its verdict depends on. `docs/config.md` describes each key.
#[derive(Debug)]
pub struct Task {
    pub id: TaskId,
    /// `None` for a task that only groups others.
    pub cmd: Option<Command>,
    pub description: Option<String>,
    pub inputs: Inputs,
    pub deps: Vec<TaskIndex>,
    pub after: Vec<TaskIndex>,
    pub outputs: PatternSet,
    pub cwd: RelPath,
    pub env: BTreeMap<String, String>,
    pub key_env: Vec<String>,
    /// `Some`, even when empty, vouches for the programs that `cmd` names only at run time.
    pub tools: Option<Vec<String>>,
    pub version: Option<Command>,
    pub probes: Vec<Command>,
    pub max_age: Option<Duration>,
    pub each: Option<PatternSet>,
    pub timeout: Option<Duration>,
    pub resources: Vec<String>,
    pub allow_fail: bool,
    pub cache: bool,
    pub fix: Option<Command>,
    /// `run --remote` sends it to the execution service.
    pub remote: bool,
    /// It was made for a member of a workspace, by a table with `packages`.
    pub is_of_member: bool,
    /// The Python packages that it runs with, sorted.
    pub pip: Vec<String>,
    pub observe: bool,
    /// It gets stdin and the terminal. `cache` is then false.
    pub interactive: bool,
    pub retries: u32,
}

/// What `[settings]` adds to every task.
#[derive(Default)]
pub struct SharedKeys {
    env: BTreeMap<String, String>,
    key_env: Vec<String>,
    inputs: Inputs,
    observe: Option<bool>,
}

impl SharedKeys {
    pub fn read(settings: Table) -> Result<Self> {
        Ok(Self {
            env: settings.read("env", read_env)?.unwrap_or_default(),
            key_env: settings.read("key_env", Value::strings)?.unwrap_or_default(),
            inputs: settings
                .read("inputs", |list| Inputs::read(list, &RelPath::default()))?
                .unwrap_or_default(),
            observe: settings.read("observe", Value::boolean)?,
        })
    }
}

impl Task {
    pub fn predecessors(&self) -> impl Iterator<Item = TaskIndex> {
        self.deps.iter().chain(&self.after).copied()
    }

    pub(super) fn read(
        planned: &Planned,
        names: &TaskNames,
        members: &Members,
        shared: &SharedKeys,
    ) -> Result<Self> {
        let (id, value) = (planned.id.clone(), planned.table);
        if !value.raw.is_table() {
            return Err(value.wrong_type("a table", "{ cmd = \"...\" }"));
        }
        let table = value.table()?;
        if let Some(inner) =
            table.values().find(|inner| inner.raw.get("cmd").is_some() && inner.key != "env")
        {
            let advice = format!("for a task id with a dot, write [tasks.\"{id}.{}\"]", inner.key);
            return Err(inner.mistake(format!("unknown key `{}`", inner.key), advice));
        }
        table.allow_only(schema::TASK)?;
        let folder =
            &planned.member.map(|member| members.all[member].folder.clone()).unwrap_or_default();
        let each = table.read("each", |list| read_patterns(list, folder))?;
        let default_inputs = || {
            planned
                .member
                .map_or_else(PatternSet::everything, |member| members.default_inputs(member))
        };
        let mut inputs =
            Inputs::of_task(table.get("inputs"), each.as_ref(), folder, default_inputs)?;
        inputs.are_member_folders = planned.member.is_some() && inputs.are_inferred;
        inputs.add_shared(&shared.inputs);
        let interactive = table.read("interactive", Value::boolean)?.unwrap_or(false);
        let task = Self {
            id,
            cmd: table.read("cmd", Command::read)?,
            description: table.read("description", Value::string)?.map(String::from),
            inputs,
            deps: table
                .read("deps", |list| names.resolve_for(planned, list, members))?
                .unwrap_or_default(),
            after: table
                .read("after", |list| names.resolve_for(planned, list, members))?
                .unwrap_or_default(),
            outputs: table.read("outputs", |list| read_outputs(list, folder))?.unwrap_or_default(),
            cwd: table
                .read("cwd", |path| read_path(path, folder))?
                .unwrap_or_else(|| folder.clone()),
            env: shared
                .env
                .clone()
                .into_iter()
                .chain(table.read("env", read_env)?.unwrap_or_default())
                .collect(),
            key_env: [
                shared.key_env.clone(),
                table.read("key_env", Value::strings)?.unwrap_or_default(),
            ]
            .concat(),
            tools: table.read("tools", Value::strings)?,
            version: table.read("version", Command::read)?,
            probes: table.read("probes", |list| list.list(Command::read))?.unwrap_or_default(),
            max_age: table.read("max_age", Value::duration)?,
            each,
            timeout: table.read("timeout", Value::duration)?,
            resources: table.read("resources", Value::strings)?.unwrap_or_default(),
            allow_fail: table.read("allow_fail", Value::boolean)?.unwrap_or(false),
            cache: table.read("cache", Value::boolean)?.unwrap_or(true) && !interactive,
            fix: table.read("fix", Command::read)?,
            remote: table.read("remote", Value::boolean)?.unwrap_or(false),
            is_of_member: planned.member.is_some(),
            pip: table.read("pip", read_requirements)?.unwrap_or_default(),
            observe: table.read("observe", Value::boolean)?.or(shared.observe).unwrap_or(true),
            interactive,
            retries: table
                .read("retries", |count| count.whole_number(0..=MAX_RETRIES))?
                .unwrap_or(0) as u32,
        };
        task.check_keys_agree(value, table)?;
        Ok(task)
    }

    fn check_keys_agree(&self, value: Value, table: Table) -> Result<()> {
        let at = |key| table.get(key).unwrap_or(value);
        let Some(cmd) = &self.cmd else {
            let needs_cmd = table.values().any(|value| !GROUP_KEYS.contains(&value.key));
            if needs_cmd || self.predecessors().next().is_none() {
                let advice = "add cmd = \"...\"; a task without one holds only `deps`, `after` and `description`";
                return Err(value.mistake(format!("task `{}` has no `cmd`", self.id), advice));
            }
            return Ok(());
        };
        let conflicts = [
            ("interactive", "each", self.interactive && self.each.is_some()),
            ("interactive", "remote", self.interactive && self.remote),
            ("pip", "remote", !self.pip.is_empty() && self.remote),
        ];
        let refuse = |key, message: &str, advice| Err(at(key).mistake(message, advice));
        if let Some((one, other, _)) = conflicts.iter().find(|(.., is_conflict)| *is_conflict) {
            return refuse(
                one,
                &format!("a task cannot have both `{one}` and `{other}`"),
                "remove one of the two",
            );
        }
        match (&self.each, cmd.placeholder()) {
            (Some(_), _) if self.remote => {
                let advice = "remove one of the two; `--shard` spreads its files over machines";
                refuse("remote", "a task with `each` cannot be `remote`", advice)
            }
            (Some(each), _) if each.is_empty() => {
                refuse("each", "`each` has no pattern", "write each = [\"**/*.py\"]")
            }
            (Some(_), None) => refuse(
                "cmd",
                "`each` needs `{files}` or `{file}` in `cmd`",
                "put `{files}` where the file names go",
            ),
            (Some(_), Some(_)) => {
                cmd.check_placeholders().map_err(|error| at("cmd").place(error))?;
                self.fix
                    .iter()
                    .try_for_each(Command::check_placeholders)
                    .map_err(|error| at("fix").place(error))
            }
            // Other programs' own syntax may hold `{file}`, as in a format string.
            (None, Some(placeholder)) if cmd.has_bare_placeholder() => {
                let advice = "add each = [\"**/*.py\"], with the files to check";
                refuse("cmd", &format!("`{}` in `cmd` needs `each`", placeholder.text()), advice)
            }
            (None, _) => Ok(()),
        }
    }
}

fn read_patterns(list: Value, folder: &RelPath) -> Result<PatternSet> {
    let mut patterns = PatternSet::default();
    list.list(|item| {
        patterns.add_in(folder, item.item()?, false).map_err(|error| item.place(error))
    })?;
    Ok(patterns.finish(|| PatternSet::of_path(folder.clone())))
}

fn read_outputs(list: Value, folder: &RelPath) -> Result<PatternSet> {
    let outputs = read_patterns(list, folder)?;
    if outputs.inclusions().any(|pattern| pattern.is_literal() && folder.starts_with(&pattern.base))
    {
        let whole = if folder.is_root() { "root" } else { "member" };
        return Err(list.mistake(
            format!("`outputs` covers the whole {whole}"),
            "name the folders or files that the task writes",
        ));
    }
    Ok(outputs.pruning())
}

pub(super) fn read_path(value: Value, folder: &RelPath) -> Result<RelPath> {
    pattern::parse_path(folder, value.string()?).map_err(|error| value.place(error))
}

/// A requirement is never an option, which would reach the installer as one.
fn read_requirements(list: Value) -> Result<Vec<String>> {
    let mut requirements = list.list(|item| match item.item()?.trim() {
        text if text.is_empty() || text.starts_with('-') || text.contains(char::is_control) => {
            Err(item.mistake(
                format!("{text:?} in `pip` names no package"),
                "write pip = [\"ruff==0.15.4\"]",
            ))
        }
        text => Ok(text.to_owned()),
    })?;
    requirements.sort();
    requirements.dedup();
    Ok(requirements)
}

fn read_env(value: Value) -> Result<BTreeMap<String, String>> {
    if value.raw.is_array() {
        let advice = "to put inherited variables in the key, list them in `key_env`; to set one: env = { NAME = \"value\" }";
        return Err(value.mistake("`env` must be a table, not an array", advice));
    }
    let variable = |variable: Value| {
        if variable.key.is_empty() || variable.key.contains(['=', '\0']) {
            let message = format!("`{}` is not a variable name", variable.key);
            return Err(variable.mistake(message, "write env = { NAME = \"value\" }"));
        }
        Ok((variable.key.to_owned(), variable.string()?.to_owned()))
    };
    value.table()?.values().map(variable).collect()
}
