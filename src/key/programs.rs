//! Finds the programs and scripts that a command starts, from the repository's text alone.
//!
//! What `cmd` itself starts must be found, or the task is not cached. What its scripts start in
//! turn is found as far as their text allows.

use std::collections::{BTreeSet, HashMap};
use std::path::{Component, Path, PathBuf};

use super::arguments::flag_values;
use super::git_use::GitUse;
use super::known::Tool;
use super::makefile::Covered;
use super::observer::Observer;
use super::script::Script;
use super::shell_state::{DROPPED, ShellState, UNKNOWN};
use crate::base::{Environment, RelPath};
use crate::config::{Command, PatternSet, Task};
use crate::shell;
use crate::tree::EntryKind;

const MAX_DEPTH: usize = 64;
const MAX_COMMANDS: usize = 200_000;
const MAX_FOLDERS: usize = 500;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// Executed, and found as the shell finds it.
    Started,
    /// Perhaps executed, and perhaps only an argument: it counts if it is installed.
    Guessed,
    /// Read by an interpreter, and not a file of the repository.
    Script,
    /// A Python module, which its interpreter's packages identify.
    Module,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Program {
    pub word: String,
    pub role: Role,
    pub tool: Option<&'static Tool>,
    pub environment: Environment,
    /// The launcher, and its arguments, that will say which virtual environment comes first.
    pub venv_of: Option<(String, &'static [&'static str])>,
    /// Named in `tools`, and so not replaced by `version`.
    pub is_declared: bool,
}

#[derive(Default)]
pub struct Programs {
    pub programs: Vec<Program>,
    /// The scripts, programs and named config files that lie in the repository.
    pub files: BTreeSet<RelPath>,
    /// A word of `cmd` that names a program only once it runs.
    pub unresolved: Option<String>,
    pub git_use: GitUse,
}

impl Programs {
    pub fn find(task: &Task, environment: &Environment, outputs: &[&PatternSet], observer: &mut Observer) -> Self {
        let mut finder = Finder {
            observer,
            outputs,
            found: Self::default(),
            followed: BTreeSet::new(),
            makefiles: HashMap::new(),
            is_declared: false,
            commands_read: 0,
        };
        let state = ShellState::new(environment.clone());
        match &task.cmd {
            Some(Command::Shell(text)) => finder.steps(&shell::parse(text), &mut state.clone()),
            Some(Command::Argv(words)) => finder.program(words, &state),
            None => {}
        }
        finder.is_declared = true;
        task.tools.iter().flatten().for_each(|tool| finder.program(std::slice::from_ref(tool), &state));
        finder.found
    }

    /// The known tools, with where each runs.
    pub fn known(&self) -> impl Iterator<Item = (&'static Tool, &Environment)> {
        self.programs.iter().filter_map(|program| Some((program.tool?, &program.environment)))
    }
}

pub(super) struct Finder<'o, 'a> {
    pub observer: &'o mut Observer<'a>,
    outputs: &'o [&'o PatternSet],
    pub found: Programs,
    /// The scripts already read, by path and by name within the file.
    pub followed: BTreeSet<(PathBuf, String)>,
    /// The makefiles already read, by file and by the folder that make runs in.
    pub makefiles: HashMap<(RelPath, PathBuf), Covered>,
    is_declared: bool,
    commands_read: usize,
}

impl Finder<'_, '_> {
    /// Counts one more command, and says whether it is within the limits. Text that calls itself has no end.
    pub(super) fn may_go_on(&mut self, state: &ShellState) -> bool {
        self.commands_read += 1;
        if self.commands_read > MAX_COMMANDS {
            self.stop_at_limit(&format!("its scripts hold more than {MAX_COMMANDS} commands"));
        } else if state.depth >= MAX_DEPTH {
            self.stop_at_limit(&format!("its scripts and launchers nest more than {MAX_DEPTH} levels deep"));
        } else if state.former_folders.len() > MAX_FOLDERS {
            self.stop_at_limit(&format!("a script changes to more than {MAX_FOLDERS} folders"));
        }
        self.commands_read <= MAX_COMMANDS
    }

    /// Makes the task uncacheable, and ends the search: nothing found later could be relied on.
    pub(super) fn stop_at_limit(&mut self, limit: &str) {
        self.observer.object(format!("{limit}, which is over firsttry's limit for finding what it runs"));
        self.commands_read = MAX_COMMANDS + 1;
    }

    /// `word` decides what runs, so none of it may have been dropped.
    pub(super) fn needs_whole(&mut self, word: &str) {
        if word.contains(DROPPED) {
            self.stop_at_limit("a shell variable has too many or too long values");
        }
    }

