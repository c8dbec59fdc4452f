//! The common inputs that no one declares, for a task that is not observed.
//!
//! A clone may lack them or have others, so they are in the toolchain half. Each has a part only if
//! it exists.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::builder::KeyBuilder;
use super::compute::digest_without_root;
use super::{ComputedKey, Part, PartKind, Subject, source_files, toolchain};
use crate::base::{Digest, Environment, FileStatus, RelPath, text};
use crate::config::{Command, Coverage, PatternSet, Task};
use crate::ecosystem::{Ecosystem, Programs, SourceFolder, Tool, find_programs};
use crate::shell::variables;
use crate::tree::Selector;

/// What the rest of a task's key says of the files below the root.
pub struct Declared<'a> {
    pub task: &'a Task,
    /// The repository files that count through `inputs`.
    pub inputs: &'a Selector,
    pub outputs: &'a [&'a PatternSet],
}

impl Declared<'_> {
    /// Whether `file` is in the key already, or is kept out of it on purpose.
    pub fn settles(&self, file: &RelPath, key: &KeyBuilder) -> bool {
        let is_taken = || {
            self.inputs.matches(file)
                || self.task.each.as_ref().is_some_and(|each| each.matches(file))
        };
        let is_named = || {
            self.task
                .inputs
                .patterns
                .inclusions()
                .any(|pattern| pattern.is_literal() && pattern.base == *file)
        };
        (key.view.snapshot.file(file).is_some() && is_taken())
            || (is_named() && self.task.inputs.patterns.matches(file))
            || self.task.inputs.patterns.excludes(file)
            || self.task.inputs.slices.iter().any(|slice| slice.files.matches(file))
            || self.outputs.iter().any(|outputs| outputs.matches(file))
    }
}

impl ComputedKey {
    /// Whether any is among its parts, which shows that it was made for a task that is not
    /// observed.
    pub fn has_hidden_inputs(&self) -> bool {
        self.key.parts.iter().any(is_hidden_input)
    }
}

impl Subject<'_> {
    pub fn programs(&self) -> Programs {
        let outputs: Vec<&PatternSet> = self.key.outputs.iter().collect();
        find_programs(self.task, self.environment, &outputs, &mut KeyBuilder::new(self.view).disk)
    }

    /// The parts that its key would have besides, if the task were not observed.
    pub fn hidden_inputs(&self) -> Vec<Part> {
        let Self { task, environment, view, .. } = *self;
        let (programs, mut key) = (self.programs(), KeyBuilder::new(view));
        // This finds the folders of the installed packages.
        toolchain::add(
            task,
            environment,
            &programs,
            task.timeout.unwrap_or(Duration::from_mins(2)),
            &mut key,
        );
        let outputs: Vec<&PatternSet> = self.key.outputs.iter().collect();
        let inputs = self.key.selectors.first().cloned().unwrap_or_default();
        add(
            &Declared { task, inputs: &inputs, outputs: &outputs },
            environment,
            &programs,
            &mut key,
        );
        key.parts.into_iter().filter(is_hidden_input).collect()
    }

    /// Where a word of the task's command leads, if that is below the root.
    pub fn in_root(&self, word: &str) -> Option<RelPath> {
        let path = self.environment.cwd.join(word);
        RelPath::inside(self.view.workspace.root(), &path).filter(|_| !word.starts_with(['~', '$']))
    }
}

fn is_hidden_input(part: &Part) -> bool {
    matches!(part.kind, PartKind::LocalFiles | PartKind::LocalVariable)
}

pub fn add(
    declared: &Declared,
    environment: &Environment,
    programs: &Programs,
    key: &mut KeyBuilder,
) {
    let task = declared.task;
    for name in
        task.cmd.iter().flat_map(Command::texts).flat_map(|text| variables::expanded_in(text))
    {
        if let Some(value) = environment
            .get(name)
            .filter(|_| !variables::is_ambient(name) && !task.env.contains_key(name))
        {
            key.add(
                PartKind::LocalVariable,
                name,
                digest_without_root(value.as_bytes(), key.root()),
            );
        }
    }
    for folder in
        [environment.cwd.as_path()].into_iter().chain(task.is_of_member.then_some(key.root()))
    {
        for name in key.disk.names_in(folder, "dotenv", |name| name.starts_with(".env")) {
            let path = folder.join(name);
            if let Some(file) =
                RelPath::inside(key.root(), &path).filter(|file| !declared.settles(file, key))
                && let Some(content) = key.disk.content(&path)
            {
                key.add(PartKind::LocalFiles, file, content.digest);
            }
        }
    }
    let (mut tools, mut runtimes) = (BTreeSet::new(), BTreeSet::new());
    for (tool, environment) in programs.known() {
        if tools.insert(tool.name()) {
            key.add_shared(&key.view.config_above, tool.name(), |key| add_config_above(tool, key));
        }
        if let Some(runtime) =
            tool.runtime.filter(|runtime| runtimes.insert((runtime.facts().name, &environment.cwd)))
        {
            add_install_records(runtime, &environment.cwd, key);
            add_sources(declared, runtime, environment, key);
        }
    }
}

