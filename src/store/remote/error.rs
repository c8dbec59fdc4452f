//! What can go wrong with the shared cache.

use std::{fmt, io};

/// A failure of the shared cache. None of them fails a check.
#[derive(Clone, Debug, PartialEq)]
pub enum CacheError {
    /// The server failed, for this reason, and is asked nothing more in this run.
    Off(String),
    /// The server failed, for this reason, in a way that may be over in a moment.
    Busy(String),
    /// The server still gives a pass after it was told to revoke it.
    NotRevoked,
    /// The server works, but one entry is as this says. Staying on lets a writer replace it.
    Unusable(&'static str),
    /// The trouble is on this machine.
    Local(String),
}

pub const DAMAGED: CacheError = CacheError::Unusable("is damaged");

impl fmt::Display for CacheError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotRevoked => write!(
                formatter,
                "the shared cache still gives its earlier pass, since the server does not replace entries; \
                 other machines will believe that pass until it is deleted there"
            ),
            Self::Off(why) | Self::Busy(why) => {
                write!(formatter, "the shared cache could not be asked: {why}")
            }
            Self::Unusable(how) => write!(formatter, "its entry in the shared cache {how}"),
            Self::Local(why) => {
                write!(formatter, "its pass cannot be copied to or from the shared cache: {why}")
            }
        }
    }
}

impl std::error::Error for CacheError {}

/// An error comes through a `Read` or a `Write` as itself.
impl From<io::Error> for CacheError {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Self::Local(error.to_string()))
    }
}
