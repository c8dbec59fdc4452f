//! Finds, among what a task used, what could change its verdict without changing its key.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::base::{RelPath, normalize};
use crate::config::{Command, Task};
use crate::fact::{How, Use};
use crate::key::{ComputedKey, KeyCoverage};
use crate::tree::Workspace;
use crate::{ecosystem, git};

/// Tools look for these in each folder that they pass, on a walk or on the way up.
#[rustfmt::skip]
const SOUGHT_EVERYWHERE: &[&str] =
    &[".gitignore", ".gitattributes", ".ignore", ".rgignore", ".fdignore", ".cargo", "RCS", "SCCS", "CACHEDIR.TAG"];

/// Something that a task used and its key does not cover.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Gap {
    pub how: How,
    pub path: RelPath,
    /// git ignores it, or would, so an ordinary pattern does not take it.
    pub is_ignored: bool,
}

/// All the gaps of one task.
#[derive(Default)]
pub struct Gaps {
    pub inside: Vec<Gap>,
    /// Tracked files outside the root that were read, as seen from the root. `inputs` cannot name
    /// them.
    pub outside: Vec<PathBuf>,
}

impl Gaps {
    pub fn len(&self) -> usize {
        self.inside.len() + self.outside.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

pub fn find(
    task: &Task,
    key: &ComputedKey,
    coverage: &KeyCoverage,
    uses: &[Use],
    workspace: &Workspace,
) -> Gaps {
    let root = workspace.root();
    let paths_in = |command: &Command| {
        let words = shlex::split(&command.to_string()).unwrap_or_default();
        words.into_iter().map(|word| normalize(&task.cwd.under(root).join(word)))
    };
    let (inside, outside): (Vec<&Use>, Vec<&Use>) =
        uses.iter().partition(|used| used.levels_up == 0);
    let finder = GapFinder {
        root,
        key,
        coverage,
        followed: key.followed(root).filter_map(|path| path.canonicalize().ok()).collect(),
        probed: task.probes.iter().flat_map(paths_in).collect(),
        arguments: task.cmd.iter().flat_map(paths_in).collect(),
        used: inside.iter().map(|used| &used.path).collect(),
        listed: inside
            .iter()
            .filter(|used| used.how >= How::Listed)
            .map(|used| &used.path)
            .collect(),
        searched: inside
            .iter()
            .filter(|used| used.how == How::Searched)
            .map(|used| &used.path)
            .collect(),
        would_be_ignored: ignored_among_missed(&inside, root),
    };
    let mut inside: Vec<Gap> = inside.iter().filter_map(|used| finder.gap(used)).collect();
    // A listed folder stands for the folders in it.
    let is_listing = |gap: &&Gap| gap.how == How::Listed && !gap.path.is_root();
    let listed: HashSet<_> = inside
        .iter()
        .filter(is_listing)
        .map(|gap| (Some(gap.path.clone()), gap.is_ignored))
        .collect();
    inside.retain(|gap| {
        gap.how != How::Listed || !listed.contains(&(gap.path.parent(), gap.is_ignored))
    });
    inside.sort();
    inside.dedup();

    let read = outside.iter().filter(|used| used.how == How::Read);
    let mut outside: Vec<PathBuf> =
        read.map(|used| used.path.under("../".repeat(used.levels_up.into()).as_ref())).collect();
    outside.retain(|path| !finder.covers(&normalize(&root.join(path))));
    outside.sort();
    outside.dedup();
    Gaps { inside, outside }
}

struct GapFinder<'a> {
    root: &'a Path,
    key: &'a ComputedKey,
    coverage: &'a KeyCoverage,
    /// What the links and the named files of the key lead to.
    followed: HashSet<PathBuf>,
    /// What the task's probes name, and so answer for.
    probed: HashSet<PathBuf>,
    arguments: Vec<PathBuf>,
    used: HashSet<&'a RelPath>,
    listed: HashSet<&'a RelPath>,
    searched: HashSet<&'a RelPath>,
    would_be_ignored: HashSet<RelPath>,
}

impl GapFinder<'_> {
    fn gap(&self, Use { how, path, is_in_repository, .. }: &Use) -> Option<Gap> {
        // A known tool asks only for the time of a source that it has read before.
        let is_cached_source = *how == How::Checked
            && path.parent().is_some_and(|folder| self.searched.contains(&folder));
        let how = if is_cached_source { How::Read } else { *how };
        let is_ignored = match how {
            _ if !is_in_repository && self.is_installed_or_built(path) => return None,
            // A tool lists many folders on its way to those that it is given.
            How::Searched
                if !self.arguments.iter().any(|given| path.under(self.root).starts_with(given)) =>
            {
                return None;
            }
            How::Listed | How::Searched => self.uncovered_listing(path, *is_in_repository)?,
            _ if self.covers(&path.under(self.root)) => return None,
            How::Checked if path.parent().is_some_and(|folder| self.was_walked(&folder)) => {
                return None;
            }
            How::Read | How::Checked => !is_in_repository,
            How::Missed => {
                let is_ignored = self.would_be_ignored.contains(path);
                (!self.is_one_of_many_tries(path) && !self.coverage.would_take(path, is_ignored))
                    .then_some(is_ignored)?
            }
        };
        Some(Gap { how: How::Listed.min(how), path: path.clone(), is_ignored })
    }

