//! What can go wrong with the shared cache.

use std::{fmt, io};

#[derive(Clone, Debug, PartialEq)]
pub enum Fault {
    /// The server failed, for this reason, and is asked nothing more in this run.
    Off(String),
    /// The server works, but one entry is as this says. Staying on lets a writer replace it.
    Unusable(&'static str),
    /// The trouble is on this machine.
    Local(String),
}

pub const DAMAGED: Fault = Fault::Unusable("is damaged");

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Off(why) => write!(formatter, "the shared cache could not be asked: {why}"),
            Self::Unusable(how) => write!(formatter, "its entry in the shared cache {how}"),
            Self::Local(why) => write!(formatter, "its pass cannot be copied to or from the shared cache: {why}"),
        }
    }
}

impl std::error::Error for Fault {}

/// A fault comes through a `Read` or a `Write` as itself.
impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Self::Local(error.to_string()))
    }
}
