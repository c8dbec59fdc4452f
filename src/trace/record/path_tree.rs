//! The paths that a task has named, as a tree. It grows with the number of paths, and not of calls.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_128_with_seed;

use super::{Found, ProgramId, UsedPath, User, Uses, disk};
use crate::base::{FastMap, PathExt};

/// Past this many paths, only those that lead somewhere are still taken.
pub const MOST_PATHS_IN_VAIN: usize = 100_000;
const MOST_PATHS: usize = 400_000;
/// As many as Linux follows.
const MOST_LINKS: usize = 40;
const TOP: usize = 0;

/// Follows paths as the kernel does, and keeps what was first found at each step.
pub struct PathTree {
    /// Until [`Self::into_paths`], each holds only its last name.
    pub nodes: Vec<UsedPath>,
    /// By a hash of the parent and the name.
    children: FastMap<u128, u32>,
    link_texts: FastMap<usize, Vec<u8>>,
    /// Until then, there is no link to follow in the scratch folders.
    pub has_made_links: bool,
    pub has_overflowed: bool,
    /// A link has led through `/proc` to a file that cannot be told.
    pub has_lost_way: bool,
}

/// Where a path has led.
pub struct Target {
    /// Free of links and `..`.
    pub path: PathBuf,
    /// `None` in a scratch folder.
    pub node: Option<usize>,
}

impl PathTree {
    pub fn new() -> Self {
        let (children, link_texts) = Default::default();
        let top = UsedPath { path: "/".into(), found: Found::Folder, ..UsedPath::default() };
        Self {
            nodes: vec![top],
            children,
            link_texts,
            has_made_links: false,
            has_overflowed: false,
            has_lost_way: false,
        }
    }

    /// Adds `uses` to what `program` has done with `node`. A look at the task's own work is noted
    /// as such.
    pub fn note(&mut self, program: ProgramId, node: usize, mut uses: Uses) -> &mut User {
        let is_in_renewed_folder = self.nodes[self.nodes[node].parent].uses.has_any(Uses::RENEWED);
        let entry = &mut self.nodes[node];
        if uses.has_any(Uses::REPLACED)
            && (is_in_renewed_folder || entry.uses.has_any(Uses::REMOVED))
        {
            uses |= Uses::RENEWED;
        }
        let is_settled = is_in_renewed_folder
            || entry.uses.has_any(Uses::REPLACED | Uses::REMOVED)
            || (entry.found == Found::Folder
                && entry.uses.has_any(Uses::CLAIMED)
                && uses == Uses::EXAMINED);
        let is_blank =
            matches!(entry.found, Found::Nothing | Found::File(super::FileMarks { size: 0, .. }));
        if uses.has_any(Uses::LOOKED) && is_settled {
            uses = uses.without(Uses::LOOKED) | Uses::READ_BACK;
        } else if uses.has_any(Uses::LOOKED) && is_blank && entry.uses.has_any(Uses::WRITTEN) {
            uses = uses.without(Uses::LOOKED) | Uses::READ_BLANK;
        }
        entry.uses |= uses;
        let position =
            entry.users.iter().rposition(|user| user.program == program).unwrap_or_else(|| {
                entry.users.reserve_exact(entry.users.is_empty().into());
                entry.users.push(User { program, uses, plain_listings: 0 });
                entry.users.len() - 1
            });
        entry.users[position].uses |= uses;
        &mut entry.users[position]
    }

    /// Follows the absolute `path`, and notes the links on the way. `None` if it leads to no file,
    /// or past a limit.
    pub fn resolve(
        &mut self,
        program: ProgramId,
        path: &[u8],
        follows_last: bool,
    ) -> Option<Target> {
        let mut pending = path.strip_prefix(b"/")?.to_vec();
        let mut real = Vec::with_capacity(path.len());
        // `depth` counts the names below `node` that have no node of their own.
        let (mut node, mut depth, mut position, mut links) = (TOP, 0, 0, 0);
        // Once the task has changed a path, what was first found no longer says what is there or
        // below.
        let mut is_changed = false;
        while position < pending.len() {
            let end = memchr::memchr(b'/', &pending[position..])
                .map_or(pending.len(), |slash| position + slash);
            let name = &pending[position..end];
            position = end + 1;
            if matches!(name, b"" | b".") {
                continue;
            }
            if name == b".." {
                // The way back leads through this folder, so it has to be there.
                if depth == 0 {
                    self.note(program, node, Uses::EXAMINED);
                    if self.nodes[node].found != Found::Folder && !is_changed {
                        return None;
                    }
                }
                self.go_up(&mut real, &mut node, &mut depth);
                continue;
            }
            if depth > 0 || self.is_scratch(node, as_path(&real)) {
                depth += 1;
            }
            real.push(b'/');
            real.extend_from_slice(name);
            if is_virtual(&real, &pending[end..]) {
                // The caller has already followed such a way where the call itself spelt it out.
                self.has_lost_way |= links > 0 && leads_back_to_files(&pending[end..]);
                return None;
            } else if depth == 0 {
                node = self.child(program, node, name, as_path(&real))?;
                is_changed |= self.nodes[node].uses.has_any(Uses::REPLACED | Uses::REMOVED);
            }
            let may_be_link = (is_changed && self.has_made_links)
                || matches!(self.nodes[node].found, Found::Link(_));
            if !may_be_link || (end == pending.len() && !follows_last) {
                continue;
            }
            let known = self.link_texts.get(&node).filter(|_| !is_changed).cloned();
            let Some(text) = known.or_else(|| link_text(as_path(&real))) else { continue };
            links += 1;
            if links > MOST_LINKS {
                return None;
            } else if depth == 0 {
                self.note(program, node, Uses::READ);
            }
            self.go_up(&mut real, &mut node, &mut depth);
            if text.starts_with(b"/") {
                (node, depth, is_changed) = (TOP, 0, false);
                real.clear();
            }
            (pending, position) = ([&text, &pending[end..]].concat(), 0);
        }
        if real.is_empty() {
            real.push(b'/');
        }
        Some(Target { path: OsString::from_vec(real).into(), node: (depth == 0).then_some(node) })
    }