    /// `words` are assignments, a program and its arguments.
    pub(super) fn program(&mut self, words: &[String], state: &ShellState) {
        let (assignments, words) = ShellState::split_assignments(words);
        let Some((word, arguments)) = words.split_first().filter(|_| self.may_go_on(state)) else {
            return;
        };
        self.needs_whole(word);
        let word = &self.installed_in_root(word, state).unwrap_or_else(|| word.clone());
        let mut state = state.clone();
        state.depth += 1;
        state.assign_all(assignments);
        if word.contains(['/', UNKNOWN]) {
            if let Some(file) = self.in_repository(word, &state) {
                return self.follow(&file, arguments, false, &mut state);
            }
            if let Some((file, mut there)) = self.in_former_folder(word, &state) {
                self.follow(&file, arguments, false, &mut there);
            }
            // What is left of `$RUNNER pytest`.
            if word.ends_with(UNKNOWN) && arguments.first().is_some_and(|next| Tool::named(next).is_some()) {
                self.program(arguments, &state);
            }
        } else if let Some(file) = self.on_path_in_repository(word, &state) {
            self.follow(&file, arguments, false, &mut state.clone());
        }
        let name = word.rsplit('/').next().unwrap_or_default();
        self.note_git_use(name, arguments, &state);
        let tool = Tool::named(name);
        if let Some(toolchain) = arguments.first().and_then(|it| it.strip_prefix('+')).filter(|_| name == "cargo") {
            state.assign("RUSTUP_TOOLCHAIN", toolchain);
        }
        if self.add(word, Role::Started, tool, &state) {
            tool.into_iter().for_each(|tool| self.known_tool(tool, arguments, &state));
            self.what_it_starts(word, name, arguments, state);
        }
    }

    pub(super) fn note_git_use(&mut self, program: &str, arguments: &[String], state: &ShellState) {
        let snapshot = &self.observer.view.snapshot;
        let is_known = |path: RelPath| snapshot.has_folder(&path) || snapshot.file(&path).is_some();
        let is_path = |word: &str| {
            let is_made = |path: &RelPath| self.outputs.iter().any(|it| it.matches(path));
            let stands_for_files = word.contains('*') || word.contains("{file") || word == "{}";
            stands_for_files || self.inside_root(word, state).is_some_and(|it| is_made(&it) || is_known(it))
        };
        let git_use = GitUse::of(program, arguments, state.is_direct, is_path);
        if !state.is_aside && git_use > self.found.git_use {
            self.found.git_use = git_use;
        }
    }

    pub(super) fn known_tool(&mut self, tool: &Tool, arguments: &[String], state: &ShellState) {
        for companion in tool.starts {
            self.program(&[(*companion).to_owned()], state);
        }
        for file in flag_values(arguments, tool.config_flags) {
            self.found.files.extend(self.in_repository(file, state).or_else(|| self.inside_root(file, state)));
        }
    }

    /// `word` names a file that an interpreter reads.
    pub(super) fn script(&mut self, word: &str, arguments: &[String], is_shell: bool, state: &mut ShellState) {
        self.needs_whole(word);
        let take = |finder: &mut Self, file: RelPath, state: &mut ShellState| match is_shell {
            true => finder.follow(&file, arguments, true, state),
            false => drop(finder.found.files.insert(file)),
        };
        if let Some(file) = self.in_repository(word, state) {
            return take(self, file, state);
        }
        if let Some((file, mut there)) = self.in_former_folder(word, state) {
            take(self, file, &mut there);
        }
        self.add(word, Role::Script, None, state);
    }

    /// Adds a script of the repository, and what it starts.
    fn follow(&mut self, file: &RelPath, arguments: &[String], has_interpreter: bool, state: &mut ShellState) {
        self.found.files.insert(file.clone());
        let path = file.under(self.observer.root());
        // `$INTERPRETER file` with an empty variable starts nothing, and the file may be in any language.
        let can_run = has_interpreter || self.observer.content(&path).is_some_and(|it| it.executable);
        let is_new = can_run && self.first_visit(file, arguments, state);
        let Some(script) = is_new.then(|| Script::read(self.observer, &path)).flatten() else { return };
        let mut inner = state.indirect();
        inner.depth += 1;
        inner.script_folder = path.parent().map(PathBuf::from);
        if !has_interpreter {
            self.program(&script.interpreter.words, &inner);
        }
        inner.arguments = arguments.to_vec();
        self.steps(&script.steps, &mut inner);
        if inner.runs_arguments && !state.runs_arguments {
            self.command_among(arguments, &inner);
        }
        // A sourced file's variables and functions stay in force; a child's state is a copy.
        if has_interpreter {
            state.resume_after(inner);
        }
    }

    fn first_visit(&mut self, file: &RelPath, arguments: &[String], state: &ShellState) -> bool {
        // A script that extends PATH and calls itself would otherwise look new each time.
        let mut seen = BTreeSet::new();
        let path: Vec<PathBuf> = state.environment.search_path().filter(|folder| seen.insert(folder.clone())).collect();
        let mut environment = state.environment.clone();
        environment.set("PATH", "");
        self.followed
            .insert((file.as_path().to_owned(), format!("{:?}", (arguments, environment, path, state.is_aside))))
    }

