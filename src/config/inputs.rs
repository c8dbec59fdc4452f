//! A task's `inputs`: patterns and slices.

use super::reader::Value;
use super::task::read_path;
use super::{KeyPath, PatternSet};
use crate::base::Result;

pub const INPUT_KEYS: &[&str] = &["file", "glob", "keys", "drop", "ignored"];

/// The files that a task's verdict depends on.
#[derive(Debug, Default)]
pub struct Inputs {
    /// Files that count whole.
    pub patterns: PatternSet,
    pub slices: Vec<Slice>,
}

/// Files of which only some parsed values count.
#[derive(Debug)]
pub struct Slice {
    pub files: PatternSet,
    pub rule: SliceRule,
}

/// Which parts of a parsed file count: those under `keys` (all, if it is empty), less `drop`.
#[derive(Debug, Default, PartialEq)]
pub struct SliceRule {
    pub keys: Vec<KeyPath>,
    pub drop: Vec<KeyPath>,
}

/// Keys hold this text, so it is never reworded.
impl std::fmt::Display for SliceRule {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let joined = |paths: &[KeyPath]| paths.iter().map(KeyPath::to_string).collect::<Vec<_>>().join(", ");
        match (self.keys.is_empty(), self.drop.is_empty()) {
            (true, true) => formatter.write_str("all values"),
            (true, false) => write!(formatter, "without {}", joined(&self.drop)),
            (false, true) => formatter.write_str(&joined(&self.keys)),
            (false, false) => write!(formatter, "{} without {}", joined(&self.keys), joined(&self.drop)),
        }
    }
}

impl Inputs {
    pub(super) fn whole_repository() -> Self {
        Self { patterns: PatternSet::everything(), ..Self::default() }
    }

    pub(super) fn read(list: Value) -> Result<Self> {
        let mut inputs = Self::default();
        list.list(|item| inputs.add(item))?;
        // Beside slices alone, exclusions trim the slices; they do not start from every file.
        if inputs.slices.is_empty() || inputs.patterns.includes_something() {
            inputs.patterns = inputs.patterns.finish();
        }
        Ok(inputs)
    }

    fn add(&mut self, item: Value) -> Result<()> {
        if item.raw.is_table() {
            return self.add_table(item);
        }
        let text = item.item()?;
        self.patterns.add(text, false).map_err(|error| item.place(error))?;
        if text.starts_with('!') {
            self.slices.iter_mut().try_for_each(|slice| slice.files.add(text, false))?;
        }
        Ok(())
    }

    fn add_table(&mut self, item: Value) -> Result<()> {
        let table = item.table()?.allow_only(INPUT_KEYS)?;
        let ignored = table.read("ignored", Value::boolean)?.unwrap_or(false);
        let (keys, drop) = (table.read("keys", read_key_paths)?, table.read("drop", read_key_paths)?);
        if keys.as_ref().is_some_and(Vec::is_empty) {
            return Err(item.mistake("`keys` names no part of the file", "write keys = [\"tool.mypy\"]"));
        }
        let is_slice = keys.is_some() || drop.is_some();
        let mut sliced = PatternSet::default();
        let files = if is_slice { &mut sliced } else { &mut self.patterns };
        match (table.get("file"), table.get("glob")) {
            (Some(file), None) => files.add_path(read_path(file)?, ignored),
            (None, Some(glob)) if glob.string()?.starts_with('!') => {
                return Err(glob.mistake("`glob` cannot exclude", "put the `!` pattern in `inputs` as a string"));
            }
            (None, Some(glob)) => files.add(glob.string()?, ignored).map_err(|error| glob.place(error))?,
            _ => {
                return Err(item.mistake(
                    "an input table needs exactly one of `file` and `glob`",
                    "write { file = \"pyproject.toml\", keys = [\"tool.mypy\"] }",
                ));
            }
        }
        if is_slice {
            let rule = SliceRule { keys: keys.unwrap_or_default(), drop: drop.unwrap_or_default() };
            self.slices.push(Slice { files: sliced, rule });
        }
        Ok(())
    }
}

/// Sorted, so that their order in the config is not in the key.
fn read_key_paths(list: Value) -> Result<Vec<KeyPath>> {
    let mut paths = list.list(|item| KeyPath::parse(item.item()?).map_err(|error| item.place(error)))?;
    paths.sort();
    paths.dedup();
    Ok(paths)
}
