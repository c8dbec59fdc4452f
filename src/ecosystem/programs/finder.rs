//! Follows a command through scripts, launchers and interpreters.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::script::Script;
use super::{Call, GitUse, Program, Programs, Role, command_among, walk};
use crate::base::{Environment, FastMap, PathExt, RelPath, has_parent_name, text};
use crate::config::{Command, PatternSet, Task};
use crate::ecosystem::tool::history_flag;
use crate::ecosystem::{ALL, Inspector, Launcher, Tool};
use crate::shell::arguments::{file_name, flag_values};
use crate::shell::{self, DROPPED, ShellState, UNKNOWN};
use crate::tree::EntryKind;

const MAX_DEPTH: usize = 64;
const MAX_COMMANDS: usize = 200_000;
/// A longer script was generated, as `configure` is, and every value of its variables would take
/// seconds to follow.
const MAX_STEPS_IN_FULL: usize = 10_000;
const MAX_FOLDERS: usize = 500;

/// The search for one task's programs. An ecosystem tells it what each of its own programs starts.
pub struct ProgramFinder<'o, 'a> {
    pub disk: &'o mut Inspector<'a>,
    pub found: Programs,
    /// What has been read already: a file or folder, and the way in which it was read.
    pub visited: BTreeSet<(PathBuf, String)>,
    outputs: &'o [&'o PatternSet],
    added: foldhash::HashSet<Program>,
    /// By a variable's name, whether it can change which program a name stands for.
    heeded: FastMap<OsString, bool>,
    is_declared: bool,
    commands_read: usize,
}

impl<'o, 'a> ProgramFinder<'o, 'a> {
    /// Reads the command of `task`, which starts in `state`. Also returns how many commands that
    /// took.
    pub(super) fn find(
        task: &Task,
        state: &ShellState,
        outputs: &'o [&PatternSet],
        disk: &'o mut Inspector<'a>,
    ) -> (Programs, usize) {
        let (found, visited, added, heeded) = Default::default();
        let mut finder = Self {
            disk,
            found,
            visited,
            outputs,
            added,
            heeded,
            is_declared: false,
            commands_read: 0,
        };
        match &task.cmd {
            Some(Command::Shell(text)) => {
                walk(&shell::parse(text), &mut finder, &mut state.clone());
            }
            Some(Command::Argv(words)) => finder.program(words, state),
            None => {}
        }
        finder.is_declared = true;
        task.tools
            .iter()
            .flatten()
            .for_each(|tool| finder.program(std::slice::from_ref(tool), state));
        (finder.found, finder.commands_read)
    }

    /// Counts one more command, and says whether it is within the limits. Text that calls itself
    /// has no end.
    pub(super) fn may_go_on(&mut self, state: &ShellState) -> bool {
        self.commands_read += 1;
        if self.commands_read > MAX_COMMANDS {
            self.stop_at_limit(&format!("its scripts hold more than {MAX_COMMANDS} commands"));
        } else if state.depth >= MAX_DEPTH {
            self.stop_at_limit(&format!(
                "its scripts and launchers nest more than {MAX_DEPTH} levels deep"
            ));
        } else if state.former_folders.len() > MAX_FOLDERS {
            self.stop_at_limit(&format!("a script changes to more than {MAX_FOLDERS} folders"));
        }
        self.commands_read <= MAX_COMMANDS
    }

    /// Makes the task uncacheable, and ends the search: nothing found later could be relied on.
    pub(super) fn stop_at_limit(&mut self, limit: &str) {
        self.disk.mark_uncacheable(format!(
            "{limit}, which is over firsttry's limit for finding what it runs"
        ));
        self.commands_read = MAX_COMMANDS + 1;
    }

    /// `word` decides what runs, so it matters if some of it was dropped.
    pub fn needs_whole(&mut self, word: &str) {
        self.found.has_dropped_values |= word.contains(DROPPED);
    }

