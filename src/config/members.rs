//! The members of a workspace, which a table with `packages` makes a task for.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::{PatternSet, Sources, cycle};
use crate::base::{Error, RelPath, Result};

/// Reads the members of the workspaces at a root, and with them some more folders. Detection knows
/// how.
pub type ReadMembers<'a> = &'a dyn Fn(&Path, &Sources, &[RelPath]) -> Result<Arc<Members>>;

/// One package, in a folder of its own.
#[derive(Debug, Default)]
pub struct Member {
    /// What its tasks' ids begin with: `web` in `web:test`.
    pub name: String,
    /// As its manifest names it, such as `@acme/web`; without one, as its folder is named.
    pub package: String,
    /// The name of the language whose manifest it has; empty if it has none.
    pub language: &'static str,
    pub folder: RelPath,
    /// False for a folder that only a pattern in `packages` names.
    pub is_in_workspace: bool,
    /// The positions of the members that it needs.
    pub dependencies: Vec<usize>,
    /// Those that only its tests or its users need. These may form a cycle.
    pub loose_dependencies: Vec<usize>,
    /// The commands that its manifest defines, by name.
    pub scripts: BTreeMap<String, String>,
    default_inputs: OnceLock<PatternSet>,
}

/// All members at one root, sorted by folder.
#[derive(Debug, Default)]
pub struct Members {
    pub all: Vec<Member>,
}

impl Member {
    pub fn new(folder: RelPath, language: &'static str, package: String) -> Self {
        Self { package, language, folder, ..Self::default() }
    }
}

impl Members {
    /// Names each member: by the last part of its package's name, or where that is shared, by all
    /// of it, or else by its folder.
    pub fn new(mut all: Vec<Member>) -> Self {
        let candidates = |member: &Member| {
            let short = member.package.rsplit('/').next().unwrap_or_default();
            [short, &member.package, &member.folder.to_string()].map(as_id)
        };
        let candidates: Vec<[String; 3]> = all.iter().map(candidates).collect();
        let mut uses: HashMap<(usize, &str), usize> = HashMap::new();
        for (rank, name) in candidates.iter().flat_map(|names| names.iter().enumerate()) {
            *uses.entry((rank, name)).or_default() += 1;
        }
        for (member, names) in all.iter_mut().zip(&candidates) {
            let unique = names
                .iter()
                .enumerate()
                .find(|(rank, name)| !name.is_empty() && uses[&(*rank, name.as_str())] == 1);
            member.name.clone_from(unique.map_or(&names[0], |(_, name)| name));
        }
        Self { all }
    }

    /// A [`ReadMembers`] for a config that is known to have no `packages`.
    #[cfg(test)]
    #[expect(clippy::unnecessary_wraps, reason = "it has the type of a reader")]
    pub fn none(_: &Path, _: &Sources, _: &[RelPath]) -> Result<Arc<Self>> {
        Ok(Arc::default())
    }

    pub fn position(&self, folder: &RelPath) -> Option<usize> {
        self.all.binary_search_by(|member| member.folder.cmp(folder)).ok()
    }

    /// Refuses two of the `chosen` members that have one name, and a cycle that leads from one of
    /// them.
    pub fn check(&self, chosen: impl Iterator<Item = usize> + Clone) -> Result<()> {
        let mut seen = HashMap::new();
        for member in chosen.clone().map(|position| &self.all[position]) {
            for name in [(member.language, &member.package), ("id", &member.name)] {
                if let Some(other) = seen.insert(name, &member.folder) {
                    let message = format!(
                        "two members have the name `{}`: {other} and {}",
                        name.1, member.folder
                    );
                    return Err(
                        Error::config(message).hint("rename one, or leave it out of `packages`")
                    );
                }
            }
        }
        let Some(cycle) =
            cycle::find(self.all.len(), chosen, |at| self.all[at].dependencies.iter().copied())
        else {
            return Ok(());
        };
        let names: Vec<&str> =
            cycle.iter().map(|&position| self.all[position].name.as_str()).collect();
        Err(Error::config(format!(
            "the members depend on each other in a cycle: {}",
            names.join(" -> ")
        ))
        .hint("remove one of these dependencies from its manifest"))
    }

    /// `members`, and all that they depend on, directly or not.
    pub fn reached_from(&self, members: impl IntoIterator<Item = usize>) -> BTreeSet<usize> {
        let (mut reached, mut pending) = (BTreeSet::new(), Vec::from_iter(members));
        while let Some(next) = pending.pop() {
            if reached.insert(next) {
                pending.extend(
                    self.all[next].dependencies.iter().chain(&self.all[next].loose_dependencies),
                );
            }
        }
        reached
    }

    /// The nearest members that `member` depends on and that `is_wanted`; the search goes on
    /// through the others. A loose dependency that leads back gives no order, and is left out.
    pub(super) fn nearest_dependencies(
        &self,
        member: usize,
        is_wanted: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        let (mut seen, mut found, mut pending) =
            (BTreeSet::from([member]), Vec::new(), vec![member]);
        while let Some(from) = pending.pop() {
            let loose = self.all[from]
                .loose_dependencies
                .iter()
                .filter(|&&to| !self.reached_from([to]).contains(&from));
            for &next in
                self.all[from].dependencies.iter().chain(loose).filter(|&&next| seen.insert(next))
            {
                if is_wanted(next) {
                    found.push(next);
                } else {
                    pending.push(next);
                }
            }
        }
        found.sort_unstable();
        found
    }

    /// Its own folder, those of the members that it depends on, and the files at the top.
    pub(super) fn default_inputs(&self, member: usize) -> PatternSet {
        let build = || {
            let mut patterns = PatternSet::top_files();
            for position in self.reached_from([member]) {
                patterns.add_path(self.all[position].folder.clone(), false);
            }
            patterns
        };
        self.all[member].default_inputs.get_or_init(build).clone()
    }
}

/// `text` with only the characters that an id may have before its colon.
fn as_id(text: &str) -> String {
    let id = text
        .replace(|character: char| !character.is_alphanumeric() && !"_.".contains(character), "-");
    id.trim_start_matches('-').to_owned()
}
