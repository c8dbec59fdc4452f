//! The toolchain half of a key: the platform, and the identity of each program.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Duration;

use super::builder::KeyBuilder;
use super::search_path::which;
use super::{Key, Part, PartKind, shim, tags, tool_config};
use crate::base::{Digest, Environment};
use crate::config::Task;
use crate::ecosystem::{
    ALL, CommandOutput, Ecosystem, Inspector, InstalledProgram, InstalledScript,
};
use crate::ecosystem::{Launcher, Lookup, Program, Programs, Role, Tool};
use crate::shell::{self, arguments::file_name};

/// A script's interpreter may be a script, and so on.
const MAX_INTERPRETERS: usize = 16;

pub fn add(
    task: &Task,
    environment: &Environment,
    programs: &Programs,
    limit: Duration,
    key: &mut KeyBuilder,
) {
    let view = key.view;
    key.add(PartKind::Platform, "", format!("{} {}", std::env::consts::OS, std::env::consts::ARCH));
    if let Some(command) = &task.version {
        match view.answer(command, environment, limit) {
            Ok(answer) => key.add(PartKind::Tool, "version", version_text(&answer, key.root())),
            Err(how) => key.disk.mark_uncacheable(format!("the `version` command {how}")),
        }
    }
    for program in &programs.installed {
        if task.version.is_none() || program.is_declared || program.role == Role::Script {
            key.add_shared(&view.tools, program.clone(), |key| identify(program, key));
        }
    }
}

/// How to get the known tools that `key` found missing, for a task that runs in `folder`.
pub fn install_hints(key: &Key, folder: &Path) -> Vec<String> {
    let tools = || key.parts.iter().filter(|part| part.kind == PartKind::Tool);
    let hint = |missing: &Part| {
        let others: Vec<&str> = tools().map(|part| part.name.as_str()).collect();
        let install = crate::detect::install_hint(&missing.name, &others, folder);
        let install = install.or_else(|| Some(Tool::named(&missing.name)?.install.to_owned()))?;
        (!install.is_empty())
            .then(|| format!("{} is not installed; to get it: {install}", missing.name))
    };
    // A word that ends in a slash, such as the pattern in `pnpm run /^test:/`, has no name.
    let missing = tools().filter(|part| part.value == tags::NOT_INSTALLED && !part.name.is_empty());
    let hints: BTreeSet<String> = missing.filter_map(hint).collect();
    hints.into_iter().collect()
}

fn identify(program: &Program, key: &mut KeyBuilder) {
    let mut environment = program.environment.clone();
    if let Some(word) = &program.asked_launcher
        && let Some(Lookup::Asked(ask)) =
            Launcher::named(file_name(word)).map(|launcher| launcher.lookup)
        && let Some(launcher) = which(word, &environment, key)
    {
        environment.put_all_first_on_path(&ask(&launcher, &program.environment, &mut key.disk));
    }
    if let Some(tool) = program.tool() {
        tool_config::add_user_config(tool, &environment, key);
    }
    match program.role {
        Role::Module => {}
        Role::Guessed if which(&program.word, &environment, key).is_none() => {}
        Role::Started | Role::Guessed => identify_started(&program.word, &environment, 0, key),
        Role::Script => {
            if let Some(content) = key.disk.content(&environment.cwd.join(&program.word)) {
                key.add(
                    PartKind::Tool,
                    label(&program.word),
                    format!("content {}", content.digest),
                );
            }
        }
    }
}

/// A name for a program that holds no absolute path.
fn label(word: &str) -> &str {
    let name = file_name(word);
    Tool::named(name).map_or(if word.starts_with('/') { name } else { word }, |tool| tool.name())
}