    /// Whether `node` is a temporary folder that the task made. Its mode shows that only once it is
    /// there.
    fn is_scratch(&mut self, node: usize, path: &Path) -> bool {
        let used = &mut self.nodes[node];
        let is_made = used.found == Found::Nothing && used.uses.has_any(Uses::REPLACED);
        if is_made && !used.uses.has_any(Uses::SCRATCH) && disk::is_temporary(path) {
            used.uses |= Uses::SCRATCH;
        }
        used.uses.has_any(Uses::SCRATCH)
    }

    fn go_up(&self, real: &mut Vec<u8>, node: &mut usize, depth: &mut usize) {
        real.truncate(memchr::memrchr(b'/', real).unwrap_or(0));
        match depth {
            0 => *node = self.nodes[*node].parent,
            _ => *depth -= 1,
        }
    }

    fn child(
        &mut self,
        program: ProgramId,
        parent: usize,
        name: &[u8],
        path: &Path,
    ) -> Option<usize> {
        let key = xxh3_128_with_seed(name, parent as u64);
        let known = self.children.get(&key).map(|&known| known as usize);
        let is_settled =
            |used: &UsedPath| used.found != Found::Nothing || used.uses.has_any(Uses::CHANGED);
        if known.is_some_and(|node| is_settled(&self.nodes[node])) {
            return known;
        }
        let found = if is_settled(&self.nodes[parent]) { disk::find(path) } else { Found::Nothing };
        let node = known.unwrap_or(self.nodes.len());
        if known.is_none() {
            if node >= if found == Found::Nothing { MOST_PATHS_IN_VAIN } else { MOST_PATHS } {
                self.has_overflowed = true;
                self.note(program, parent, Uses::EXAMINED | Uses::RANSACKED);
                return None;
            }
            self.nodes.push(UsedPath {
                path: OsStr::from_bytes(name).into(),
                parent,
                ..UsedPath::default()
            });
            self.children.insert(key, node as u32);
        }
        let used = &mut self.nodes[node];
        used.found = found;
        for user in used
            .users
            .iter_mut()
            .filter(|user| found != Found::Nothing && user.uses.has_any(Uses::LOOKED))
        {
            user.uses = user.uses.without(Uses::LOOKED) | Uses::MISSED;
        }
        if let Found::Link(_) = found {
            self.link_texts.extend(link_text(path).map(|text| (node, text)));
        }
        Some(node)
    }

    pub fn path_of(&self, node: usize) -> PathBuf {
        let upward =
            std::iter::successors(Some(node), |&at| (at != TOP).then(|| self.nodes[at].parent));
        upward.map(|at| &self.nodes[at].path).collect::<Vec<_>>().into_iter().rev().collect()
    }

    /// The nodes, each with its whole path.
    pub fn into_paths(mut self) -> Vec<UsedPath> {
        for node in 1..self.nodes.len() {
            let whole = self.nodes[self.nodes[node].parent].path().join(&self.nodes[node].path);
            self.nodes[node].path = whole.into();
        }
        self.nodes
    }
}

/// Whether the folder `real`, with `rest` still to follow, holds the kernel's answers and no files.
fn is_virtual(real: &[u8], rest: &[u8]) -> bool {
    // Directly in /dev/shm are shared memory and semaphores. Its subfolders hold ordinary files.
    let is_ordinary = || rest.strip_prefix(b"/shm/").is_some_and(|below| below.contains(&b'/'));
    matches!(real, b"/proc" | b"/sys") || (real == b"/dev" && !is_ordinary())
}

/// Whether `rest`, below `/proc` or `/dev`, goes on through a process's working folder, root or
/// open folder.
fn leads_back_to_files(rest: &[u8]) -> bool {
    let names: Vec<&[u8]> =
        rest.split(|&byte| byte == b'/').filter(|name| !name.is_empty()).collect();
    matches!(names[..], [_, b"cwd" | b"root", ..] | [_, b"fd", _, _, ..] | [b"fd", _, _, ..])
}

fn link_text(path: &Path) -> Option<Vec<u8>> {
    Some(path.link_text().ok()?.into_os_string().into_vec())
}

fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}
