//! Why a task has no valid pass.

use std::collections::HashSet;
use std::fmt;
use std::time::Duration;

use crate::base::RelPath;
use crate::base::text::{counted, duration};
use crate::key::Difference;

/// The reason for a miss. It is shown as one short phrase.
#[derive(Clone, Debug)]
pub enum MissReason {
    Audited,
    Interactive,
    CacheIsOff,
    NoCacheFlag,
    /// No key can be trusted for the task, for this reason.
    Uncacheable(String),
    NoPass,
    NoTrustedPass,
    /// How the key differs from that of the nearest pass. The files in `untracked` only seem to be
    /// removed.
    Changed {
        differences: Vec<Difference>,
        untracked: HashSet<String>,
        /// A change that the task would notice, if the differences do not show which that is.
        cause: Option<String>,
    },
    /// Something that the task was seen to use has changed.
    Observed(String),
    Revoked,
    /// The pass was carried over from a run whose pass has proved false.
    RunRevoked,
    Expired {
        age: Duration,
        limit: Duration,
    },
    DatedInTheFuture,
    /// The pass took this long, which `timeout` no longer allows.
    TooSlow(Duration),
    /// The pass's outputs cannot be compared or restored, or something else is in their place.
    Outputs(String),
    NotInSharedCache,
    ShardMissing {
        number: u32,
        count: u32,
    },
    /// Some files of `each` have passed, and `pending` have not.
    FilesPending {
        pending: usize,
        total: usize,
        first: RelPath,
    },
    /// A source of passes could not be asked. `known` is what the others said.
    Unanswered {
        why: String,
        known: Box<Self>,
    },
}

impl MissReason {
    /// All that differs from the nearest pass, if that is the reason.
    pub fn differences(&self) -> &[Difference] {
        match self {
            Self::Changed { differences, .. } => differences,
            Self::Unanswered { known, .. } => known.differences(),
            _ => &[],
        }
    }
}

impl fmt::Display for MissReason {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Audited => out.write_str("it is being audited"),
            Self::Interactive => out.write_str("it is interactive"),
            Self::CacheIsOff => out.write_str("it has `cache = false`"),
            Self::NoCacheFlag => out.write_str("--no-cache"),
            Self::Uncacheable(why) | Self::Observed(why) | Self::Outputs(why) => out.write_str(why),
            Self::NoPass => out.write_str("no pass is stored"),
            Self::NoTrustedPass => out.write_str("no trusted pass covers these inputs"),
            Self::Changed { cause: Some(cause), .. } => out.write_str(cause),
            Self::Changed { differences, untracked, .. } => {
                let shown = if differences.len() == 2 { 2 } else { 1 };
                for (position, difference) in differences.iter().take(shown).enumerate() {
                    out.write_str(if position == 0 { "" } else { ", " })?;
                    if untracked.contains(&difference.name) {
                        write!(out, "{} is untracked, not in the commit", difference.name)?;
                    } else {
                        write!(out, "{difference}")?;
                    }
                }
                if differences.len() > shown { write!(out, ", and {} more", differences.len() - shown) } else { Ok(()) }
            }
            Self::Revoked => out.write_str("it has failed with these inputs since it passed"),
            Self::RunRevoked => out.write_str("its pass was carried over from one that has been revoked"),
            Self::Expired { age, limit } => {
                write!(out, "its pass expired (it ran {} ago; max_age is {})", duration(*age), duration(*limit))
            }
            Self::DatedInTheFuture => {
                out.write_str("its pass counts as expired: it is dated in the future, so the clock has gone backwards")
            }
            Self::TooSlow(took) => write!(out, "its pass took {}, more than `timeout` now allows", duration(*took)),
            Self::NotInSharedCache => {
                out.write_str("the shared cache lacks its pass, and a shard has to leave one there")
            }
            Self::ShardMissing { number, count } => write!(out, "shard {number}/{count} has no pass for its files"),
            Self::FilesPending { pending, total, first } => {
                write!(out, "no pass for {pending} of {}, such as {first}", counted(*total, "file"))
            }
            // That there is no pass is just what cannot be told.
            Self::Unanswered { why, known } if matches!(**known, Self::NoPass | Self::NoTrustedPass) => {
                out.write_str(why)
            }
            Self::Unanswered { why, known } => write!(out, "{known}; {why}"),
        }
    }
}
