//! What a pass rests on beyond its key, and whether all of it still holds.
//!
//! A recording of a task's calls becomes facts in three steps. `excuses` takes out what the table
//! of exceptions allows, `needs` says what the task needed of each path, and `derive` makes each
//! need a question with its answer. The facts are stored with the pass as [`Observations`], and a
//! `checker` asks the questions again.

mod checker;
mod derive;
mod excuses;
mod git;
mod installed;
mod listings;
mod location;
mod needs;
mod observations;
#[cfg(test)]
mod replay;
mod searches;
mod statement;
mod surroundings;
mod variables;

pub use derive::{How, Use};
pub use observations::Observations;

use crate::base::{Environment, sealed};
use crate::ecosystem::Tool;
pub use crate::key::Subject;
use crate::key::{ComputedKey, PartKind};
pub use crate::trace::record::Coverage;
use crate::tree::Workspace;

/// Lets the runtimes of an observed task say which of their calls are their own searches.
pub fn invite_reports(environment: &mut Environment, key: &ComputedKey, workspace: &Workspace) {
    let parts = |kind: PartKind| key.key.parts.iter().filter(move |part| part.kind == kind);
    let is_named = |name: &str| {
        let names = |text: &[u8]| memchr::memmem::find(text, name.as_bytes()).is_some();
        let script_names =
            |file: std::path::PathBuf| sealed::read(&file).is_ok_and(|text| names(&text));
        parts(PartKind::Command).any(|part| names(part.value.as_bytes()))
            || key.followed(workspace.root()).any(script_names)
    };
    let mut runtimes: Vec<_> =
        parts(PartKind::Tool).filter_map(|part| Tool::named(&part.name)?.runtime).collect();
    runtimes.sort_by_key(|runtime| runtime.facts().name);
    runtimes.dedup_by_key(|runtime| runtime.facts().name);
    for runtime in runtimes {
        runtime.invite_reports(environment, &is_named);
    }
}
