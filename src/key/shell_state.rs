//! What is known of a shell's folder and variables at one point in a script.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::base::{Environment, normalize};
use crate::config::shell::{Piece, Word};

/// Stands in an expanded word for text that is known only at run time. No real word holds it.
pub const UNKNOWN: char = '\0';

/// A value that grows past this is taken as unknown, so that `a=$a$a` cannot exhaust memory.
const MAX_VALUE: usize = 32 << 10;

#[derive(Clone)]
pub struct ShellState {
    pub environment: Environment,
    /// Variables whose value is at least partly unknown.
    pub unknown: BTreeMap<String, String>,
    pub functions: BTreeSet<String>,
    /// The script's own arguments: `"$@"`.
    pub arguments: Vec<String>,
    /// The files that the next command reads on stdin.
    pub stdin: Vec<String>,
    pub script_folder: Option<PathBuf>,
    pub venv_of: Option<(String, &'static [&'static str])>,
    /// In `cmd` itself, not in a script that it starts.
    pub is_direct: bool,
    /// After a `cd` to an unknown place.
    pub is_lost: bool,
    pub has_unknown_path: bool,
    /// How many scripts and launchers lead here.
    pub depth: usize,
}

impl ShellState {
    pub fn new(environment: Environment) -> Self {
        Self {
            environment,
            unknown: BTreeMap::new(),
            functions: BTreeSet::new(),
            arguments: vec![UNKNOWN.into()],
            stdin: Vec::new(),
            script_folder: None,
            venv_of: None,
            is_direct: true,
            is_lost: false,
            has_unknown_path: false,
            depth: 0,
        }
    }

    pub fn indirect(&self) -> Self {
        Self { is_direct: false, ..self.clone() }
    }

    /// The leading `NAME=value` words, and the rest.
    pub fn split_assignments(words: &[String]) -> (&[String], &[String]) {
        words.split_at(words.iter().take_while(|word| assignment(word).is_some()).count())
    }

    pub fn assign_all(&mut self, words: &[String]) {
        words.iter().filter_map(|word| assignment(word)).for_each(|(name, value)| self.assign(name, value));
    }

    pub fn assign(&mut self, name: &str, value: &str) {
        if name == "PATH" {
            self.has_unknown_path |= value.contains(UNKNOWN);
            let known: Vec<&str> = value.split(':').filter(|folder| !folder.contains(UNKNOWN)).collect();
            self.environment.set(name, known.join(":"));
        } else if value.contains(UNKNOWN) {
            self.unknown.insert(name.to_owned(), value.to_owned());
        } else {
            self.unknown.remove(name);
            self.environment.set(name, value);
        }
    }

    pub fn change_folder(&mut self, folder: Option<&str>) {
        match folder.filter(|folder| !folder.contains([UNKNOWN, '*']) && !folder.contains("{file")) {
            Some(folder) => self.environment.cwd = normalize(&self.environment.cwd.join(folder)),
            None => self.is_lost = true,
        }
    }

    /// Puts `name` in the working folder, and in each folder above it up to `top`, first on PATH.
    pub fn put_first_from_here_up(&mut self, name: &str, top: &Path) {
        let mut folders: Vec<PathBuf> =
            self.environment.cwd.ancestors().take_while(|it| it.starts_with(top)).map(|it| it.join(name)).collect();
        while let Some(folder) = folders.pop() {
            self.environment.put_first_on_path(&folder);
        }
    }

    pub fn expand(&self, words: &[Word]) -> Vec<String> {
        let mut expanded = Vec::new();
        for word in words {
            let text: String = word.0.iter().map(|piece| self.value_of(piece)).collect();
            let splits = word.0.iter().any(|piece| matches!(piece, Piece::Variable { quoted: false, .. }));
            match word.0.as_slice() {
                [Piece::Arguments] => expanded.extend_from_slice(&self.arguments),
                _ if text.len() > MAX_VALUE => expanded.push(UNKNOWN.into()),
                _ if splits && assignment(&text).is_none() => {
                    expanded.extend(text.split_whitespace().map(String::from))
                }
                _ => expanded.push(text),
            }
        }
        expanded
    }

    fn value_of(&self, piece: &Piece) -> String {
        let value = match piece {
            Piece::Text(text) => Some(text.clone()),
            Piece::Variable { name, .. } if name == "PWD" => {
                Some(self.environment.cwd.to_string_lossy().into_owned()).filter(|_| !self.is_lost)
            }
            Piece::Variable { name, fallback, .. } => {
                let set = || self.environment.get(name).map(|value| value.to_string_lossy().into_owned());
                let value = self.unknown.get(name).cloned().or_else(set);
                value.filter(|value| !value.is_empty() || fallback.is_none()).or_else(|| fallback.clone())
            }
            Piece::Arguments | Piece::Unknown => None,
        };
        value.unwrap_or_else(|| UNKNOWN.into())
    }
}

fn assignment(word: &str) -> Option<(&str, &str)> {
    let is_name = |name: &str| !name.is_empty() && name.chars().all(|it| it.is_ascii_alphanumeric() || it == '_');
    word.split_once('=').filter(|(name, _)| is_name(name))
}
