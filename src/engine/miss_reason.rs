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
    /// The cache was not asked, for this reason.
    NotLookedUp(String),
    NoPass,
    NoTrustedPass,
    /// How the key differs from that of the nearest pass. The files in `untracked` only seem to be removed.
    Changed {
        differences: Vec<Difference>,
        untracked: HashSet<String>,
    },
    /// Something that the task was seen to use has changed.
    Observed(String),
    Revoked,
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
            Self::NotLookedUp(why) | Self::Observed(why) | Self::Outputs(why) => out.write_str(why),
            Self::NoPass => out.write_str("no pass is stored"),
            Self::NoTrustedPass => out.write_str("no trusted pass covers these inputs"),
            Self::Changed { differences, untracked } => {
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

/// Fails if a pass that began at `ran_at_ms` is older than the shortest of `limits`.
pub fn check_age(ran_at_ms: u64, limits: [Option<Duration>; 2]) -> Result<(), MissReason> {
    let Some(limit) = limits.into_iter().flatten().min() else { return Ok(()) };
    let now = crate::base::now_ms();
    let age = Duration::from_millis(now.abs_diff(ran_at_ms));
    // Another machine's clock may run a little ahead of ours.
    if ran_at_ms > now && age > (limit / 100).min(Duration::from_secs(30)) {
        return Err(MissReason::DatedInTheFuture);
    }
    if age > limit { Err(MissReason::Expired { age, limit }) } else { Ok(()) }
}
