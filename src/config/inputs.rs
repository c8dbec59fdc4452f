//! A task's `inputs`: patterns and slices.

use super::reader::Value;
use super::task::read_path;
use super::{KeyPath, PatternSet, schema};
use crate::base::{Digest, RelPath, Result};

const PROSE: &[&str] = &[".md", ".mdx", ".rst", ".adoc"];
const DETECTED_MARK: &str = "# as detected (";

/// The files that a task's verdict depends on.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    /// Files that count whole.
    pub patterns: PatternSet,
    pub slices: Vec<Slice>,
    /// The task's own inputs are the default or detection's, and not the user's word.
    pub are_inferred: bool,
    /// What the user wrote: in the task, in its `each` and in `[settings]`.
    written: Vec<PatternSet>,
    /// They are the default of a workspace's member.
    pub(super) are_member_folders: bool,
}

/// Files of which only some parsed values count.
#[derive(Clone, Debug)]
pub struct Slice {
    pub files: PatternSet,
    pub rule: SliceRule,
}

/// Which parts of a parsed file count: those under `keys` (all, if it is empty), less `drop`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SliceRule {
    pub keys: Vec<KeyPath>,
    pub drop: Vec<KeyPath>,
}

/// Keys hold this text, so it is never reworded.
impl std::fmt::Display for SliceRule {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let joined =
            |paths: &[KeyPath]| paths.iter().map(KeyPath::to_string).collect::<Vec<_>>().join(", ");
        match (self.keys.is_empty(), self.drop.is_empty()) {
            (true, true) => formatter.write_str("all values"),
            (true, false) => write!(formatter, "without {}", joined(&self.drop)),
            (false, true) => formatter.write_str(&joined(&self.keys)),
            (false, false) => {
                write!(formatter, "{} without {}", joined(&self.keys), joined(&self.drop))
            }
        }
    }
}

impl Inputs {
    /// Whether `file` counts even if the task never reads it: the user named it, or `packages` did
    /// by naming the member that holds it. A member's prose is not its code.
    pub fn always_count(&self, file: &RelPath) -> bool {
        let is_member_code = || {
            let is_prose = PROSE.iter().any(|ending| file.name().ends_with(ending.as_bytes()));
            self.are_member_folders
                && file.names().count() > 1
                && !is_prose
                && self.patterns.matches(file)
        };
        self.written.iter().any(|patterns| patterns.matches(file)) || is_member_code()
    }

    /// The inputs of a task in `folder`. `default` gives those of a task that names none.
    pub(super) fn of_task(
        list: Option<Value>,
        each: Option<&PatternSet>,
        folder: &RelPath,
        default: impl FnOnce() -> PatternSet,
    ) -> Result<Self> {
        let mut inputs = match list {
            Some(list) => Self::read(list, folder)?,
            None if let Some(each) = each => {
                return Ok(Self { written: vec![each.clone()], ..Self::default() });
            }
            None => return Ok(Self { patterns: default(), are_inferred: true, ..Self::default() }),
        };
        // Beside slices alone, exclusions trim the slices; they do not start from every file.
        if inputs.slices.is_empty() || inputs.patterns.includes_something() {
            inputs.patterns = inputs.patterns.finish(default);
        }
        inputs.are_inferred = list.is_some_and(is_as_detected);
        inputs.written =
            if inputs.are_inferred { Vec::new() } else { inputs.sets().cloned().collect() };
        inputs.written.extend(each.cloned());
        Ok(inputs)
    }

    /// The list as it stands, with patterns relative to `folder`.
    pub(super) fn read(list: Value, folder: &RelPath) -> Result<Self> {
        let mut inputs = Self::default();
        list.list(|item| inputs.add(item, folder))?;
        Ok(inputs)
    }

    /// Adds the inputs that `[settings]` gives to every task.
    pub(super) fn add_shared(&mut self, shared: &Self) {
        self.patterns = std::mem::take(&mut self.patterns).followed_by(&shared.patterns);
        self.slices.extend_from_slice(&shared.slices);
        self.written.extend(shared.sets().filter(|set| !set.is_empty()).cloned());
    }

    /// The patterns of the whole files, then those of each slice.
    pub fn sets(&self) -> impl Iterator<Item = &PatternSet> {
        [&self.patterns].into_iter().chain(self.slices.iter().map(|slice| &slice.files))
    }

    fn add(&mut self, item: Value, folder: &RelPath) -> Result<()> {
        if item.raw.is_table() {
            return self.add_table(item, folder);
        }
        let text = item.item()?;
        self.patterns.add_in(folder, text, false).map_err(|error| item.place(error))?;
        if text.starts_with('!') {
            self.slices.iter_mut().try_for_each(|slice| slice.files.add_in(folder, text, false))?;
        }
        Ok(())
    }

    fn add_table(&mut self, item: Value, folder: &RelPath) -> Result<()> {
        let table = item.table()?.allow_only(schema::INPUT)?;
        let ignored = table.read("ignored", Value::boolean)?.unwrap_or(false);
        let (keys, drop) =
            (table.read("keys", read_key_paths)?, table.read("drop", read_key_paths)?);
        if keys.as_ref().is_some_and(Vec::is_empty) {
            return Err(
                item.mistake("`keys` names no part of the file", "write keys = [\"tool.mypy\"]")
            );
        }
        let is_slice = keys.is_some() || drop.is_some();
        let mut sliced = PatternSet::default();
        let files = if is_slice { &mut sliced } else { &mut self.patterns };
        match (table.get("file"), table.get("glob")) {
            (Some(file), None) => files.add_path(read_path(file, folder)?, ignored),
            (None, Some(glob)) if glob.string()?.starts_with('!') => {
                return Err(glob.mistake(
                    "`glob` cannot exclude",
                    "put the `!` pattern in `inputs` as a string",
                ));
            }
            (None, Some(glob)) => {
                files.add_in(folder, glob.string()?, ignored).map_err(|error| glob.place(error))?;
            }
            _ => {
                let advice = "write { file = \"pyproject.toml\", keys = [\"tool.mypy\"] }";
                return Err(
                    item.mistake("an input table needs exactly one of `file` and `glob`", advice)
                );
            }
        }
        if is_slice {
            let rule = SliceRule { keys: keys.unwrap_or_default(), drop: drop.unwrap_or_default() };
            self.slices.push(Slice { files: sliced, rule });
        }
        Ok(())
    }
}

/// The comment that detection writes after `inputs`. It holds a checksum, so it lapses when the
/// list is edited.
pub fn detected_mark(patterns: &[String]) -> String {
    format!("{DETECTED_MARK}{})", Digest::of(patterns.join("\0").as_bytes()).prefix(6))
}

/// Detection's way to say "the whole repository" needs no mark.
fn is_as_detected(list: Value) -> bool {
    match list.strings().as_deref() {
        Ok([all, config, rest @ ..]) if all == "**" && config == "!firsttry.toml" => {
            rest.iter().all(|pattern| pattern.starts_with('!'))
        }
        Ok(patterns) => {
            let comment = list.rest_of_line().trim();
            comment.starts_with(DETECTED_MARK) && comment == detected_mark(patterns)
        }
        Err(_) => false,
    }
}

/// Sorted, so that their order in the config is not in the key.
fn read_key_paths(list: Value) -> Result<Vec<KeyPath>> {
    let mut paths =
        list.list(|item| KeyPath::parse(item.item()?).map_err(|error| item.place(error)))?;
    paths.sort();
    paths.dedup();
    Ok(paths)
}
