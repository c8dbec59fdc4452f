//! The one error type, for whatever stops a command. A failed task is a value instead.

use std::fmt;
use std::io;
use std::path::{Path, PathBuf};

/// A result whose error is shown to the user.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for code that must tell errors apart without reading their text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// The command line asks for something that cannot be done.
    Usage,
    /// The config, or a file that it names, is wrong.
    Config,
    /// git failed, or the repository is not in a state that can be checked.
    Git,
    /// A file or folder cannot be read or written.
    Io,
    /// A program, service or variable that firsttry needs is missing or does not work.
    Environment,
    /// A signal asked firsttry to stop.
    Interrupted,
}

/// An error as the user reads it: what happened, and what to do about it.
#[derive(Clone, Debug)]
pub struct Error {
    pub kind: ErrorKind,
    pub message: String,
    pub hints: Vec<String>,
}

impl Error {
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), hints: Vec::new() }
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub fn config(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Config, message)
    }

    pub fn git(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Git, message)
    }

    pub fn io(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Io, message)
    }

    pub fn environment(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Environment, message)
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hints.push(hint.into());
        self
    }

    /// Adds the name among `known` that `wrong` most likely meant, or else lists a few of them.
    pub fn suggest<'a>(self, wrong: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let known: Vec<&str> = known.into_iter().collect();
        let wrong: String = wrong.chars().take(200).collect();
        let nearest = known
            .iter()
            .map(|name| (strsim::jaro_winkler(&wrong, name), name))
            .min_by(|a, b| b.0.total_cmp(&a.0))
            .filter(|(likeness, _)| *likeness > 0.7);
        match nearest {
            Some((_, name)) => self.hint(format!("did you mean `{name}`?")),
            None if known.len() > 24 => {
                self.hint(format!("known: {}, ...", known[..24].join(", ")))
            }
            None => self.hint(format!("known: {}", known.join(", "))),
        }
    }

    /// Puts a place, such as a file and line, before the message.
    pub fn at(mut self, place: impl fmt::Display) -> Self {
        self.message = format!("{place}: {}", self.message);
        self
    }
}

/// Returns a function for `map_err` that names what could not be done, and to which path.
pub fn cannot(verb: &'static str, path: &Path) -> impl Fn(io::Error) -> Error + use<> {
    let path = PathBuf::from(path);
    move |error| Error::io(format!("cannot {verb} {}: {error}", path.display()))
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)?;
        self.hints.iter().try_for_each(|hint| write!(formatter, "\n  hint: {hint}"))
    }
}