    /// Such files do not belong in `inputs`: the key has their versions or their sources.
    fn is_installed_or_built(&self, path: &RelPath) -> bool {
        let is_marked = |folder: RelPath| {
            !folder.is_root() && folder.under(self.root).join("CACHEDIR.TAG").exists()
        };
        path.names().any(|name| name == b"node_modules")
            || std::iter::successors(path.parent(), RelPath::parent).any(is_marked)
    }

    fn covers(&self, path: &Path) -> bool {
        let leads_to_named_file =
            || path.is_symlink() && self.key.followed(self.root).any(|file| file.starts_with(path));
        self.coverage.watches(path)
            || self.followed.contains(path)
            || self.probed.contains(path)
            || RelPath::inside(self.root, path).is_some_and(|file| self.coverage.holds(&file))
            || leads_to_named_file()
    }

    /// If a new name in the listed `folder` would go unnoticed, whether that is because git ignores
    /// it.
    fn uncovered_listing(&self, folder: &RelPath, is_in_repository: bool) -> Option<bool> {
        let has_entries =
            || folder.under(self.root).read_dir().is_ok_and(|mut entries| entries.next().is_some());
        let is_ignored = !is_in_repository && has_entries();
        // A tool that walks the whole tree strays into ignored folders; what it reads there is
        // reported.
        let has_strayed =
            is_ignored && folder.parent().is_some_and(|parent| self.listed.contains(&parent));
        (!has_strayed && !self.coverage.is_open_to(folder, is_ignored)).then_some(is_ignored)
    }

    /// Whether the task listed `folder` and looked at every file there, as a walk does. Looking at
    /// only some is a choice, and is how a tool with a cache of its own avoids reading them.
    fn was_walked(&self, folder: &RelPath) -> bool {
        let files = self
            .key
            .snapshot
            .names_in(folder)
            .filter(|(name, is_folder)| !is_folder && !name.starts_with(b"."));
        let mut files = files.map(|(name, _)| folder.join(name));
        self.listed.contains(folder)
            && files.all(|file| self.used.contains(&file) || self.covers(&file.under(self.root)))
    }

    /// Whether the absent `path` is only one of many places where something is sought.
    fn is_one_of_many_tries(&self, path: &RelPath) -> bool {
        let tools: Vec<String> = self.key.key.tools().collect();
        let tools: Vec<&str> = tools.iter().filter_map(|tool| tool.split(':').next()).collect();
        path.names().any(|name| SOUGHT_EVERYWHERE.iter().any(|sought| sought.as_bytes() == name))
            || path
                .parent()
                .is_some_and(|folder| folder.name() == b"bin" || folder.name() == b".bin")
            || ecosystem::ALL
                .iter()
                .any(|ecosystem| ecosystem.is_one_of_many_tries(path.as_path(), &tools))
    }
}

/// Those of the files looked for in vain that git would ignore. Without git, none are known.
fn ignored_among_missed(uses: &[&Use], root: &Path) -> HashSet<RelPath> {
    let missed = uses.iter().filter(|used| used.how == How::Missed);
    let question: Vec<u8> =
        missed.flat_map(|used| [b"./", used.path.as_bytes(), b"\0"].concat()).collect();
    let command = git::command(root, ["check-ignore", "--no-index", "-z", "--stdin"]);
    let answer = command.stdin_bytes(question).stdout_capture().stderr_null().unchecked().run();
    answer
        .iter()
        .flat_map(|output| output.stdout.split(|&byte| byte == 0))
        .filter_map(RelPath::parse)
        .collect()
}
