//! One command that a project's own files run.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::{Expansion, Hook};
use crate::base::RelPath;
use crate::shell::arguments::file_name;
use crate::shell::{self, Piece, Step, Word, assignment};

/// Stands for text that is known only when the command runs.
pub const UNKNOWN: &str = "${UNKNOWN}";
/// A variable that doubles itself on each line is not followed beyond this length.
const LONGEST_VALUE: usize = 4096;

/// A simple command in a CI file, a hook config, a makefile or a script, with where and how it
/// runs.
#[derive(Clone, Default)]
pub struct Invocation {
    /// The program, then its arguments. A `$` marks what is known only at run time.
    pub words: Vec<String>,
    /// Its working folder, from the root.
    pub folder: String,
    /// The CI file, hook config or project file from which it is reached.
    pub source: Rc<str>,
    pub trigger: Trigger,
    /// Commands with one number run one after another, as the steps of a CI job do.
    pub job: usize,
    pub variables: Rc<BTreeMap<String, String>>,
    /// The pre-commit hook that it is, or that runs it.
    pub hook: Option<Rc<Hook>>,
    /// The Python packages of the environment that tox, nox, uvx or pre-commit makes for it.
    pub pip: Option<Rc<[String]>>,
}

/// What makes a command run.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Trigger {
    /// Each push or pull request.
    Ci,
    /// Each commit, through a pre-commit hook.
    Hook,
    /// Somebody who types it.
    #[default]
    ByHand,
}

impl Invocation {
    /// A command that `file`, in `folder`, offers to be run by hand.
    pub fn by_hand(folder: &super::Folder, file: &str, words: &[&str]) -> Self {
        let (source, folder) = (folder.locate(file).into(), folder.relative.clone());
        Self { folder, source, ..Self::default() }.with_words(words)
    }

    pub fn program(&self) -> &str {
        self.words.first().map_or("", String::as_str)
    }

    pub fn arguments(&self) -> &[String] {
        self.words.get(1..).unwrap_or_default()
    }

    /// The arguments after `command`, which may be several words, such as `ruff check`.
    pub fn after(&self, command: &str) -> Option<&[String]> {
        if !command.starts_with(self.program()) {
            return None;
        }
        let mut rest = self.words.as_slice();
        for expected in command.split(' ') {
            rest = rest.split_first().filter(|(word, _)| *word == expected)?.1;
        }
        Some(rest)
    }

    pub fn is_any(&self, commands: &[&str]) -> bool {
        commands.iter().any(|command| self.after(command).is_some())
    }

    /// Another command that runs as this one does.
    pub fn with_words(&self, words: &[impl AsRef<str>]) -> Self {
        let mut words: Vec<String> = words.iter().map(|word| word.as_ref().to_owned()).collect();
        if let Some(program) = words.first_mut() {
            *program = program_name(program).to_owned();
        }
        let Self { folder, source, variables, hook, pip, .. } = self;
        let (folder, source, variables) = (folder.clone(), source.clone(), variables.clone());
        Self { words, folder, source, variables, hook: hook.clone(), pip: pip.clone(), ..*self }
    }

    /// What a command comes to if it only starts `program` with `arguments`.
    pub fn starts(&self, program: &str, arguments: &[String]) -> Expansion {
        Expansion::Runs(vec![self.with_words(&[&[program.to_owned()], arguments].concat())])
    }

    /// Goes to `path`. One that is unknown or outside the root most often leads to the project
    /// itself.
    pub fn change_folder(&mut self, path: &str) {
        if path.contains(['$', '~']) || path.starts_with('/') {
            return;
        }
        if let Some(folder) = RelPath::parse(format!("./{}/{path}", self.folder)) {
            self.folder = String::from_utf8_lossy(folder.as_bytes()).into_owned();
        }
    }

    pub fn set_variable(&mut self, name: &str, value: &str) {
        let value = if value.len() > LONGEST_VALUE { UNKNOWN } else { value };
        Rc::make_mut(&mut self.variables).insert(name.to_owned(), value.to_owned());
    }

    /// The commands of the shell text `script`, when it runs as this command does, with `arguments`
    /// as `$@`.
    pub fn script(&self, script: &str, arguments: &[String]) -> Vec<Self> {
        // The parser drops operators, and a command whose failure is ignored is no check.
        let enforced: Vec<&str> =
            script.lines().filter(|line| !line.trim_end().ends_with("|| true")).collect();
        let (mut state, mut outer) = (self.with_words(&[""; 0]), Vec::new());
        let (mut functions, mut assigned, mut commands) =
            (BTreeSet::new(), BTreeSet::new(), Vec::new());
        for step in shell::parse(&enforced.join("\n")) {
            match step {
                Step::Enter => outer.push(state.clone()),
                Step::Leave => state = outer.pop().unwrap_or(state),
                Step::Define(name) => drop(functions.insert(name)),
                Step::Loop(name, _) => state.set_variable(&name, UNKNOWN),
                Step::OverLimit(_) => commands.push(state.with_words(&[UNKNOWN])),
                Step::Stdin(_) => {}
                Step::Run(words) => commands.extend(state.step(&words, arguments, &mut assigned)),
            }
        }
        commands.retain(|command| !functions.contains(command.program()));
        commands
    }

    /// Applies an assignment or a `cd` to this state, and returns any other command.
    fn step(
        &mut self,
        words: &[Word],
        arguments: &[String],
        assigned: &mut BTreeSet<String>,
    ) -> Option<Self> {
        let mut words: Vec<String> =
            words.iter().flat_map(|word| self.expand(word, arguments)).collect();
        if words.first().is_some_and(|word| word == "export") {
            words.retain(|word| assignment(word).is_some());
        }
        let (settings, command) =
            words.split_at(words.iter().take_while(|word| assignment(word).is_some()).count());
        let settings = settings.iter().filter_map(|word| assignment(word));
        match command {
            [] => {
                for (name, value) in settings {
                    // Branches are flattened, so of two values neither is sure.
                    self.set_variable(
                        name,
                        if assigned.insert(name.to_owned()) { value } else { UNKNOWN },
                    );
                }
            }
            [cd, path] if cd == "cd" || cd == "pushd" => self.change_folder(path),
            _ => {
                let mut command = self.with_words(command);
                settings.for_each(|(name, value)| command.set_variable(name, value));
                return Some(command);
            }
        }
        None
    }

    fn expand(&self, word: &Word, arguments: &[String]) -> Vec<String> {
        let piece = |piece: &Piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Variable { name, .. } if name == "PWD" => ".".to_owned(),
            Piece::Variable { name, fallback, .. } => self
                .variables
                .get(name)
                .or(fallback.as_ref())
                .map_or(UNKNOWN, String::as_str)
                .to_owned(),
            _ => UNKNOWN.to_owned(),
        };
        match word.0.as_slice() {
            [Piece::Arguments] => arguments.to_vec(),
            [only @ Piece::Variable { quoted: false, .. }] => {
                piece(only).split_whitespace().map(String::from).collect()
            }
            pieces => vec![pieces.iter().map(piece).collect()],
        }
    }
}

/// `.venv/bin/ruff` and `${PREFIX}ruff` are both `ruff`. A script of the project keeps its path.
fn program_name(word: &str) -> &str {
    match word.rsplit_once(UNKNOWN) {
        Some((_, rest)) if !rest.is_empty() => file_name(rest),
        _ if word.starts_with('/')
            || word.trim_start_matches("./").contains("/bin/")
            || word.contains("/.bin/") =>
        {
            file_name(word)
        }
        _ => word,
    }
}
