//! The caches of the repository's other worktrees.

use std::sync::OnceLock;

use super::{Blob, Blobs, LocalCache, Pass, Query, Source};
use crate::base::{PathExt, RelPath};
use crate::git::Repository;
use crate::key::Key;
use crate::tree::Layout;

/// The other worktrees as a source of passes. They are looked for on the first miss.
pub struct Siblings {
    layout: Layout,
    found: OnceLock<Vec<Sibling>>,
}

/// One other worktree.
struct Sibling {
    layout: Layout,
    cache: LocalCache,
    is_trusted: OnceLock<bool>,
}

impl Siblings {
    pub fn new(layout: &Layout) -> Self {
        Self { layout: layout.clone(), found: OnceLock::new() }
    }

    fn all(&self) -> &[Sibling] {
        let find = || {
            let repository = Repository::around(&self.layout.home)?;
            let root = RelPath::inside(&repository.top, &self.layout.home)?;
            let layouts = repository
                .other_worktrees()
                .into_iter()
                .map(|top| Layout::new(&root.under(&top), &self.layout.home));
            // With the cache moved by FIRSTTRY_CACHE_DIR, there is only the one.
            let own = layouts.filter(|layout| layout.cache_dir.starts_with(layout.state_dir()));
            Some(
                own.map(|layout| Sibling {
                    cache: LocalCache::new(&layout.cache_dir),
                    layout,
                    is_trusted: OnceLock::new(),
                })
                .collect(),
            )
        };
        self.found.get_or_init(|| find().unwrap_or_default())
    }
}

impl Sibling {
    /// Another worktree may have a branch checked out that brings its own cache.
    fn is_trusted(&self) -> bool {
        *self.is_trusted.get_or_init(|| {
            Repository::around(&self.layout.home)
                .is_some_and(|repository| self.layout.distrust(&repository).is_none())
        })
    }
}

impl Source for Siblings {
    fn find(&self, query: Query) -> Result<Vec<Pass>, String> {
        let mut passes = Vec::new();
        for sibling in self.all() {
            passes.extend(sibling.cache.find(query)?.into_iter().filter(|_| sibling.is_trusted()));
        }
        passes.sort_by_key(|pass| std::cmp::Reverse(pass.ran_at_ms));
        Ok(passes)
    }

    fn supply(&self, pass: &Pass, wanted: &[Blob], blobs: &Blobs) -> Result<(), String> {
        let supplied =
            self.all().iter().any(|sibling| sibling.cache.supply(pass, wanted, blobs).is_ok());
        supplied.then_some(()).ok_or_else(|| "the other worktree no longer has them".into())
    }

    fn revoke(&self, key: &Key) {
        for sibling in
            self.all().iter().filter(|sibling| sibling.cache.has(key) && sibling.is_trusted())
        {
            let _ = sibling.cache.revoke(key, false);
        }
    }

    fn revoke_run(&self, run: &Key) {
        for sibling in self
            .all()
            .iter()
            .filter(|sibling| sibling.cache.folder().leads_to_folder() && sibling.is_trusted())
        {
            let _ = sibling.cache.revoke(run, true);
        }
    }
}