/// They are named without their folder, so that clones at different depths agree.
fn add_config_above(tool: &Tool, key: &mut KeyBuilder) {
    let home = Environment::new("").path("HOME");
    for folder in key.view.workspace.top.ancestors().skip(1).filter(|_| tool.looks_above_repository)
    {
        // git's rules end at the repository's top, and the user's own settings have a part already.
        let is_own = |name: &str| {
            Some(folder) == home.as_deref() && tool.user_config.contains(&&*format!("~/{name}"))
        };
        for pattern in tool.config_names().filter(|name| *name != ".gitignore" && !is_own(name)) {
            let names = if pattern.contains('*') {
                key.disk.names_in(folder, pattern, |name| {
                    text::wildcard_matches(pattern, name.as_bytes())
                })
            } else {
                vec![pattern.to_owned()]
            };
            for name in names {
                if let Some(content) = key.disk.content(&folder.join(&name)) {
                    key.add(PartKind::LocalFiles, format!("../{name}"), content.digest);
                }
            }
        }
    }
}

fn add_install_records(runtime: &dyn Ecosystem, cwd: &Path, key: &mut KeyBuilder) {
    for folder in cwd.ancestors().take_while(|folder| folder.starts_with(&key.view.workspace.top)) {
        for name in runtime.facts().install_records {
            let path = folder.join(name);
            let Some(content) = key.disk.content(&path) else { continue };
            let digest = key
                .disk
                .derive("install record", &path, content.digest, |_| runtime.digest_record(&path));
            key.add(PartKind::LocalFiles, name, digest.flatten().unwrap_or(content.digest));
        }
    }
}

fn add_sources(
    declared: &Declared,
    runtime: &dyn Ecosystem,
    environment: &Environment,
    key: &mut KeyBuilder,
) {
    let of_runtime = key.package_folders.iter().filter(|(name, _)| *name == runtime.facts().name);
    let packages: Vec<PathBuf> = of_runtime.map(|(_, folder)| folder.clone()).collect();
    let mut sources = runtime.source_folders(environment, &packages, &mut key.disk);
    sources.sort_by(|a, b| a.path.cmp(&b.path));
    sources.dedup_by(|a, b| a.path == b.path);
    for source in sources {
        let lines = match RelPath::inside(key.root(), &source.path) {
            Some(folder) => files_inside(declared, &source, &folder, key),
            None => files_outside(&source, key),
        };
        if !lines.is_empty() {
            let (name, text) = (name_of(&source, key.root()), lines.concat());
            let part = Part::new(PartKind::LocalFiles, name, Digest::of(text.as_bytes()));
            key.parts.push(Part {
                detail: (lines.len() as u64 <= Part::MOST_LISTED).then(|| text.into()),
                ..part
            });
        }
    }
}

/// Outside the root, only its last name: another clone may reach it by another way.
fn name_of(source: &SourceFolder, root: &Path) -> String {
    match RelPath::inside(root, &source.path) {
        Some(folder) => format!("./{folder}"),
        None => format!(".../{}", source.path.file_name().unwrap_or_default().display()),
    }
}

fn files_outside(source: &SourceFolder, key: &mut KeyBuilder) -> Vec<String> {
    let name = name_of(source, key.root());
    let files = source_files::untracked(source, key);
    let line = |file: &RelPath| {
        Some(format!("{name}/{file}\t{}\n", key.disk.content(&file.under(&source.path))?.digest))
    };
    files.iter().filter_map(line).collect()
}

/// The ignored modules of a folder of the repository; and the tracked ones too, if it lies apart
/// from the task's own.
fn files_inside(
    declared: &Declared,
    source: &SourceFolder,
    folder: &RelPath,
    key: &mut KeyBuilder,
) -> Vec<String> {
    let (task, workspace) = (declared.task, key.view.workspace);
    // A workspace links every member from its top, but a member uses only those that it depends on.
    if task.is_of_member && task.inputs.patterns.coverage(folder) == Coverage::Nothing {
        return Vec::new();
    }
    let mut files: Vec<RelPath> = source_files::untracked(source, key)
        .iter()
        .map(|file| folder.join(file.as_bytes()))
        .collect();
    if !task.is_of_member && !folder.starts_with(&task.cwd) && !task.cwd.starts_with(folder) {
        let tracked = key.view.snapshot.files(&Selector::new(&PatternSet::of_path(folder.clone())));
        files.extend(
            tracked
                .into_iter()
                .map(|(file, _)| file)
                .filter(|file| source_files::is_code(source, file.name())),
        );
    }
    // They leave no evidence: a build that writes them anew, just as they were, keeps its pass.
    let line = |file: &RelPath| {
        let path = file.under(workspace.root());
        let status = FileStatus::of(&path).ok()?;
        Some(format!("{file}\t{}\n", workspace.digest_of(&path, &status)?))
    };
    files.iter().filter(|file| !declared.settles(file, key)).filter_map(line).collect()
}