fn identify_started(word: &str, environment: &Environment, depth: usize, key: &mut KeyBuilder) {
    if depth > MAX_INTERPRETERS {
        let limit =
            format!("`{word}` is over firsttry's limit of {MAX_INTERPRETERS} nested interpreters");
        return key.disk.mark_uncacheable(limit);
    }
    let (name, tool) = (label(word), Tool::named(file_name(word)));
    let Some(found) = &which(word, environment, key) else {
        return key.add(PartKind::Tool, name, tags::NOT_INSTALLED);
    };
    let resolved = shim::resolve(found, environment, key);
    let real = resolved.real.as_deref().unwrap_or(found);
    let script = InstalledScript::read(&mut key.disk, real);
    let script = script.as_ref();
    let is_stable =
        resolved.real.is_some() && script.is_none_or(|script| script.is_stub || !script.is_wrapper);
    let mut question = is_stable.then_some(resolved.selectors);
    if let Some(question) = &mut question {
        key.disk.stamp_into(question, real);
    }
    let mut program = InstalledProgram { name, found, real, script, environment, question };

    // What the program runs on comes first: it is part of what decides the version output.
    let first_part = key.parts.len();
    if let Some(interpreter) =
        script.and_then(|script| script.interpreter.program()).filter(|name| !shell::is_shell(name))
    {
        identify_started(interpreter, environment, depth + 1, key);
    }
    let runtime = match tool {
        Some(tool) => tool.runtime,
        None => {
            ALL.iter().copied().find(|ecosystem| ecosystem.has_installed(&program, &mut key.disk))
        }
    };
    if let Some(runtime) = runtime {
        if let Some(interpreter) =
            runtime.facts().behind_wrappers.filter(|behind| program.is_wrapper() && *behind != name)
        {
            identify_started(interpreter, environment, depth + 1, key);
        }
        add_packages(runtime, &program, key);
    }
    if let Some(question) = &mut program.question {
        for part in &key.parts[first_part..] {
            question.field(&part.value);
        }
    }

    let version = tool
        .filter(|tool| !tool.version.is_empty())
        .and_then(|tool| version(tool, program, &mut key.disk));
    let content = match script {
        // Installers write these differently, and the version and packages say it all.
        Some(script) if version.is_some() && (script.is_stub || resolved.real.is_none()) => None,
        Some(script) => Some(script.body),
        None if version.is_some() => None,
        None => key.disk.content(real).map(|content| content.digest),
    };
    if version.is_none() && resolved.real.is_none() {
        shim::add_selectors(name, environment, key);
    }
    let identity: Vec<String> =
        version.into_iter().chain(content.map(|digest| format!("content {digest}"))).collect();
    key.add(PartKind::Tool, name, identity.join("\n"));
}

fn add_packages(runtime: &dyn Ecosystem, program: &InstalledProgram, key: &mut KeyBuilder) {
    let (name, folders) = (runtime.facts().name, runtime.package_folders(program, &mut key.disk));
    key.package_folders.extend(folders.iter().map(|folder| (name, folder.clone())));
    key.add_shared(&key.view.packages, (name, folders.clone()), |key| {
        // The members of a workspace have a folder each, and share the large one at the top.
        for folder in &folders {
            key.add_shared(&key.view.package_lists, (name, folder.clone()), |key| {
                let lines = runtime.list_packages(folder, &mut key.disk);
                key.parts.push(Part {
                    detail: Some(lines.into()),
                    ..Part::new(PartKind::Packages, "", "")
                });
            });
        }
        let lists = std::mem::take(&mut key.parts);
        let mut lines: Vec<&str> =
            lists.iter().filter_map(|list| list.detail.as_deref()).flat_map(str::lines).collect();
        lines.sort_unstable();
        lines.dedup();
        let lines = lines.join("\n");
        if !lines.is_empty() {
            let part = Part::new(
                PartKind::Packages,
                [tags::PACKAGES_OF, name].concat(),
                Digest::of(lines.as_bytes()),
            );
            key.parts.push(Part { detail: Some(lines.into()), ..part });
        }
    });
}

fn version(tool: &Tool, program: InstalledProgram, disk: &mut Inspector) -> Option<String> {
    let InstalledProgram { found, real, environment, mut question, .. } = program;
    if let Some(question) = &mut question {
        let entry = disk.statuses.real_path(real).unwrap_or_default();
        let upward = environment
            .cwd
            .ancestors()
            .flat_map(|at| tool.version_files.iter().map(|name| at.join(name)));
        for path in
            upward.chain(tool.runtime.iter().flat_map(|runtime| runtime.version_files(&entry)))
        {
            disk.stamp_into(question, &path);
        }
        for name in tool.variables.iter().filter(|_| !tool.version_files.is_empty()) {
            question.field(environment.get(name).unwrap_or_default().as_bytes());
        }
    }
    let root = disk.root();
    let mut ask = |question| {
        disk.ask(found, tool.version, question, environment, |output| {
            Some(version_text(output, root))
        })
    };
    let first = ask(question.clone())?;
    // A tool that sets itself up on first use, as pyright does, reports that too. Other machines
    // would never match it.
    let Some(mut again) = question.filter(|_| first.contains('\n')) else { return Some(first) };
    again.field("once it is set up");
    ask(Some(again))
}

/// The output without absolute paths, which differ from machine to machine.
fn version_text(answer: &CommandOutput, root: &Path) -> String {
    let is_boundary = |character: char| character.is_whitespace() || "'\"()=,".contains(character);
    let text = answer.text.trim().replace(&format!("{}/", root.display()), "/");
    let pieces = text.split_inclusive(is_boundary);
    let pieces = pieces.map(|piece| {
        if piece.starts_with('/') {
            piece.trim_start_matches(|letter| !is_boundary(letter))
        } else {
            piece
        }
    });
    let text: String = pieces.collect();
    if answer.is_whole { text } else { format!("{text}\n{}", answer.digest) }
}
