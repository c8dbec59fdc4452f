//! The config files of known tools, which count whether or not `inputs` names them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::builder::KeyBuilder;
use super::{Part, PartKind, slice, tags};
use crate::base::{Environment, RelPath, text};
use crate::config::{Coverage, KeyPath, PatternSet, SliceRule, Task};
use crate::ecosystem::{Programs, Tool, entries};

/// A tool looks in its working folder and upward, and beside and above each file that it checks.
/// Returns the files whose slice is all that the task can be reading of them.
pub fn add_config_files(
    task: &Task,
    programs: &Programs,
    outputs: &[&PatternSet],
    key: &mut KeyBuilder,
) -> PatternSet {
    let sets = [&task.inputs.patterns].into_iter().chain(&task.each);
    let patterns: Vec<_> = sets.flat_map(PatternSet::inclusions).collect();
    // A member takes the files at the top, which must not bring in every other member's config.
    // A member's default inputs hold whole folders, with any config in them.
    let takes_folders = task.is_of_member && task.inputs.are_inferred;
    let is_taken = |file: &RelPath, key: &KeyBuilder| {
        takes_folders
            && key.view.snapshot.file(file).is_some()
            && task.inputs.patterns.matches(file)
    };
    let is_near_inputs = |folder: &RelPath| {
        !takes_folders
            && patterns.iter().any(|pattern| {
                pattern.base.starts_with(folder)
                    || (folder.starts_with(&pattern.base)
                        && (!task.is_of_member || pattern.coverage(folder) != Coverage::Nothing))
            })
    };
    let runs_own_code =
        !programs.files.is_empty() || programs.known().any(|(tool, _)| tool.loads_plugins);
    let mut sliced = PatternSet::default();
    let mut seen = BTreeSet::new();
    for (tool, environment) in programs.known().filter(|(tool, _)| !tool.config.is_empty()) {
        if !seen.insert((tool.name(), &environment.cwd)) {
            continue;
        }
        let mut paths = upward(tool, &environment.cwd, key);
        let cwd = RelPath::inside(key.root(), &environment.cwd).unwrap_or_default();
        for (folder, file) in in_repository(tool, key).iter() {
            if cwd.starts_with(folder) || is_near_inputs(folder) {
                paths.insert(file.under(key.root()));
            }
        }
        for path in paths {
            let file = RelPath::inside(key.root(), &path);
            if file.as_ref().is_some_and(|file| {
                is_taken(file, key) || outputs.iter().any(|set| set.matches(file))
            }) {
                continue;
            }
            let kind = add_config_file(tool, &path, key);
            if let Some(file) = file.filter(|_| kind == Some(PartKind::Slice) && !runs_own_code) {
                sliced.add_path(file, false);
            }
        }
    }
    sliced
}

/// The places from `cwd` up to the top of the work tree, where a config counts even if it is
/// ignored.
fn upward(tool: &Tool, cwd: &Path, key: &KeyBuilder) -> BTreeSet<PathBuf> {
    let mut paths = BTreeSet::new();
    for folder in cwd.ancestors().take_while(|folder| folder.starts_with(&key.view.workspace.top)) {
        paths.extend(
            tool.config_names().filter(|name| !name.contains('*')).map(|name| folder.join(name)),
        );
        // Above the root there is no snapshot to search.
        if !folder.starts_with(key.root()) && tool.config_names().any(|name| name.contains('*')) {
            let is_config = |name: &str| {
                tool.config_names().any(|pattern| text::wildcard_matches(pattern, name.as_bytes()))
            };
            paths.extend(
                entries(folder)
                    .into_iter()
                    .filter(|(name, _)| is_config(name))
                    .map(|(_, path)| path),
            );
        }
    }
    paths
}

/// Each of the repository's config files for `tool`, after its folder.
fn in_repository(tool: &'static Tool, key: &KeyBuilder) -> std::sync::Arc<[(RelPath, RelPath)]> {
    let view = key.view;
    view.config_files.get(tool.name(), || {
        let names: Vec<&str> = tool.config_names().filter(|name| !name.contains('/')).collect();
        let files = view.snapshot.named(&names, &view.workspace.memo).into_iter();
        files.map(|file| (file.parent().unwrap_or_default(), file)).collect()
    })
}

fn add_config_file(tool: &Tool, path: &Path, key: &mut KeyBuilder) -> Option<PartKind> {
    let content = key.disk.content(path)?;
    // Where names ignore case, `makefile` is found too if there is a `Makefile`.
    if RelPath::inside(key.root(), path).is_none_or(|file| key.view.snapshot.file(&file).is_none())
    {
        let name = path.file_name()?.to_string_lossy();
        key.disk.names_in(path.parent()?, &name, |listed| listed == name).first()?;
    }
    let top = &key.view.workspace.top;
    let from_top = |path: &Path| RelPath::inside(top, path).unwrap_or_default();
    let name = RelPath::default()
        .join(from_top(path).seen_from(&from_top(key.root())).as_os_str().as_encoded_bytes());
    let keys = tool
        .config
        .iter()
        .filter_map(|entry| entry.split_once('#'))
        .find(|(file, _)| path.ends_with(file));
    let sliced = keys.and_then(|(_, keys)| {
        let rule = SliceRule {
            keys: keys.split(',').filter_map(|key| KeyPath::parse(key).ok()).collect(),
            drop: Vec::new(),
        };
        let label = rule.to_string();
        // A file over a limit is the tool's business, not a mistake in the config: it counts whole.
        let sliced = slice::of_file(&mut key.disk, path, content, &rule, &label).ok()?;
        Some(Part::new(PartKind::Slice, format!("{name} [{label}]"), sliced.digest))
    });
    Some(
        key.parts.push_mut(sliced.unwrap_or_else(|| Part::new(PartKind::File, name, content))).kind,
    )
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
            key.add(
                PartKind::UserConfig,
                [tags::USER_CONFIG_OF, tool.name()].concat(),
                content.digest,
            );
        }
    }
}
