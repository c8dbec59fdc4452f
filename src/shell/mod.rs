//! Enough of the grammar of shell, makefiles and `#!` lines to tell which programs they start.
//! Nothing here is executed, and text that is not valid yields whatever could be read.

pub mod arguments;
pub mod makefile;
mod parser;
mod shebang;
mod state;
pub mod variables;

use std::fmt;

pub use parser::parse;
pub use shebang::Shebang;
pub use state::{DROPPED, ShellState, UNKNOWN};

/// The largest script or makefile that is parsed.
const MAX_SIZE: usize = 16 << 20;
/// What a shell does itself, without starting a program.
#[rustfmt::skip]
pub const BUILTINS: &[&str] = &[
    ":", "[", "alias", "break", "case", "continue", "declare", "echo", "exit", "false", "getopts",
    "hash", "kill", "let", "local", "mapfile", "popd", "printf", "pwd", "read", "readonly",
    "return", "set", "shift", "shopt", "test", "trap", "true", "type", "ulimit", "umask", "unset",
    "wait",
];

/// One thing that shell text does, in the order written. Branches are flattened: all of them
/// appear.
#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    /// A simple command, with its leading assignments and without its redirections.
    Run(Vec<Word>),
    /// The next command's stdin is the files that these words name.
    Stdin(Vec<Word>),
    /// A function by this name is defined.
    Define(String),
    /// A loop sets this variable to each of these words.
    Loop(String, Vec<Word>),
    /// A subshell begins: its changes of folder and variables last until [`Step::Leave`].
    Enter,
    Leave,
    /// The text is over a limit, which this names, and the rest of it was not read.
    OverLimit(String),
}

impl Step {
    /// The step that stands for all of `text`, if that is too large to parse.
    pub fn if_too_large(text: &[u8]) -> Option<Self> {
        (text.len() > MAX_SIZE)
            .then(|| Self::OverLimit("a script or makefile is larger than 16 MiB".into()))
    }

    /// The words of a simple command.
    pub fn words(&self) -> Option<&[Word]> {
        match self {
            Self::Run(words) => Some(words),
            _ => None,
        }
    }
}

/// One word of a command, before its variables are expanded.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Word(pub Vec<Piece>);

/// A part of a word.
#[derive(Clone, Debug, PartialEq)]
pub enum Piece {
    Text(String),
    /// `$name`, `${name}` or `${name:-fallback}`.
    Variable {
        name: String,
        fallback: Option<String>,
        quoted: bool,
    },
    /// `$@`.
    Arguments,
    /// `$(dirname "$0")`.
    ScriptFolder,
    /// `$(cd WORD && pwd)`.
    Folder(Word),
    /// Known only when the script runs.
    Unknown,
}

impl Word {
    pub fn plain(text: &str) -> Self {
        Self(vec![Piece::Text(text.to_owned())])
    }

    fn as_plain(&self) -> Option<&str> {
        match self.0.as_slice() {
            [Piece::Text(text)] => Some(text),
            _ => None,
        }
    }

    fn push(&mut self, character: char) {
        match self.0.last_mut() {
            Some(Piece::Text(text)) => text.push(character),
            _ => self.0.push(Piece::Text(character.into())),
        }
    }
}

impl fmt::Display for Word {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|piece| match piece {
            Piece::Text(text) => formatter.write_str(text),
            Piece::Variable { name, .. } => write!(formatter, "${name}"),
            Piece::Arguments => formatter.write_str("$@"),
            Piece::ScriptFolder | Piece::Folder(_) | Piece::Unknown => {
                formatter.write_str("$(...)")
            }
        })
    }
}

/// Whether `character` may stand in the name of a variable.
fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

pub fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(is_in_name)
}

/// The name and the value in `NAME=value`.
pub fn assignment(word: &str) -> Option<(&str, &str)> {
    word.split_once('=').filter(|(name, _)| is_name(name))
}

/// Whether `program`, a name or a path, reads this grammar.
pub fn is_shell(program: &str) -> bool {
    matches!(program.rsplit('/').next(), Some("sh" | "bash" | "dash" | "zsh" | "ksh" | "ash"))
}
