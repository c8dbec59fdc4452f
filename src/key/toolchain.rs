//! The toolchain half of a key: the platform, and the identity of each program.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::known::{Runtime, Tool};
use super::observer::Observer;
use super::programs::{Program, Programs, Role};
use super::script::InstalledScript;
use super::{CommandOutput, Part, PartKind, packages, shim, tool_config};
use crate::base::{Environment, FileKind, FileStatus, Framed};
use crate::config::Task;
use crate::shell;

const NOT_INSTALLED: &str = "not installed";
const VERSION_LIMIT: Duration = Duration::from_secs(60);
/// A script's interpreter may be a script, and so on.
const MAX_INTERPRETERS: usize = 16;

pub fn add(task: &Task, environment: &Environment, programs: &Programs, limit: Duration, observer: &mut Observer) {
    let view = observer.view;
    observer.parts.push(Part::new(
        PartKind::Platform,
        "",
        format!("{} {}", std::env::consts::OS, std::env::consts::ARCH),
    ));
    if let Some(command) = &task.version {
        match view.answer(command, environment, limit) {
            Ok(answer) => {
                observer.parts.push(Part::new(PartKind::Tool, "version", version_text(&answer, view.workspace.root())))
            }
            Err(how) => observer.object(format!("the `version` command {how}")),
        }
    }
    for program in &programs.programs {
        if task.version.is_none() || program.is_declared || program.role == Role::Script {
            let finding = view.tools.get(program.clone(), || {
                let mut observer = Observer::new(view);
                identify(program, &mut observer);
                observer.into_finding()
            });
            observer.adopt(finding);
        }
    }
}

/// How to get the tools that `parts` found missing.
pub fn install_hints(parts: &[Part]) -> Vec<String> {
    let tools = || parts.iter().filter(|part| part.kind == PartKind::Tool);
    // What a package script starts is for its package manager to install, known to us or not.
    let is_manager = |part: &&Part| ["npm", "pnpm", "yarn", "bun"].contains(&part.name.as_str());
    let manager = tools().find(is_manager).map(|part| format!("{} install", part.name));
    let hint = |part: &Part| {
        let install = match Tool::named(&part.name).map(|tool| tool.install) {
            own @ (None | Some("npm install")) => manager.as_deref().or(own),
            own => own,
        };
        Some(format!("{} is not installed; to get it: {}", part.name, install.filter(|it| !it.is_empty())?))
    };
    let hints: std::collections::BTreeSet<String> =
        tools().filter(|part| part.value == NOT_INSTALLED).filter_map(hint).collect();
    hints.into_iter().collect()
}

fn identify(program: &Program, observer: &mut Observer) {
    let mut environment = program.environment.clone();
    if let Some(venv) =
        program.venv_of.as_ref().and_then(|(launcher, question)| asked_venv(launcher, question, &environment, observer))
    {
        environment.put_first_on_path(&venv.join("bin"));
    }
    if let Some(tool) = program.tool {
        tool_config::add_user_config(tool, &environment, observer);
    }
    match program.role {
        Role::Module => {}
        Role::Guessed if which(&program.word, &environment, observer).is_none() => {}
        Role::Started | Role::Guessed => identify_started(&program.word, &environment, 0, observer),
        Role::Script => {
            let content = observer.content(&environment.cwd.join(&program.word));
            observer.parts.extend(
                content.map(|content| {
                    Part::new(PartKind::Tool, label(&program.word), format!("content {}", content.digest))
                }),
            );
        }
    }
}

/// A name for a program that holds no absolute path.
fn label(word: &str) -> &str {
    let name = word.rsplit('/').next().unwrap_or(word);
    Tool::named(name).map_or(if word.starts_with('/') { name } else { word }, |tool| tool.name())
}

