//! What is known of a shell's folder and variables at one point in a script.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::{Piece, Word, assignment};
use crate::base::{Environment, join, normalize};

/// Stands in an expanded word for text that is known only at run time. No real word holds it.
pub const UNKNOWN: char = '\0';

/// Stands for a value that was dropped for a limit. Unlike other unknown text, it could have been
/// told.
pub const DROPPED: &str = "\u{1}\0";

/// A value that grows past this is dropped, so that `a=$a$a` cannot exhaust memory.
const MAX_VALUE: usize = 128 << 10;

/// How many earlier values of one variable are kept whole. Each `a="$a more"` doubles them.
const MAX_ALTERNATIVES: usize = 32;
const MAX_FIRST_WORDS: usize = 500;

/// A shell's folder, variables and functions, as far as the text before tells them.
#[derive(Clone)]
pub struct ShellState {
    pub environment: Environment,
    /// Variables whose value is at least partly unknown.
    pub unknown: BTreeMap<String, String>,
    /// What else a variable may hold, since the branch that last set it may not be the one taken.
    other_values: Rc<BTreeMap<String, Rc<Vec<String>>>>,
    /// Where else the shell may be, for the same reason; the latest comes last.
    pub former_folders: Vec<PathBuf>,
    /// The stack of `pushd`.
    pub pushed_folders: Vec<PathBuf>,
    pub functions: BTreeSet<String>,
    /// A command has been seen whose program is an argument, as in `run() { "$@"; }`.
    pub runs_arguments: bool,
    /// The script's own arguments: `"$@"`.
    pub arguments: Vec<String>,
    /// The files that the next command reads on stdin.
    pub stdin: Vec<String>,
    pub script_folder: Option<PathBuf>,
    /// The launcher that led here, if it must be asked which folder it puts first on PATH.
    pub asked_launcher: Option<String>,
    /// In `cmd` itself, not in a script that it starts.
    pub is_direct: bool,
    /// In a part of a makefile that the goals do not use. Its programs count, but not what it asks
    /// git.
    pub in_unused_rule: bool,
    /// After a `cd` to an unknown place.
    pub cwd_unknown: bool,
    pub has_unknown_path: bool,
    /// In a script so long that only each variable's last value is followed.
    pub skips_other_values: bool,
    /// How many scripts and launchers lead here.
    pub depth: usize,
    /// The names of the variables that this state or any copy of it was asked for.
    pub names_read: Rc<RefCell<BTreeSet<String>>>,
}

impl ShellState {
    pub fn new(environment: Environment) -> Self {
        Self {
            environment,
            unknown: BTreeMap::new(),
            other_values: Rc::default(),
            former_folders: Vec::new(),
            pushed_folders: Vec::new(),
            functions: BTreeSet::new(),
            runs_arguments: false,
            arguments: vec![UNKNOWN.into()],
            stdin: Vec::new(),
            script_folder: None,
            asked_launcher: None,
            is_direct: true,
            in_unused_rule: false,
            cwd_unknown: false,
            has_unknown_path: false,
            skips_other_values: false,
            depth: 0,
            names_read: Rc::default(),
        }
    }

    pub fn indirect(&self) -> Self {
        Self { is_direct: false, ..self.clone() }
    }

    pub fn for_unused_rule(&self) -> Self {
        Self { in_unused_rule: true, ..self.indirect() }
    }

    /// Takes on what a file that was read with `.` has left behind.
    pub fn resume_after(&mut self, sourced: Self) {
        let (arguments, script_folder) =
            (std::mem::take(&mut self.arguments), self.script_folder.take());
        *self = Self {
            arguments,
            script_folder,
            is_direct: self.is_direct,
            depth: self.depth,
            ..sourced
        };
    }

    /// The leading `NAME=value` words, and the rest.
    pub fn split_assignments(words: &[String]) -> (&[String], &[String]) {
        words.split_at(words.iter().take_while(|word| assignment(word).is_some()).count())
    }

    pub fn assign_all(&mut self, words: &[String]) {
        for (name, value) in words.iter().filter_map(|word| assignment(word)) {
            self.assign(name, value);
        }
    }

    /// As [`Self::assign_all`], for assignments that outlast their command and may lie in a branch.
    pub fn reassign_all(&mut self, words: &[String]) {
        for (name, value) in words.iter().filter_map(|word| assignment(word)) {
            if let Some(former) =
                self.variable(name).filter(|former| former != value && name != "PATH")
            {
                self.keep_former_value(name, former);
            }
            self.assign(name, value);
        }
    }

    /// Past the limit, only a value's first word is kept: that is what names a program.
    fn keep_former_value(&mut self, name: &str, value: String) {
        let kept = self.other_values.get(name).map_or(&[][..], |values| values.as_slice());
        let short = match value.trim_start().split_once(' ') {
            _ if kept.len() < MAX_ALTERNATIVES || kept.contains(&value) => value,
            _ if kept.len() >= MAX_FIRST_WORDS => DROPPED.into(),
            Some((first, _)) => format!("{first} {DROPPED}"),
            None => value,
        };
        self.allow_value(name, short);
    }

    pub fn allow_value(&mut self, name: &str, value: String) {
        if !self.other_values.get(name).is_some_and(|values| values.contains(&value)) {
            Rc::make_mut(Rc::make_mut(&mut self.other_values).entry(name.to_owned()).or_default())
                .push(value);
        }
    }

