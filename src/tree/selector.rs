//! A set of patterns, less other sets: a task's inputs without its outputs, say.

use crate::base::{Digest, FieldHasher, RelPath};
use crate::config::{Coverage, PatternSet};

/// The files that one set of patterns matches and several others do not.
#[derive(Clone, Debug, Default)]
pub struct Selector {
    include: PatternSet,
    minus: Vec<PatternSet>,
}

impl Selector {
    pub fn new(include: &PatternSet) -> Self {
        Self { include: include.clone(), minus: Vec::new() }
    }

    pub fn without<'a>(mut self, sets: impl IntoIterator<Item = &'a PatternSet>) -> Self {
        self.minus.extend(sets.into_iter().filter(|set| !set.is_empty()).cloned());
        self
    }

    pub fn matches(&self, file: &RelPath) -> bool {
        self.include.matches(file) && !self.minus.iter().any(|set| set.matches(file))
    }

    pub fn coverage(&self, folder: &RelPath) -> Coverage {
        self.minus.iter().fold(self.include.coverage(folder), |so_far, set| {
            match (so_far, set.coverage(folder)) {
                (Coverage::Nothing, _) | (_, Coverage::All) => Coverage::Nothing,
                (_, Coverage::Part) => Coverage::Part,
                (_, Coverage::Nothing) => so_far,
            }
        })
    }

    /// The only names in `folder` that can hold a match; `None` if any name can.
    pub fn names_in(&self, folder: &RelPath) -> Option<Vec<&[u8]>> {
        self.include.names_in(folder)
    }

    /// The same for two selectors only if they select the same.
    pub fn id(&self) -> Digest {
        let mut hasher = FieldHasher::new("selector");
        std::iter::once(&self.include).chain(&self.minus).for_each(|set| set.feed(&mut hasher));
        hasher.finish()
    }
}