fn identify_started(word: &str, environment: &Environment, depth: usize, observer: &mut Observer) {
    if depth > MAX_INTERPRETERS {
        return observer.object(format!("`{word}` is over firsttry's limit of {MAX_INTERPRETERS} nested interpreters"));
    }
    let name = word.rsplit('/').next().unwrap_or(word);
    let tool = Tool::named(name);
    let Some(found) = which(word, environment, observer) else {
        return observer.parts.push(Part::new(PartKind::Tool, label(word), NOT_INSTALLED));
    };
    let located = shim::see_through(&found, environment, observer);
    let real = located.real.as_deref().unwrap_or(&found);
    let script = InstalledScript::read(observer, real);
    let is_from_npm = real.components().any(|it| it.as_os_str() == "node_modules");

    // What the program runs on comes first: it is part of what decides the version output.
    let first_part = observer.parts.len();
    let interpreter = script.as_ref().and_then(|script| script.interpreter.program());
    if let Some(interpreter) = interpreter.filter(|it| !shell::is_shell(label(it))) {
        identify_started(interpreter, environment, depth + 1, observer);
    }
    let is_stable = located.real.is_some() && !script.as_ref().is_some_and(|script| script.is_wrapper && !is_from_npm);
    let mut question = is_stable.then_some(located.selectors);
    if let Some(question) = &mut question {
        observer.stamp_into(question, real);
    }
    let runtime = match tool {
        Some(tool) => tool.runtime,
        None if is_from_npm => Runtime::Node,
        // In a relocatable environment, an entry point finds its Python through the shell.
        None if script.as_ref().is_some_and(|it| it.is_wrapper) && is_in_venv(real, observer) => Runtime::Python,
        None => Runtime::None,
    };
    match runtime {
        Runtime::Python if label(word) == "python" => {
            packages::add_python(&found, real, question.clone(), environment, observer)
        }
        Runtime::Python if interpreter.is_none_or(|it| label(it) != "python") => {
            packages::add_python_beside(real, observer)
        }
        Runtime::Node => {
            // pnpm's wrappers are shell scripts, which name no interpreter of their own.
            if script.as_ref().is_some_and(|it| it.is_wrapper) && label(word) != "node" {
                identify_started("node", environment, depth + 1, observer);
            }
            packages::add_node(&environment.cwd, observer);
        }
        _ => {}
    }
    if let Some(question) = &mut question {
        observer.parts[first_part..].iter().for_each(|part| _ = question.field(&part.value));
    }

    let version = tool
        .filter(|tool| !tool.version.is_empty())
        .and_then(|tool| version(tool, &found, real, question, environment, observer));
    let content = match &script {
        // Installers write these differently, and the version and packages say it all.
        Some(script) if version.is_some() && (script.is_entry_point || is_from_npm) => None,
        Some(_) if located.real.is_none() && version.is_some() => None,
        Some(script) => Some(script.body),
        None if version.is_some() => None,
        None => observer.content(real).map(|content| content.digest),
    };
    if version.is_none() && located.real.is_none() {
        shim::add_selectors(label(word), environment, observer);
    }
    let identity: Vec<String> = version.into_iter().chain(content.map(|digest| format!("content {digest}"))).collect();
    observer.parts.push(Part::new(PartKind::Tool, label(word), identity.join("\n")));
}

fn is_in_venv(program: &Path, observer: &mut Observer) -> bool {
    program.ancestors().nth(2).is_some_and(|prefix| observer.status(&prefix.join("pyvenv.cfg")).is_some())
}

/// The executable that the shell would start for `word`.
pub fn which(word: &str, environment: &Environment, observer: &mut Observer) -> Option<PathBuf> {
    let is_program = |path: &PathBuf| {
        FileStatus::of(path).is_ok_and(|status| status.kind == FileKind::File)
            && rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_ok()
    };
    let found = if word.contains('/') {
        Some(environment.cwd.join(word)).filter(is_program)
    } else {
        let search = || environment.search_path().map(|folder| folder.join(word)).find(is_program);
        observer.view.on_path.get((word.to_owned(), environment.search_place()), search)
    }?;
    observer.link(&found);
    observer.status(&found);
    Some(found)
}