    pub fn assign(&mut self, name: &str, value: &str) {
        if name == "PATH" {
            self.has_unknown_path |= value.contains(UNKNOWN);
            let known: Vec<&str> =
                value.split(':').filter(|folder| !folder.contains(UNKNOWN)).collect();
            self.environment.set(name, known.join(":"));
        } else if value.contains(UNKNOWN) {
            self.unknown.insert(name.to_owned(), value.to_owned());
        } else {
            self.unknown.remove(name);
            self.environment.set(name, value);
        }
    }

    pub fn change_folder(&mut self, folder: Option<&str>) {
        match folder.filter(|folder| !folder.contains([UNKNOWN, '*']) && !folder.contains("{file"))
        {
            Some(folder) => self.move_to(normalize(&self.environment.cwd.join(folder))),
            None => self.cwd_unknown = true,
        }
    }

    pub fn move_to(&mut self, folder: PathBuf) {
        self.former_folders.retain(|former| *former != self.environment.cwd);
        self.former_folders.push(std::mem::replace(&mut self.environment.cwd, folder));
    }

    /// Puts `name` in the working folder, and in each folder above it up to `top`, first on PATH.
    pub fn put_first_from_here_up(&mut self, name: &str, top: &Path) {
        let above = self.environment.cwd.ancestors().take_while(|folder| folder.starts_with(top));
        let folders: Vec<PathBuf> = above.map(|folder| join(folder, name)).collect();
        self.environment.put_all_first_on_path(&folders);
    }

    /// Whether a variable in `words` may hold another value than its last.
    pub fn has_other_values(&self, words: &[Word]) -> bool {
        let mut pieces = words.iter().flat_map(|word| &word.0);
        pieces.any(|piece| matches!(piece, Piece::Variable { name, .. } if self.other_values.contains_key(name)))
    }

    /// What `words` come to with each other value of each of their variables in turn.
    pub fn other_expansions(&self, words: &[Word]) -> BTreeSet<Vec<String>> {
        let names = words.iter().flat_map(|word| &word.0).filter_map(|piece| match piece {
            Piece::Variable { name, .. } => Some(name),
            _ => None,
        });
        let mut expansions = BTreeSet::new();
        for name in names.collect::<BTreeSet<_>>() {
            for value in self.other_values.get(name).into_iter().flat_map(|values| values.iter()) {
                expansions.insert(self.expand_supposing(words, Some((name, value))));
            }
        }
        expansions
    }

    pub fn expand(&self, words: &[Word]) -> Vec<String> {
        self.expand_supposing(words, None)
    }

    fn expand_supposing(&self, words: &[Word], supposed: Option<(&str, &str)>) -> Vec<String> {
        let mut expanded = Vec::new();
        for word in words {
            let text: String = word.0.iter().map(|piece| self.value_of(piece, supposed)).collect();
            let splits =
                word.0.iter().any(|piece| matches!(piece, Piece::Variable { quoted: false, .. }));
            match word.0.as_slice() {
                [Piece::Arguments] => expanded.extend_from_slice(&self.arguments),
                _ if text.len() > MAX_VALUE => {
                    expanded.push(
                        assignment(&text)
                            .map_or(DROPPED.into(), |(name, _)| format!("{name}={DROPPED}")),
                    );
                }
                _ if splits && assignment(&text).is_none() => {
                    expanded.extend(text.split_whitespace().map(String::from));
                }
                _ => expanded.push(text),
            }
        }
        expanded
    }

    fn value_of(&self, piece: &Piece, supposed: Option<(&str, &str)>) -> String {
        let value = match piece {
            Piece::Text(text) => Some(text.clone()),
            Piece::Variable { name, .. } if name == "PWD" => {
                Some(self.environment.cwd.to_string_lossy().into_owned())
                    .filter(|_| !self.cwd_unknown)
            }
            Piece::Variable { name, fallback, .. } => {
                let supposed =
                    supposed.filter(|(own, _)| own == name).map(|(_, value)| value.to_owned());
                let value = supposed.or_else(|| self.variable(name));
                value
                    .filter(|value| !value.is_empty() || fallback.is_none())
                    .or_else(|| fallback.clone())
            }
            Piece::ScriptFolder => {
                self.script_folder.as_ref().map(|folder| folder.to_string_lossy().into_owned())
            }
            Piece::Folder(word) => {
                let folder: String =
                    word.0.iter().map(|piece| self.value_of(piece, supposed)).collect();
                let is_known =
                    !folder.contains(UNKNOWN) && (!self.cwd_unknown || folder.starts_with('/'));
                is_known.then(|| {
                    normalize(&self.environment.cwd.join(folder)).to_string_lossy().into_owned()
                })
            }
            Piece::Arguments | Piece::Unknown => None,
        };
        value.unwrap_or_else(|| UNKNOWN.into())
    }

    pub fn variable(&self, name: &str) -> Option<String> {
        if !self.names_read.borrow().contains(name) {
            self.names_read.borrow_mut().insert(name.to_owned());
        }
        let set = || self.environment.get(name).map(|value| value.to_string_lossy().into_owned());
        self.unknown.get(name).cloned().or_else(set)
    }
}
