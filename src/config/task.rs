//! One task's table.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::reader::{Table, Value};
use super::sections::TaskNames;
use super::{Command, Inputs, PatternSet, TaskIndex, pattern};
use crate::base::{Digest, RelPath, Result};

#[rustfmt::skip]
pub const TASK_KEYS: &[&str] = &[
    "cmd", "description", "inputs", "deps", "after", "outputs", "cwd", "env", "key_env", "tools", "version", "probes",
    "max_age", "each", "timeout", "resources", "allow_fail", "cache", "fix", "remote",
];

/// The keys that mean something on a task without `cmd`.
const GROUP_KEYS: &[&str] = &["description", "deps", "after"];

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
        let readable = self.0.chars().take(48).map(|it| if it.is_ascii_alphanumeric() { it } else { '_' });
        format!("{}.{}", readable.collect::<String>(), Digest::of(self.0.as_bytes()).prefix(16))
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
}

impl Task {
    pub fn predecessors(&self) -> impl Iterator<Item = TaskIndex> {
        self.deps.iter().chain(&self.after).copied()
    }

    pub(super) fn read(value: Value, names: &TaskNames) -> Result<Self> {
        let id = TaskId::new(value.key).ok_or_else(|| {
            value.mistake(format!("`{}` is not a valid task id", value.key), "use letters, digits and _ - . :")
        })?;
        if !value.raw.is_table() {
            return Err(value.wrong_type("a table", "{ cmd = \"...\" }"));
        }
        let table = value.table()?;
        if let Some(inner) = table.values().find(|it| it.raw.get("cmd").is_some() && it.key != "env") {
            let advice = format!("for a task id with a dot, write [tasks.\"{id}.{}\"]", inner.key);
            return Err(inner.mistake(format!("unknown key `{}`", inner.key), advice));
        }
        table.allow_only(TASK_KEYS)?;
        let each = table.read("each", read_patterns)?;
        let task = Self {
            id,
            cmd: table.read("cmd", Command::read)?,
            description: table.read("description", Value::string)?.map(String::from),
            inputs: match table.read("inputs", Inputs::read)? {
                Some(inputs) => inputs,
                None if each.is_some() => Inputs::default(),
                None => Inputs::whole_repository(),
            },
            deps: table.read("deps", |list| names.resolve(list))?.unwrap_or_default(),
            after: table.read("after", |list| names.resolve(list))?.unwrap_or_default(),
            outputs: table.read("outputs", read_outputs)?.unwrap_or_default(),
            cwd: table.read("cwd", read_path)?.unwrap_or_default(),
            env: table.read("env", read_env)?.unwrap_or_default(),
            key_env: table.read("key_env", Value::strings)?.unwrap_or_default(),
            tools: table.read("tools", Value::strings)?,
            version: table.read("version", Command::read)?,
            probes: table.read("probes", |list| list.list(Command::read))?.unwrap_or_default(),
            max_age: table.read("max_age", Value::duration)?,
            each,
            timeout: table.read("timeout", Value::duration)?,
            resources: table.read("resources", Value::strings)?.unwrap_or_default(),
            allow_fail: table.read("allow_fail", Value::boolean)?.unwrap_or(false),
            cache: table.read("cache", Value::boolean)?.unwrap_or(true),
            fix: table.read("fix", Command::read)?,
            remote: table.read("remote", Value::boolean)?.unwrap_or(false),
        };
        task.check_keys_agree(value, table)?;
        Ok(task)
    }

    fn check_keys_agree(&self, value: Value, table: Table) -> Result<()> {
        let at = |key| table.get(key).unwrap_or(value);
        let Some(cmd) = &self.cmd else {
            let needs_cmd = table.values().any(|it| !GROUP_KEYS.contains(&it.key));
            if needs_cmd || self.predecessors().next().is_none() {
                let advice = "add cmd = \"...\"; a task without one holds only `deps`, `after` and `description`";
                return Err(value.mistake(format!("task `{}` has no `cmd`", self.id), advice));
            }
            return Ok(());
        };
        match (&self.each, cmd.placeholder()) {
            (Some(_), _) if self.remote => Err(at("remote").mistake(
                "a task with `each` cannot be `remote`",
                "remove one of the two; `--shard` spreads its files over machines",
            )),
            (Some(each), _) if each.is_empty() => {
                Err(at("each").mistake("`each` has no pattern", "write each = [\"**/*.py\"]"))
            }
            (Some(_), None) => Err(at("cmd")
                .mistake("`each` needs `{files}` or `{file}` in `cmd`", "put `{files}` where the file names go")),
            // Other programs' own syntax may hold `{file}`, as in a format string.
            (None, Some(_)) if !cmd.has_bare_placeholder() => Ok(()),
            (None, Some(placeholder)) => Err(at("cmd").mistake(
                format!("`{}` in `cmd` needs `each`", placeholder.text()),
                "add each = [\"**/*.py\"], with the files to check",
            )),
            (Some(_), Some(_)) => {
                cmd.check_placeholders().map_err(|error| at("cmd").place(error))?;
                self.fix.iter().try_for_each(Command::check_placeholders).map_err(|error| at("fix").place(error))
            }
            (None, None) => Ok(()),
        }
    }
}

fn read_patterns(list: Value) -> Result<PatternSet> {
    let mut patterns = PatternSet::default();
    list.list(|item| patterns.add(item.item()?, false).map_err(|error| item.place(error)))?;
    Ok(patterns.finish())
}

fn read_outputs(list: Value) -> Result<PatternSet> {
    let outputs = read_patterns(list)?;
    if outputs.coverage(&RelPath::default()) == super::Coverage::All || outputs.starts_from_everything() {
        return Err(list.mistake("`outputs` covers the whole root", "name the folders or files that the task writes"));
    }
    Ok(outputs)
}

pub(super) fn read_path(value: Value) -> Result<RelPath> {
    pattern::parse_path(value.string()?).map_err(|error| value.place(error))
}

fn read_env(value: Value) -> Result<BTreeMap<String, String>> {
    let variable = |variable: Value| {
        if variable.key.is_empty() || variable.key.contains(['=', '\0']) {
            let message = format!("`{}` is not a variable name", variable.key);
            return Err(variable.mistake(message, "write env = { NAME = \"value\" }"));
        }
        Ok((variable.key.to_owned(), variable.string()?.to_owned()))
    };
    value.table()?.values().map(variable).collect()
}
