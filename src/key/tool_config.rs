//! The config files of known tools, which count whether or not `inputs` names them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::builder::KeyBuilder;
use super::{Part, PartKind, slice, tags};
use crate::base::{Environment, RelPath, text};
use crate::config::{KeyPath, PatternSet, SliceRule, Task};
use crate::ecosystem::{Programs, Tool, entries};

/// A tool looks in its working folder and upward, and beside and above each file that it checks.
pub fn add_config_files(task: &Task, programs: &Programs, outputs: &[&PatternSet], key: &mut KeyBuilder) {
    let sets = [&task.inputs.patterns].into_iter().chain(&task.each);
    let input_bases: Vec<&RelPath> = sets.flat_map(PatternSet::inclusions).map(|pattern| &pattern.base).collect();
    let mut seen = BTreeSet::new();
    for (tool, environment) in programs.known().filter(|(tool, _)| !tool.config.is_empty()) {
        if !seen.insert((tool.name(), &environment.cwd)) {
            continue;
        }
        let mut paths = upward(tool, &environment.cwd, key);
        let cwd = RelPath::inside(key.root(), &environment.cwd).unwrap_or_default();
        for file in in_repository(tool, key).iter() {
            let folder = file.parent().unwrap_or_default();
            if cwd.starts_with(&folder)
                || input_bases.iter().any(|base| base.starts_with(&folder) || folder.starts_with(base))
            {
                paths.insert(file.under(key.root()));
            }
        }
        for path in paths {
            if !RelPath::inside(key.root(), &path).is_some_and(|file| outputs.iter().any(|set| set.matches(&file))) {
                add_config_file(tool, &path, key);
            }
        }
    }
}

/// The places from `cwd` up to the top of the work tree, where a config counts even if it is ignored.
fn upward(tool: &Tool, cwd: &Path, key: &KeyBuilder) -> BTreeSet<PathBuf> {
    let mut paths = BTreeSet::new();
    for folder in cwd.ancestors().take_while(|folder| folder.starts_with(&key.view.workspace.top)) {
        paths.extend(tool.config_names().filter(|name| !name.contains('*')).map(|name| folder.join(name)));
        // Above the root there is no snapshot to search.
        if !folder.starts_with(key.root()) && tool.config_names().any(|name| name.contains('*')) {
            let is_config = |name: &str| tool.config_names().any(|it| text::wildcard_matches(it, name.as_bytes()));
            paths.extend(entries(folder).into_iter().filter(|(name, _)| is_config(name)).map(|(_, path)| path));
        }
    }
    paths
}

fn in_repository(tool: &'static Tool, key: &KeyBuilder) -> std::sync::Arc<[RelPath]> {
    let view = key.view;
    view.config_files.get(tool.name(), || {
        let names: Vec<&str> = tool.config_names().filter(|name| !name.contains('/')).collect();
        view.snapshot.named(&names, &view.workspace.memo).into()
    })
}

fn add_config_file(tool: &Tool, path: &Path, key: &mut KeyBuilder) {
    let Some(content) = key.disk.content(path) else { return };
    let top = &key.view.workspace.top;
    let from_top = |path: &Path| RelPath::inside(top, path).unwrap_or_default();
    let name = RelPath::default().join(from_top(path).seen_from(&from_top(key.root())).as_os_str().as_encoded_bytes());
    let keys = tool.config.iter().filter_map(|entry| entry.split_once('#')).find(|(file, _)| path.ends_with(file));
    let sliced = keys.and_then(|(_, keys)| {
        let rule =
            SliceRule { keys: keys.split(',').filter_map(|it| KeyPath::parse(it).ok()).collect(), drop: Vec::new() };
        let label = rule.to_string();
        // A file over a limit is the tool's business, not a mistake in the config: it counts whole.
        let sliced = slice::of_file(&mut key.disk, path, content, &rule, &label).ok()?;
        Some(Part::new(PartKind::Slice, format!("{name} [{label}]"), sliced.digest))
    });
    key.parts.push(sliced.unwrap_or_else(|| Part::new(PartKind::File, name, content)));
}

/// The user's own settings for `tool`. They belong to the machine, so to the toolchain half.
pub fn add_user_config(tool: &Tool, environment: &Environment, key: &mut KeyBuilder) {
    for place in tool.user_config {
        let Some((base, rest)) = place.split_once('/') else { continue };
        let base = match base {
            "~" => environment.path("HOME"),
            "%" => environment.config_home(),
            variable => environment.path(variable.trim_start_matches('$')),
        };
        let path = base.map(|base| if rest.is_empty() { base } else { base.join(rest) });
        if let Some(content) = path.and_then(|path| key.disk.content(&path)) {
            key.add(PartKind::UserConfig, [tags::USER_CONFIG_OF, tool.name()].concat(), content.digest);
        }
    }
}