    /// Returns whether `word` could be told to be a program at all.
    pub(super) fn add(&mut self, word: &str, role: Role, tool: Option<&'static Tool>, state: &ShellState) -> bool {
        // Each file of `each` has its own verdict, whether it is read or run.
        if word.contains("{file") {
            return false;
        }
        let is_relative_path = !word.starts_with('/') && (word.contains('/') || role == Role::Script);
        let is_unknown = word.contains([UNKNOWN, '*'])
            || word == "{}"
            || (is_relative_path && state.is_lost)
            || state.has_unknown_path;
        if is_unknown && state.is_direct {
            self.give_up_on(word);
        }
        let is_output =
            self.inside_root(word, state).is_some_and(|file| self.outputs.iter().any(|it| it.matches(&file)));
        // A script may well build what it then runs; only `cmd` is taken at its word.
        let may_be_built = !state.is_direct && tool.is_none() && !is_installed(word);
        let is_in_root = word.contains('/') && self.inside_root(word, state).is_some();
        let is_doubtful = (is_relative_path || is_in_root) && (is_output || may_be_built);
        if word.contains([UNKNOWN, '*']) || word.is_empty() || is_doubtful {
            return false;
        }
        let (environment, venv_of) = (state.environment.clone(), state.venv_of.clone());
        let program =
            Program { word: word.to_owned(), role, tool, environment, venv_of, is_declared: self.is_declared };
        if !self.found.programs.contains(&program) {
            self.found.programs.push(program);
        }
        true
    }

    /// `cmd` starts, through `word`, something that its text does not tell.
    pub(super) fn give_up_on(&mut self, word: &str) {
        self.found.unresolved.get_or_insert_with(|| word.replace(UNKNOWN, "$(...)"));
    }

    /// In a script, `"$top/.venv/bin/pytest"` is taken to begin at the root.
    pub(super) fn installed_in_root(&self, word: &str, state: &ShellState) -> Option<String> {
        let (_, tail) = word.rsplit_once(UNKNOWN).filter(|(_, tail)| !state.is_direct && is_installed(tail))?;
        Some(self.observer.root().join(tail.strip_prefix('/')?).to_string_lossy().into_owned())
    }

    /// The repository file that `word` names if a `cd` did not happen, and the shell's state then.
    fn in_former_folder(&self, word: &str, state: &ShellState) -> Option<(RelPath, ShellState)> {
        state.former_folders.iter().rev().find_map(|folder| {
            let file = self.repository_file(&folder.join(word))?;
            let mut there = state.indirect();
            there.environment.cwd.clone_from(folder);
            Some((file, there))
        })
    }

    fn inside_root(&self, word: &str, state: &ShellState) -> Option<RelPath> {
        RelPath::inside(self.observer.root(), &state.environment.cwd.join(word)).filter(|_| !word.contains(UNKNOWN))
    }

    /// The repository file that the path `word` names. In a script, `"$(dirname "$0")/lib.sh"` is
    /// tried against the places that such a beginning usually means.
    pub(super) fn in_repository(&self, word: &str, state: &ShellState) -> Option<RelPath> {
        let root = self.observer.root();
        let tail = word.rsplit_once(UNKNOWN).map(|(_, tail)| tail.trim_start_matches('/'));
        let is_guess = tail.is_some() || state.is_lost;
        let guesses = [state.script_folder.as_deref(), Some(root)].into_iter().flatten().filter(|_| is_guess);
        let places =
            [state.environment.cwd.as_path()].into_iter().chain(guesses).filter(|_| !(is_guess && state.is_direct));
        places.into_iter().find_map(|place| self.repository_file(&place.join(tail.unwrap_or(word))))
    }

    pub(super) fn is_executable_in_repository(&self, word: &str, state: &ShellState) -> bool {
        let file = self.in_repository(word, state).filter(|_| word.contains('/'));
        file.and_then(|file| self.observer.view.snapshot.file(&file)).is_some_and(|it| it.kind == EntryKind::Executable)
    }

    fn on_path_in_repository(&self, name: &str, state: &ShellState) -> Option<RelPath> {
        let inside = state.environment.search_path().filter(|folder| folder.starts_with(self.observer.root()));
        inside.into_iter().find_map(|folder| self.repository_file(&folder.join(name)))
    }

    fn repository_file(&self, path: &Path) -> Option<RelPath> {
        let (root, snapshot) = (self.observer.root(), &self.observer.view.snapshot);
        let mut file = RelPath::inside(root, path)?;
        // Of the folders on the way, only a link can be listed as a file.
        let is_spelled_plainly = !path.components().any(|it| it == Component::ParentDir);
        let most = if is_spelled_plainly { file.names().count().saturating_sub(1) } else { usize::MAX };
        let mut folders = path.ancestors().skip(1).take(most).filter_map(|it| RelPath::inside(root, it));
        if folders.any(|it| snapshot.file(&it).is_some()) {
            file = RelPath::inside(root, &path.canonicalize().ok()?)?;
        }
        snapshot.file(&file).is_some().then_some(file)
    }
}

/// Whether a package manager, and not the script that names it, put `path` there.
fn is_installed(path: &str) -> bool {
    path.contains("node_modules/") || path.contains("venv/bin/")
}
