//! The file patterns that a task has come across, any of which may widen a tool's walk.

use std::collections::{BTreeSet, HashSet};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use super::world::Subject;
use crate::base::{FileStatus, sealed};

/// The ends of the names of variables that hold a tool's flags.
const FLAG_VARIABLES: &[&str] = &["OPTS", "OPTIONS", "FLAGS", "ARGS"];
/// A larger file is taken for data, and not searched for patterns.
const LARGEST_SOURCE: u64 = 1 << 20;

/// The patterns such as `*.rst` that have been found so far.
#[derive(Default)]
pub struct Patterns {
    pub found: BTreeSet<String>,
    /// The batches of an `each` task share most of their sources.
    searched: HashSet<PathBuf>,
}

impl Patterns {
    /// Adds those in the task's command, in flags that variables give it, and in its `sources`.
    pub fn search(&mut self, subject: Subject, sources: &BTreeSet<PathBuf>) {
        let cmd = subject.task.cmd.as_ref().map(ToString::to_string).unwrap_or_default();
        let holds_flags = |name: &[u8]| FLAG_VARIABLES.iter().any(|end| name.ends_with(end.as_bytes()));
        let flags = subject.environment.variables_named(holds_flags).map(|(_, value)| value.as_bytes());
        self.found.extend(flags.chain([cmd.as_bytes()]).flat_map(patterns_in));
        for file in sources.iter().filter(|&file| self.searched.insert(file.clone())) {
            if FileStatus::of(file).is_ok_and(|status| status.size <= LARGEST_SOURCE) {
                self.found.extend(patterns_in(&sealed::read(file).unwrap_or_default()));
            }
        }
    }
}

fn patterns_in(text: &[u8]) -> BTreeSet<String> {
    let extension = |start: usize| text[start + 2..].iter().take_while(|byte| byte.is_ascii_alphanumeric());
    let pattern = |start: usize| b"*.".iter().chain(extension(start)).map(|&byte| char::from(byte)).collect();
    memchr::memmem::find_iter(text, b"*.").map(pattern).collect()
}
