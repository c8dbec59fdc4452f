//! The config files of known tools, which count whether or not `inputs` names them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::known::Tool;
use super::observer::Observer;
use super::programs::Programs;
use super::{Part, PartKind, slice};
use crate::base::{Environment, RelPath, text};
use crate::config::{KeyPath, PatternSet, SliceRule, Task};

/// A tool looks in its working folder and upward, and beside and above each file that it checks.
pub fn add_config_files(task: &Task, programs: &Programs, outputs: &[&PatternSet], observer: &mut Observer) {
    let sets = [&task.inputs.patterns].into_iter().chain(&task.each);
    let input_bases: Vec<&RelPath> = sets.flat_map(PatternSet::inclusions).map(|pattern| &pattern.base).collect();
    let mut seen = BTreeSet::new();
    for (tool, environment) in programs.known().filter(|(tool, _)| !tool.config.is_empty()) {
        if !seen.insert((tool.name(), &environment.cwd)) {
            continue;
        }
        let mut paths = upward(tool, &environment.cwd, observer);
        let cwd = RelPath::inside(observer.root(), &environment.cwd).unwrap_or_default();
        for file in in_repository(tool, observer).iter() {
            let folder = file.parent().unwrap_or_default();
            if cwd.starts_with(&folder)
                || input_bases.iter().any(|base| base.starts_with(&folder) || folder.starts_with(base))
            {
                paths.insert(file.under(observer.root()));
            }
        }
        for path in paths {
            if !RelPath::inside(observer.root(), &path).is_some_and(|file| outputs.iter().any(|set| set.matches(&file)))
            {
                add_config_file(tool, &path, observer);
            }
        }
    }
}

fn file_names(tool: &Tool) -> impl Iterator<Item = &'static str> {
    tool.config.iter().filter_map(|entry| entry.split('#').next())
}

/// The places from `cwd` up to the top of the work tree, where a config counts even if it is ignored.
fn upward(tool: &Tool, cwd: &Path, observer: &Observer) -> BTreeSet<PathBuf> {
    let mut paths = BTreeSet::new();
    for folder in cwd.ancestors().take_while(|folder| folder.starts_with(&observer.view.workspace.top)) {
        paths.extend(file_names(tool).filter(|name| !name.contains('*')).map(|name| folder.join(name)));
        // Above the root there is no snapshot to search.
        if !folder.starts_with(observer.root()) && file_names(tool).any(|name| name.contains('*')) {
            let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
            let is_config = |entry: &std::fs::DirEntry| {
                file_names(tool).any(|name| text::wildcard_matches(name, entry.file_name().as_encoded_bytes()))
            };
            paths.extend(entries.filter(is_config).map(|entry| entry.path()));
        }
    }
    paths
}

fn in_repository(tool: &'static Tool, observer: &Observer) -> std::sync::Arc<[RelPath]> {
    let view = observer.view;
    view.config_files.get(tool.name(), || {
        let names: Vec<&str> = file_names(tool).filter(|name| !name.contains('/')).collect();
        view.snapshot.named(&names, &view.workspace.memo).into()
    })
}

fn add_config_file(tool: &Tool, path: &Path, observer: &mut Observer) {
    let Some(content) = observer.content(path) else { return };
    let top = &observer.view.workspace.top;
    let from_top = |path: &Path| RelPath::inside(top, path).unwrap_or_default();
    let name =
        RelPath::default().join(from_top(path).seen_from(&from_top(observer.root())).as_os_str().as_encoded_bytes());
    let keys = tool.config.iter().filter_map(|entry| entry.split_once('#')).find(|(file, _)| path.ends_with(file));
    let sliced = keys.and_then(|(_, keys)| {
        let rule =
            SliceRule { keys: keys.split(',').filter_map(|key| KeyPath::parse(key).ok()).collect(), drop: Vec::new() };
        let label = rule.to_string();
        // A file over a limit is the tool's business, not a mistake in the config: it counts whole.
        let sliced = slice::of_file(observer, path, content, &rule, &label).ok()?;
        Some(Part::new(PartKind::Slice, format!("{name} [{label}]"), sliced.digest))
    });
    observer.parts.push(sliced.unwrap_or_else(|| Part::new(PartKind::File, name, content)));
}

/// The user's own settings for `tool`. They belong to the machine, so to the toolchain half.
pub fn add_user_config(tool: &Tool, environment: &Environment, observer: &mut Observer) {
    for place in tool.user_config {
        let Some((base, rest)) = place.split_once('/') else { continue };
        let base = match base {
            "~" => environment.path("HOME"),
            "%" => environment.config_home(),
            variable => environment.path(variable.trim_start_matches('$')),
        };
        let path = base.map(|base| if rest.is_empty() { base } else { base.join(rest) });
        if let Some(content) = path.and_then(|path| observer.content(&path)) {
            observer.parts.push(Part::new(
                PartKind::UserConfig,
                format!("your own settings for {}", tool.name()),
                content.digest,
            ));
        }
    }
}
