//! The one error type: a mistake in usage or configuration. A failed task is a value instead.

use std::fmt;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug)]
pub struct Error {
    pub message: String,
    pub hints: Vec<String>,
}

impl Error {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), hints: Vec::new() }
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
            None if known.len() > 24 => self.hint(format!("known: {}, ...", known[..24].join(", "))),
            None => self.hint(format!("known: {}", known.join(", "))),
        }
    }

    /// Puts a place, such as a file and line, before the message.
    pub fn at(mut self, place: impl fmt::Display) -> Self {
        self.message = format!("{place}: {}", self.message);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)?;
        self.hints.iter().try_for_each(|hint| write!(formatter, "\n  hint: {hint}"))
    }
}
