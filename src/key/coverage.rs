//! Which paths a set of keys depends on, for `audit` to compare with what a task really used.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::ComputedKey;
use super::evidence::Selected;
use crate::base::{RelPath, text};
use crate::config::{Coverage, PatternSet};
use crate::ecosystem::Tool;
use crate::tree::Selector;

/// The paths that enter one or more keys.
#[derive(Default)]
pub struct KeyCoverage {
    watched: HashSet<PathBuf>,
    selections: Vec<Selected>,
    outputs: Vec<PatternSet>,
    tools: Vec<&'static Tool>,
}

impl KeyCoverage {
    /// What every verdict of a task rests on. The files of its `each` are left out: each of them
    /// counts for its own verdict only.
    pub fn of(description: &ComputedKey) -> Self {
        let mut reach = Self::default();
        reach.add(description);
        Self { selections: description.context_evidence().selections, ..reach }
    }

    /// Adds a dependency that enters by its key.
    pub fn add(&mut self, description: &ComputedKey) {
        self.watched.extend(description.evidence.all_witnesses().map(|(path, _)| path.clone()));
        self.selections.extend_from_slice(&description.evidence.selections);
        self.outputs.extend_from_slice(&description.outputs);
        self.tools.extend(&description.tools);
    }

    /// Whether this very path counts, be there a file at it or not.
    pub fn watches(&self, path: &Path) -> bool {
        self.watched.contains(path)
    }

    /// Whether a pattern has taken `file`, or it is an output of the task or of its `deps`.
    pub fn holds(&self, file: &RelPath) -> bool {
        self.outputs.iter().any(|outputs| outputs.matches(file))
            || self
                .selections
                .iter()
                .any(|taken| taken.selector.matches(file) && taken.snapshot.file(file).is_some())
    }

    /// Whether a file that came to be at `file` would count.
    pub fn would_take(&self, file: &RelPath, is_ignored: bool) -> bool {
        let names = self.tools.iter().flat_map(|tool| tool.config_names());
        names.into_iter().any(|name| text::wildcard_matches(name, file.name()))
            || self.selectors(is_ignored).any(|selector| selector.matches(file))
    }

    /// Whether a pattern is open to new names in `folder`, as opposed to naming some of its files.
    pub fn is_open_to(&self, folder: &RelPath, is_ignored: bool) -> bool {
        let is_open = |selector: &Selector| {
            selector.coverage(folder) != Coverage::Nothing && selector.names_in(folder).is_none()
        };
        self.selectors(is_ignored).any(is_open)
            || self.outputs.iter().any(|outputs| outputs.coverage(folder) == Coverage::All)
    }

    fn selectors(&self, must_take_ignored: bool) -> impl Iterator<Item = &Selector> {
        self.selections
            .iter()
            .filter(move |taken| taken.has_ignored || !must_take_ignored)
            .map(|taken| &taken.selector)
    }
}
