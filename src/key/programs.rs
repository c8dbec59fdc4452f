//! Finds the programs and scripts that a command starts, from the repository's text alone.
//!
//! What `cmd` itself starts must be found, or the task is not cached. What its scripts start in
//! turn is found as far as their text allows.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::known::Tool;
use super::launchers;
use super::observer::Observer;
use super::script::Script;
use super::shell_state::{ShellState, UNKNOWN};
use super::starters::flag_values;
use crate::base::{Environment, RelPath, normalize};
use crate::config::shell::{self, Step};
use crate::config::{Command, PatternSet, Task};

pub(super) const MAX_DEPTH: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// Executed, and found as the shell finds it.
    Started,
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
}

impl Programs {
    pub fn find(task: &Task, environment: &Environment, outputs: &[&PatternSet], observer: &mut Observer) -> Self {
        let mut finder =
            Finder { observer, outputs, found: Self::default(), followed: BTreeSet::new(), is_declared: false };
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
    is_declared: bool,
}

impl Finder<'_, '_> {
    pub(super) fn steps(&mut self, steps: &[Step], state: &mut ShellState) {
        let mut outer = Vec::new();
        for step in steps {
            match step {
                Step::Enter => outer.push(state.clone()),
                Step::Leave => *state = outer.pop().unwrap_or_else(|| state.clone()),
                Step::Define(name) => drop(state.functions.insert(name.clone())),
                Step::Loop(name) => state.assign(name, &UNKNOWN.to_string()),
                Step::Stdin(files) => state.stdin = state.expand(files),
                Step::Run(words) => {
                    self.shell_command(&state.expand(words), state);
                    state.stdin.clear();
                }
            }
        }
    }

    fn shell_command(&mut self, words: &[String], state: &mut ShellState) {
        let (assignments, words) = ShellState::split_assignments(words);
        let Some((first, arguments)) = words.split_first() else { return state.assign_all(assignments) };
        let operands = || &arguments[arguments.iter().take_while(|word| word.starts_with('-')).count()..];
        match first.as_str() {
            "export" | "local" | "readonly" => state.assign_all(arguments),
            "cd" | "pushd" => state.change_folder(operands().first().map(String::as_str)),
            "exec" | "command" | "builtin" | "time" => self.shell_command(&[assignments, operands()].concat(), state),
            "eval" => self.shell_text(&arguments.join(" "), state),
            "." | "source" => match arguments.first() {
                Some(file) if file.ends_with("/activate") && !file.contains(UNKNOWN) => {
                    let activate = normalize(&state.environment.cwd.join(file));
                    state.environment.put_first_on_path(activate.parent().unwrap_or(&activate));
                }
                Some(file) => self.script(file, &[], true, state),
                None => {}
            },
            word if launchers::is_builtin(word) || state.functions.contains(word) => {}
            _ => self.program(&[assignments, words].concat(), state),
        }
    }

    pub(super) fn shell_text(&mut self, text: &str, state: &mut ShellState) {
        if state.depth < MAX_DEPTH {
            state.depth += 1;
            self.steps(&shell::parse(text), state);
            state.depth -= 1;
        }
    }

    /// `words` are assignments, a program and its arguments.
    pub(super) fn program(&mut self, words: &[String], state: &ShellState) {
        let (assignments, words) = ShellState::split_assignments(words);
        let Some((word, arguments)) = words.split_first().filter(|_| state.depth < MAX_DEPTH) else { return };
        let mut state = state.clone();
        state.depth += 1;
        state.assign_all(assignments);
        if word.contains(['/', UNKNOWN]) {
            if let Some(file) = self.in_repository(word, &state) {
                return self.follow(&file, arguments, false, &mut state);
            }
        } else if let Some(file) = self.on_path_in_repository(word, &state) {
            self.follow(&file, arguments, false, &mut state.clone());
        }
        let name = word.rsplit('/').next().unwrap_or_default();
        let tool = Tool::named(name);
        if let Some(toolchain) = arguments.first().and_then(|it| it.strip_prefix('+')).filter(|_| name == "cargo") {
            state.assign("RUSTUP_TOOLCHAIN", toolchain);
        }
        if self.add(word, Role::Started, tool, &state) {
            tool.into_iter().for_each(|tool| self.known_tool(tool, arguments, &state));
            self.what_it_starts(word, name, arguments, state);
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
        match self.in_repository(word, state) {
            Some(file) if is_shell => self.follow(&file, arguments, true, state),
            Some(file) => drop(self.found.files.insert(file)),
            None => drop(self.add(word, Role::Script, None, state)),
        }
    }

    /// Adds a script of the repository, and what it starts.
    fn follow(&mut self, file: &RelPath, arguments: &[String], has_interpreter: bool, state: &mut ShellState) {
        self.found.files.insert(file.clone());
        let path = file.under(self.observer.root());
        let is_new = state.depth < MAX_DEPTH && self.first_visit(file, &arguments.join(" "));
        let Some(script) = is_new.then(|| Script::read(self.observer, &path)).flatten() else { return };
        let mut inner =
            ShellState { depth: state.depth + 1, script_folder: path.parent().map(PathBuf::from), ..state.indirect() };
        if !has_interpreter {
            self.program(&script.interpreter, &inner);
        }
        inner.arguments = arguments.to_vec();
        self.steps(&script.steps, &mut inner);
        // A sourced file's variables and functions stay in force; a child's state is a copy.
        if has_interpreter {
            inner.environment.cwd.clone_from(&state.environment.cwd);
            state.environment = inner.environment;
            state.functions = inner.functions;
        }
    }

    pub(super) fn first_visit(&mut self, file: &RelPath, how: &str) -> bool {
        self.followed.len() < 1000 && self.followed.insert((file.as_path().to_owned(), how.to_owned()))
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
            self.found.unresolved.get_or_insert_with(|| word.replace(UNKNOWN, "$(...)"));
        }
        let is_output =
            self.inside_root(word, state).is_some_and(|file| self.outputs.iter().any(|it| it.matches(&file)));
        // A script may well build what it then runs; only `cmd` is taken at its word.
        let is_doubtful = is_relative_path && (is_output || (!state.is_direct && tool.is_none()));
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

    fn on_path_in_repository(&self, name: &str, state: &ShellState) -> Option<RelPath> {
        let inside = state.environment.search_path().filter(|folder| folder.starts_with(self.observer.root()));
        inside.into_iter().find_map(|folder| self.repository_file(&folder.join(name)))
    }

    fn repository_file(&self, path: &Path) -> Option<RelPath> {
        RelPath::inside(self.observer.root(), path).filter(|file| self.observer.view.snapshot.file(file).is_some())
    }
}
