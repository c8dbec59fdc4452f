//! The `inputs` line that closes a task's gaps.

use std::collections::{BTreeMap, BTreeSet};

use toml::Value;

use super::gaps::Gap;
use crate::base::{RelPath, sealed, text};
use crate::config::{Config, Task};
use crate::fact::How;

/// More files than this in one folder are named by their folder.
const MANY_FILES: usize = 8;

/// `inputs = [...]`: what the config has now, and then what covers `gaps`.
pub fn inputs_line(config: &Config, task: &Task, gaps: &[&Gap]) -> String {
    let default = || {
        if task.inputs.patterns.starts_from_everything() { vec!["**".into()] } else { Vec::new() }
    };
    let mut inputs = written_inputs(config, task).unwrap_or_else(default);
    // Exclusions alone start from every file, which they would stop doing beside a new pattern.
    if !inputs.is_empty()
        && inputs.iter().all(|input| input.as_str().is_some_and(|text| text.starts_with('!')))
    {
        inputs.insert(0, "**".into());
    }
    inputs.extend(additions(gaps));
    format!("inputs = {}", Value::Array(inputs))
}

fn written_inputs(config: &Config, task: &Task) -> Option<Vec<Value>> {
    let bytes = sealed::read(config.file.as_ref()?).ok()?;
    let document = Value::Table(text::decode(&bytes).ok()?.parse().ok()?);
    let table = document.get("tool").and_then(|tools| tools.get("firsttry")).unwrap_or(&document);
    table.get("tasks")?.get(task.id.as_str())?.get("inputs")?.as_array().cloned()
}

fn additions(gaps: &[&Gap]) -> Vec<Value> {
    let mut files_in: BTreeMap<(RelPath, bool), usize> = BTreeMap::new();
    let mut folders = BTreeSet::new();
    for gap in gaps {
        match (gap.how, gap.path.parent()) {
            (How::Listed, _) => drop(folders.insert((gap.path.clone(), gap.is_ignored))),
            (_, parent) => {
                *files_in.entry((parent.unwrap_or_default(), gap.is_ignored)).or_default() += 1;
            }
        }
    }
    let is_crowded =
        |((folder, _), count): &((RelPath, bool), usize)| *count > MANY_FILES && !folder.is_root();
    folders.extend(files_in.into_iter().filter(is_crowded).map(|(folder, _)| folder));
    // The root is taken as `*`, without its subfolders.
    let is_taken = |path: &RelPath, is_ignored: bool, is_folder: bool| {
        let mut above = std::iter::successors(path.parent(), RelPath::parent).enumerate();
        above.any(|(depth, folder)| {
            (!folder.is_root() || depth == 0 && !is_folder)
                && folders.contains(&(folder, is_ignored))
        })
    };
    let whole_folders =
        folders.iter().filter(|(folder, is_ignored)| !is_taken(folder, *is_ignored, true));
    let files = gaps
        .iter()
        .filter(|gap| gap.how != How::Listed && !is_taken(&gap.path, gap.is_ignored, false));
    let whole_folders = whole_folders.map(|(folder, is_ignored)| folder_input(folder, *is_ignored));
    whole_folders.chain(files.map(|gap| file_input(&gap.path, gap.is_ignored))).collect()
}

fn folder_input(folder: &RelPath, is_ignored: bool) -> Value {
    match glob(folder) {
        _ if folder.is_root() => "*".into(),
        glob if is_ignored => ignored(glob + "/**"),
        glob if folder.as_bytes() == glob.as_bytes() => glob.into(),
        glob => (glob + "/**").into(),
    }
}

fn file_input(file: &RelPath, is_ignored: bool) -> Value {
    match glob(file) {
        glob if file.as_bytes() == glob.as_bytes() => glob.into(),
        _ if file.as_bytes() == file.to_string().as_bytes() => {
            table([("file", file.to_string().into())])
        }
        glob if is_ignored => ignored(glob),
        glob => glob.into(),
    }
}

/// A pattern for `path`, with `?` for each byte that a pattern cannot say outright.
fn glob(path: &RelPath) -> String {
    let mut glob = String::new();
    for chunk in path.as_bytes().utf8_chunks() {
        let is_special =
            |character: char| character.is_ascii_control() || "*[]{}!\\".contains(character);
        glob += &chunk.valid().replace(is_special, "?");
        glob += &"?".repeat(chunk.invalid().len());
    }
    glob
}

fn ignored(glob: String) -> Value {
    table([("glob", glob.into()), ("ignored", true.into())])
}

fn table<const N: usize>(entries: [(&str, Value); N]) -> Value {
    Value::Table(entries.into_iter().map(|(key, value)| (key.to_owned(), value)).collect())
}