    /// `words` are assignments, a program and its arguments.
    pub fn program(&mut self, words: &[String], state: &ShellState) {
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
                self.follow(&file, arguments, Role::Started, &state);
                return;
            }
            if let Some((file, there)) = self.in_former_folder(word, &state) {
                self.follow(&file, arguments, Role::Started, &there);
            }
            // What is left of `$RUNNER pytest`.
            if word.ends_with(UNKNOWN)
                && arguments.first().is_some_and(|next| Tool::named(next).is_some())
            {
                self.program(arguments, &state);
            }
        } else if let Some(file) = self.on_path_in_repository(word, &state) {
            self.follow(&file, arguments, Role::Started, &state);
        }
        let call = Call { word, name: file_name(word), arguments };
        self.note_git_use(call.name, arguments, &state);
        if let Some(value) = arguments.first().and_then(|word| word.strip_prefix('+'))
            && let Some(variable) = Tool::named(call.name).and_then(|tool| tool.plus_variable)
        {
            state.assign(variable, value);
        }
        self.add_call(&call, Role::Started, &mut state);
    }

    /// `call` is of a known tool that an interpreter loads by its name.
    pub fn module(&mut self, call: &Call, state: &ShellState) {
        let mut inner = state.clone();
        inner.depth += 1;
        if Tool::named(call.name).is_some() && self.may_go_on(state) {
            self.add_call(call, Role::Module, &mut inner);
        }
    }

    /// Adds a program, and goes on to what it starts.
    fn add_call(&mut self, call: &Call, role: Role, state: &mut ShellState) {
        let tool = Tool::named(call.name);
        let configured = tool.and_then(|tool| {
            Some(tool.runtime?.configured_flags(tool, call.arguments, state, self.disk))
        });
        let words = call.arguments.iter().chain(configured.iter().flatten());
        if let Some(flag) = history_flag(tool.map_or(call.name, |tool| tool.names[0]), words)
            .filter(|_| !state.in_unused_rule)
        {
            self.disk.mark_uncacheable(format!(
                "with `{flag}`, {}'s last run decides what it checks",
                call.name
            ));
        }
        if !self.add(call.word, role, state) {
            return;
        }
        if let Some(tool) = tool {
            for companion in tool.starts {
                self.program(&[(*companion).to_owned()], state);
            }
            for file in flag_values(call.arguments, tool.config_flags) {
                self.found.files.extend(
                    self.in_repository(file, state).or_else(|| self.inside_root(file, state)),
                );
            }
        }
        if Launcher::named(call.name).is_some_and(|launcher| launcher.follow(call, self, state)) {
            return;
        }
        let mut interpreters = ALL.iter().flat_map(|ecosystem| ecosystem.facts().interpreters);
        let interpreter = interpreters.find(|interpreter| interpreter.names.contains(&call.name));
        if interpreter.is_some() && call.has_no_script() {
            return self.scripts_on_stdin(state);
        }
        let is_followed = ALL.iter().any(|ecosystem| ecosystem.follow(call, self, state));
        let is_inline =
            |flags: &[&str]| call.arguments.iter().any(|word| flags.contains(&word.as_str()));
        if is_followed || interpreter.is_none_or(|interpreter| is_inline(interpreter.inline_flags))
        {
            return;
        }
        for (position, file) in
            call.arguments.iter().enumerate().filter(|(_, word)| !word.starts_with('-'))
        {
            self.script(file, state);
            // A word after a flag may be its value, so the next is taken too.
            if position == 0 || !call.arguments[position - 1].starts_with('-') {
                break;
            }
        }
    }

    /// Reads `text` as shell.
    pub fn shell_text(&mut self, text: &str, state: &mut ShellState) {
        if self.may_go_on(state) {
            state.depth += 1;
            walk(&shell::parse(text), self, state);
            state.depth -= 1;
        }
    }

    pub fn note_git_use(&mut self, program: &str, arguments: &[String], state: &ShellState) {
        let snapshot = self.disk.snapshot;
        let is_known = |path: RelPath| snapshot.has_folder(&path) || snapshot.file(&path).is_some();
        let is_path = |word: &str| {
            let is_made = |path: &RelPath| self.outputs.iter().any(|outputs| outputs.matches(path));
            let stands_for_files = word.contains('*') || word.contains("{file") || word == "{}";
            stands_for_files
                || self
                    .inside_root(word, state)
                    .is_some_and(|path| is_made(&path) || is_known(path))
        };
        let git_use = GitUse::of(program, arguments, state.is_direct, is_path);
        if !state.in_unused_rule && git_use > self.found.git_use {
            self.found.git_use = git_use;
        }
    }

    /// `word` names a file that an interpreter other than a shell reads.
    pub fn script(&mut self, word: &str, state: &mut ShellState) {
        self.with_script(word, state, |finder, file, _| finder.found.files.extend([file]));
    }

    /// An interpreter other than a shell reads its script from stdin.
    pub fn scripts_on_stdin(&mut self, state: &mut ShellState) {
        for file in std::mem::take(&mut state.stdin) {
            self.script(&file, state);
        }
    }

    /// `word` names a file that the shell in `state` reads. Its variables and functions stay in
    /// force there.
    pub fn shell_script(&mut self, word: &str, arguments: &[String], state: &mut ShellState) {
        self.with_script(word, state, |finder, file, state| {
            if let Some(after) = finder.follow(&file, arguments, Role::Script, state) {
                state.resume_after(after);
            }
        });
    }

    /// Gives `take` the repository file that `word` names, or else adds `word` as a script from
    /// elsewhere.
    fn with_script(
        &mut self,
        word: &str,
        state: &mut ShellState,
        take: impl Fn(&mut Self, RelPath, &mut ShellState),
    ) {
        self.needs_whole(word);
        if let Some(file) = self.in_repository(word, state) {
            return take(self, file, state);
        }
        if let Some((file, mut there)) = self.in_former_folder(word, state) {
            take(self, file, &mut there);
        }
        self.add(word, Role::Script, state);
    }

    /// Adds a script of the repository, and what it starts. Returns the state at its end, if it was
    /// read.
    fn follow(
        &mut self,
        file: &RelPath,
        arguments: &[String],
        role: Role,
        state: &ShellState,
    ) -> Option<ShellState> {
        self.found.files.insert(file.clone());
        let path = file.under(self.disk.root());
        // `$INTERPRETER file` with an empty variable starts nothing, and the file may be in any
        // language.
        let can_run = role == Role::Script
            || self.disk.content(&path).is_some_and(|content| content.executable);
        if !can_run || !self.first_visit(file, arguments, state) {
            return None;
        }
        let script = Script::read(self.disk, &path)?;
        let mut inner = state.indirect();
        inner.depth += 1;
        inner.skips_other_values |= script.steps.len() > MAX_STEPS_IN_FULL;
        inner.script_folder = path.parent().map(PathBuf::from);
        if role == Role::Started {
            self.program(&script.interpreter.words, &inner);
        }
        inner.arguments = arguments.to_vec();
        walk(&script.steps, self, &mut inner);
        if inner.runs_arguments && !state.runs_arguments {
            command_among(arguments, self, &inner);
        }
        Some(inner)
    }

    fn first_visit(&mut self, file: &RelPath, arguments: &[String], state: &ShellState) -> bool {
        // A script that extends PATH and calls itself would otherwise look new each time.
        let mut seen = BTreeSet::new();
        let path: Vec<PathBuf> =
            state.environment.search_path().filter(|folder| seen.insert(folder.clone())).collect();
        let mut environment = state.environment.clone();
        environment.set("PATH", "");
        self.visited.insert((
            file.as_path().to_owned(),
            format!("{:?}", (arguments, environment, path, state.in_unused_rule)),
        ))
    }

    /// Returns whether `word` could be told to be a program at all.
    pub(super) fn add(&mut self, word: &str, role: Role, state: &ShellState) -> bool {
        // Each file of `each` has its own verdict, whether it is read or run.
        if word.contains("{file") {
            return false;
        }
        let is_relative_path =
            !word.starts_with('/') && (word.contains('/') || role == Role::Script);
        let is_unknown = word.contains([UNKNOWN, '*'])
            || word == "{}"
            || (is_relative_path && state.cwd_unknown)
            || state.has_unknown_path;
        if is_unknown && state.is_direct {
            self.mark_unresolved(word);
        }
        let is_output = self
            .inside_root(word, state)
            .is_some_and(|file| self.outputs.iter().any(|outputs| outputs.matches(&file)));
        // A script may well build what it then runs; only `cmd` is taken at its word.
        let may_be_built = !state.is_direct && role.tool(word).is_none() && !is_installed(word);
        let is_in_root = word.contains('/') && self.inside_root(word, state).is_some();
        let is_doubtful = (is_relative_path || is_in_root) && (is_output || may_be_built);
        if word.contains([UNKNOWN, '*']) || word.is_empty() || is_doubtful {
            return false;
        }
        let asked_launcher = state.asked_launcher.clone();
        let is_asked = role.tool(word).is_some() || asked_launcher.is_some();
        let environment =
            if is_asked { state.environment.clone() } else { self.without_idle_variables(state) };
        let program = Program {
            word: word.to_owned(),
            role,
            environment,
            asked_launcher,
            is_declared: self.is_declared,
        };
        if self.added.insert(program.clone()) {
            self.found.installed.push(program);
        }
        true
    }

    /// What `program` starts depends on the folder, so `cmd` must tell which that is.
    pub fn needs_its_folder(&mut self, program: &str, state: &ShellState) {
        if state.cwd_unknown && state.is_direct {
            self.mark_unresolved(&format!("cd $(...) && {program}"));
        }
    }

    /// `cmd` starts, through `word`, something that its text does not tell.
    fn mark_unresolved(&mut self, word: &str) {
        self.found.unresolved.get_or_insert_with(|| word.replace(UNKNOWN, "$(...)"));
    }

    /// In a script, an installed program's path that begins with a variable is taken to begin at
    /// the root.
    pub(super) fn installed_in_root(&self, word: &str, state: &ShellState) -> Option<String> {
        let (_, tail) =
            word.rsplit_once(UNKNOWN).filter(|(_, tail)| !state.is_direct && is_installed(tail))?;
        Some(self.disk.root().join(tail.strip_prefix('/')?).to_string_lossy().into_owned())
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
        RelPath::inside(self.disk.root(), &state.environment.cwd.join(word))
            .filter(|_| !word.contains(UNKNOWN))
    }

    /// The repository file that the path `word` names. In a script, `"$(dirname "$0")/lib.sh"` is
    /// tried against the places that such a beginning usually means.
    pub fn in_repository(&self, word: &str, state: &ShellState) -> Option<RelPath> {
        let root = self.disk.root();
        let tail = word.rsplit_once(UNKNOWN).map(|(_, tail)| tail.trim_start_matches('/'));
        let is_guess = tail.is_some() || state.cwd_unknown;
        let guesses =
            [state.script_folder.as_deref(), Some(root)].into_iter().flatten().filter(|_| is_guess);
        let places = [state.environment.cwd.as_path()]
            .into_iter()
            .chain(guesses)
            .filter(|_| !(is_guess && state.is_direct));
        places.into_iter().find_map(|place| self.repository_file(&place.join(tail.unwrap_or(word))))
    }

    pub(super) fn is_executable_in_repository(&self, word: &str, state: &ShellState) -> bool {
        let file = self.in_repository(word, state).filter(|_| word.contains('/'));
        file.and_then(|file| self.disk.snapshot.file(&file))
            .is_some_and(|entry| entry.kind == EntryKind::Executable)
    }

    fn on_path_in_repository(&self, name: &str, state: &ShellState) -> Option<RelPath> {
        let (root, snapshot) = (self.disk.root(), self.disk.snapshot);
        // Most folders on PATH are outside the root or ignored, and this is asked for every
        // command.
        let may_hold_files = |folder: &PathBuf| {
            let is_known =
                |inside: RelPath| snapshot.has_folder(&inside) || snapshot.has_file_along(&inside);
            RelPath::inside(root, folder)
                .is_some_and(|inside| is_known(inside) || has_parent_name(folder))
        };
        let mut inside = state
            .environment
            .search_path()
            .filter(may_hold_files)
            .filter(|folder| folder.starts_with(root));
        inside.find_map(|folder| self.repository_file(&folder.join(name)))
    }

    fn repository_file(&self, path: &Path) -> Option<RelPath> {
        let (root, snapshot) = (self.disk.root(), self.disk.snapshot);
        let mut file = RelPath::inside(root, path)?;
        // Of the folders on the way, only a link can be listed as a file.
        let is_behind_link = if has_parent_name(path) {
            path.ancestors()
                .skip(1)
                .filter_map(|above| RelPath::inside(root, above))
                .any(|above| snapshot.file(&above).is_some())
        } else {
            file.parent().is_some_and(|folder| snapshot.has_file_along(&folder))
        };
        if is_behind_link {
            file = RelPath::inside(root, &path.real_path().ok()?)?;
        }
        snapshot.file(&file).is_some().then_some(file)
    }

    /// The environment of a program that is never run to be identified, less the script's variables
    /// that cannot change which program it is. A script starts one program under many values of
    /// those.
    fn without_idle_variables(&mut self, state: &ShellState) -> Environment {
        let mut environment = state.environment.clone();
        environment.keep_overrides(|name| match self.heeded.get(name) {
            Some(&is_known) => is_known,
            None => {
                *self.heeded.entry(name.to_owned()).or_insert(is_heeded(name.as_encoded_bytes()))
            }
        });
        environment
    }
}

fn is_heeded(variable: &[u8]) -> bool {
    let matches = |pattern: &str| text::wildcard_matches(pattern, variable);
    ALL.iter().map(|ecosystem| ecosystem.facts()).any(|facts| {
        facts.lookup_variables.iter().any(|pattern| matches(pattern))
            || facts
                .version_managers
                .iter()
                .any(|manager| matches(manager.variables) || matches(manager.home.0))
    })
}

/// Whether a package manager, and not the script that names it, put `path` there.
fn is_installed(path: &str) -> bool {
    ALL.iter()
        .flat_map(|ecosystem| ecosystem.facts().installed_paths)
        .any(|part| path.contains(part))
}
