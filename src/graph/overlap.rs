//! Whether two tasks may write the same files.

use crate::config::{Coverage, PatternSet, Task};

/// False only if no file can match both tasks' `outputs`.
pub fn may_share_outputs(first: &Task, second: &Task) -> bool {
    let (first, second) = (&first.outputs, &second.outputs);
    if !reaches(first, second) || !reaches(second, first) {
        return false;
    }
    match (extensions(first), extensions(second)) {
        (Some(first), Some(second)) => first.iter().any(|extension| second.contains(extension)),
        _ => true,
    }
}

/// Whether `other` matches anything in a place where one of `patterns` starts.
fn reaches(patterns: &PatternSet, other: &PatternSet) -> bool {
    let mut bases = patterns.inclusions().map(|pattern| &pattern.base);
    bases.any(|base| other.matches(base) || other.coverage(base) != Coverage::Nothing)
}

/// The extensions, if every pattern ends in `*.EXTENSION`.
fn extensions(patterns: &PatternSet) -> Option<Vec<&str>> {
    let endings = patterns.inclusions().map(|pattern| Some(pattern.text.rsplit_once("*.")?.1));
    endings
        .map(|ending| ending.filter(|ending| ending.chars().all(char::is_alphanumeric)))
        .collect()
}