/// `question` covers the files that decide the answer; without one, the tool is asked every time.
fn version(
    tool: &Tool,
    found: &Path,
    real: &Path,
    mut question: Option<Framed>,
    environment: &Environment,
    observer: &mut Observer,
) -> Option<String> {
    if let Some(question) = &mut question {
        for name in tool.version_files {
            environment.cwd.ancestors().for_each(|folder| observer.stamp_into(question, &folder.join(name)));
        }
        for name in tool.variables.iter().filter(|_| !tool.version_files.is_empty()) {
            question.field(environment.get(name).unwrap_or_default().as_bytes());
        }
        // A Node tool's entry file may stay as it is while the package around it is upgraded.
        if tool.runtime == Runtime::Node {
            let real = real.canonicalize().unwrap_or_default();
            real.ancestors()
                .skip(1)
                .take_while(|folder| !folder.ends_with("node_modules"))
                .for_each(|folder| observer.stamp_into(question, &folder.join("package.json")));
        }
    }
    let root = observer.root();
    ask(found, tool.version, question, environment, observer, |answer| Some(version_text(answer, root)))
}

/// What `read` makes of the program's answer to `arguments`, remembered under `question`.
pub fn ask(
    program: &Path,
    arguments: &[&str],
    question: Option<Framed>,
    environment: &Environment,
    observer: &mut Observer,
    read: impl FnOnce(&CommandOutput) -> Option<String>,
) -> Option<String> {
    let view = observer.view;
    let work = || {
        let argv: Vec<OsString> = [program.into()].into_iter().chain(arguments.iter().map(OsString::from)).collect();
        let mut quiet = environment.clone();
        // Asking must leave no litter, download nothing and not depend on colour settings.
        for (name, value) in [
            ("PYTHONDONTWRITEBYTECODE", "1"),
            ("RUSTUP_AUTO_INSTALL", "0"),
            ("NO_COLOR", "1"),
            ("LC_ALL", "C"),
            ("COLUMNS", "500"),
        ] {
            quiet.set(name, value);
        }
        let started = Instant::now();
        let limit = match view.asker.ask(&argv, &quiet, VERSION_LIMIT).map(|answer| read(&answer)) {
            Ok(Some(text)) => return Ok(text),
            Ok(None) => "is longer than firsttry's limit",
            Err(_) if started.elapsed() >= VERSION_LIMIT => "took longer than firsttry's limit of a minute",
            Err(_) => return Err(()),
        };
        observer.object(format!("the answer of {} about itself {limit}", program.display()));
        Err(())
    };
    match question {
        Some(mut question) => view.workspace.memo.remember(question.field(arguments.join(" ")).finish(), work).ok(),
        None => work().ok(),
    }
}

fn asked_venv(
    launcher: &str,
    arguments: &[&str],
    environment: &Environment,
    observer: &mut Observer,
) -> Option<PathBuf> {
    let program = which(launcher, environment, observer)?;
    let mut question = Framed::new("virtual environment");
    question.field(environment.cwd.as_os_str().as_bytes());
    for name in ["PATH", "VIRTUAL_ENV", "CONDA_PREFIX", "WORKON_HOME", "POETRY_VIRTUALENVS_PATH"] {
        question.field(environment.get(name).unwrap_or_default().as_bytes());
    }
    let home = environment.path("HOME").unwrap_or_default();
    let global = [
        ".cache/pypoetry/virtualenvs",
        ".cache/pypoetry/virtualenvs/envs.toml",
        ".config/pypoetry/config.toml",
        ".local/share/virtualenvs",
    ];
    let local = [".venv/pyvenv.cfg", "poetry.toml", "pyproject.toml", "Pipfile", ".python-version"];
    let local = environment.cwd.ancestors().flat_map(|folder| local.map(|name| folder.join(name)));
    local
        .chain(global.map(|name| home.join(name)))
        .chain([program.clone()])
        .for_each(|path| observer.stamp_into(&mut question, &path));
    ask(&program, arguments, Some(question), environment, observer, CommandOutput::whole_text).map(PathBuf::from)
}

/// The output without absolute paths, which differ from machine to machine.
fn version_text(answer: &CommandOutput, root: &Path) -> String {
    let is_boundary = |character: char| character.is_whitespace() || "'\"()=,".contains(character);
    let text = answer.text.trim().replace(&format!("{}/", root.display()), "/");
    let pieces = text.split_inclusive(is_boundary).map(|piece| match piece.starts_with('/') {
        true => piece.trim_start_matches(|it| !is_boundary(it)),
        false => piece,
    });
    let text: String = pieces.collect();
    if answer.is_whole { text } else { format!("{text}\n{}", answer.digest) }
}
