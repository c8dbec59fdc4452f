//! The paths that a task has used, as a tree. It grows with the number of paths, and not of calls.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_128_with_seed;

use super::{Caller, Found, Listing, Recording, UsedPath, Uses, disk};

/// Past this many paths, only those that lead somewhere are still taken.
const MOST_PATHS_IN_VAIN: usize = 100_000;
const MOST_PATHS: usize = 400_000;
const MOST_LISTED_NAMES: usize = 1_000_000;
/// As many as Linux follows.
const MOST_LINKS: usize = 40;
const TOP: usize = 0;

/// Gathers a [`Recording`]. Each method is called before the call that it notes is made.
pub struct Recorder {
    nodes: Vec<Node>,
    /// By a hash of the parent and the name.
    children: HashMap<u128, u32>,
    link_texts: HashMap<usize, Vec<u8>>,
    checksums: HashMap<usize, u64>,
    listings: HashMap<usize, Listing>,
    listed_names: usize,
    /// Until then, there is no link to follow in the folders that the task made.
    has_made_links: bool,
    pub(super) programs: Vec<(String, String, Option<Uses>)>,
    pub(super) habits: HashMap<Caller, Option<Box<dyn crate::ecosystem::observation::Habits>>>,
    /// All but the paths.
    pub recording: Recording,
}

struct Node {
    name: Box<[u8]>,
    parent: u32,
    found: Found,
    uses: Uses,
    /// The task has removed or replaced it, so `found` no longer says whether it, or anything in it, is a link.
    is_unsettled: bool,
    /// A folder that the task made. Nothing in it is kept.
    is_own_folder: bool,
}

/// Where a path has led.
pub struct Target {
    /// Free of links and `..`.
    pub path: PathBuf,
    /// `None` in a folder of the task's own, and past the limits.
    node: Option<usize>,
}

impl Recorder {
    pub fn new() -> Self {
        Self {
            nodes: vec![Node::new(b"", TOP, Found::Folder)],
            children: HashMap::new(),
            link_texts: HashMap::new(),
            checksums: HashMap::new(),
            listings: HashMap::new(),
            listed_names: 0,
            has_made_links: false,
            programs: Vec::new(),
            habits: HashMap::new(),
            recording: Recording::default(),
        }
    }

    /// Notes that something may have gone unseen.
    pub fn note_gap(&mut self, reason: impl FnOnce() -> String) {
        self.recording.gap.get_or_insert_with(reason);
    }

    /// Follows the absolute `path` as the kernel will, and notes the links on the way.
    pub fn resolve(&mut self, path: &[u8], follows_last: bool) -> Option<Target> {
        let mut pending = path.strip_prefix(b"/")?.to_vec();
        let mut real = Vec::with_capacity(path.len());
        // `depth` counts the names below `node` that have no node of their own.
        let (mut node, mut depth, mut position, mut links) = (TOP, 0, 0, 0);
        let mut is_unsettled = false;
        while position < pending.len() {
            let end = memchr::memchr(b'/', &pending[position..]).map_or(pending.len(), |slash| position + slash);
            let name = &pending[position..end];
            position = end + 1;
            if matches!(name, b"" | b".") {
                continue;
            }
            if name == b".." {
                // The way back leads through this folder, so it has to be there.
                if depth == 0 && !self.nodes[node].is_own_folder {
                    self.nodes[node].uses.add(Uses::EXAMINED);
                    if self.nodes[node].found != Found::Folder {
                        return None;
                    }
                }
                self.go_up(&mut real, &mut node, &mut depth);
                continue;
            }
            real.push(b'/');
            real.extend_from_slice(name);
            if is_virtual(&real, &pending[end..]) {
                return None;
            }
            let may_be_link = if depth > 0 || self.nodes[node].is_own_folder {
                depth += 1;
                self.has_made_links
            } else {
                node = self.child(node, name, as_path(&real), is_unsettled)?;
                is_unsettled |= self.nodes[node].is_unsettled;
                is_unsettled || matches!(self.nodes[node].found, Found::Link(_))
            };
            if !may_be_link || (end == pending.len() && !follows_last) {
                continue;
            }
            let known = self.link_texts.get(&node).filter(|_| depth == 0 && !is_unsettled).cloned();
            let Some(text) = known.or_else(|| link_text(as_path(&real))) else { continue };
            links += 1;
            if links > MOST_LINKS {
                return None;
            } else if depth == 0 {
                self.note_read(node);
            }
            self.go_up(&mut real, &mut node, &mut depth);
            if text.starts_with(b"/") {
                (node, depth) = (TOP, 0);
                real.clear();
            }
            (pending, position) = ([&text, &pending[end..]].concat(), 0);
        }
        if real.is_empty() {
            real.push(b'/');
        }
        Some(Target { path: std::ffi::OsString::from_vec(real).into(), node: (depth == 0).then_some(node) })
    }

    fn go_up(&self, real: &mut Vec<u8>, node: &mut usize, depth: &mut usize) {
        real.truncate(memchr::memrchr(b'/', real).unwrap_or(0));
        match depth {
            0 => *node = self.nodes[*node].parent as usize,
            _ => *depth -= 1,
        }
    }

    fn child(&mut self, parent: usize, name: &[u8], path: &Path, is_unsettled: bool) -> Option<usize> {
        let key = xxh3_128_with_seed(name, parent as u64);
        if let Some(&known) = self.children.get(&key) {
            return Some(known as usize);
        }
        let may_exist = is_unsettled || self.nodes[parent].found == Found::Folder;
        let found = if may_exist { disk::find(path) } else { Found::Nothing };
        let node = self.nodes.len();
        if node >= if found == Found::Nothing { MOST_PATHS_IN_VAIN } else { MOST_PATHS } {
            self.note_gap(|| format!("it used more than {MOST_PATHS_IN_VAIN} paths"));
            return None;
        }
        if let Found::Link(_) = found {
            self.link_texts.extend(link_text(path).map(|text| (node, text)));
        }
        self.nodes.push(Node::new(name, parent, found));
        self.children.insert(key, node as u32);
        Some(node)
    }

    pub fn note(&mut self, target: &Target, uses: Uses) {
        if let Some(node) = target.node {
            self.nodes[node].uses.add(uses);
        }
    }

    pub fn examine(&mut self, target: &Target) {
        self.note(target, Uses::EXAMINED);
    }

    pub fn read(&mut self, target: &Target) {
        if let Some(node) = target.node {
            self.note_read(node);
        }
    }

    fn note_read(&mut self, node: usize) {
        let uses = &mut self.nodes[node].uses;
        uses.add(if uses.has_any(Uses::REPLACED.and(Uses::REMOVED)) { Uses::READ_BACK } else { Uses::READ });
    }

    /// Whether the task itself has put what is at `target` there.
    pub fn is_own(&self, target: &Target) -> bool {
        target.node.is_none_or(|node| self.nodes[node].uses.has_any(Uses::REPLACED))
    }

    /// Notes a change to a file's stamp, after which only its content can show that it is the same.
    pub fn touch(&mut self, target: &Target) {
        if let Some(node) = target.node
            && matches!(self.nodes[node].found, Found::File(_))
            && !self.nodes[node].uses.has_any(Uses::CHANGED)
            && !self.checksums.contains_key(&node)
            && disk::find(&target.path) == self.nodes[node].found
        {
            self.checksums.extend(disk::checksum(&target.path).map(|checksum| (node, checksum)));
        }
    }

    /// Notes one of [`Uses::CHANGED`].
    pub fn change(&mut self, target: &Target, how: Uses) {
        let Some(node) = target.node else { return };
        if self.nodes[node].uses.has_any(Uses::READ) {
            self.touch(target);
        }
        self.nodes[node].uses.add(how);
    }

    /// Notes a call that makes something, and fails if the name is taken. Returns whether it is free.
    pub fn create(&mut self, target: &Target) -> bool {
        let is_free = target.node.is_some() && disk::find(&target.path) == Found::Nothing;
        if is_free {
            self.change(target, Uses::REPLACED);
        }
        is_free
    }

    pub fn make_folder(&mut self, target: &Target) {
        if self.create(target)
            && let Some(node) = target.node
        {
            self.nodes[node].is_own_folder = true;
        }
    }

    pub fn make_link(&mut self, target: &Target) {
        self.has_made_links = true;
        if self.create(target) {
            self.unsettle(target);
        }
    }

    pub fn remove(&mut self, target: &Target) {
        self.change(target, Uses::REMOVED);
        self.unsettle(target);
    }

    pub fn rename(&mut self, from: &Target, to: &Target) {
        let moved = disk::find(&from.path);
        if moved == Found::Nothing {
            return self.examine(from);
        }
        let is_own = self.is_own(from);
        self.has_made_links |= !is_own && !matches!(moved, Found::File(_));
        self.read(from);
        self.note(from, if is_own { Uses::NONE } else { Uses::MOVED });
        self.remove(from);
        self.change(to, Uses::REPLACED);
        self.unsettle(to);
        if let Some(node) = to.node {
            self.nodes[node].is_own_folder = moved == Found::Folder;
        }
    }

    fn unsettle(&mut self, target: &Target) {
        if let Some(node) = target.node {
            self.nodes[node].is_unsettled = true;
        }
    }

    /// Notes a listing: a known tool's walk for the names `sought`, or with `None`, one for any name.
    pub fn list(&mut self, target: &Target, sought: Option<&[&str]>) {
        let may_count = |node: &Node| !node.is_own_folder && node.found == Found::Folder;
        let Some(node) = target.node.filter(|&node| may_count(&self.nodes[node])) else { return };
        if !self.listings.contains_key(&node) {
            let names = disk::names_in(&target.path).unwrap_or_default();
            self.listed_names += names.len();
            if self.listed_names > MOST_LISTED_NAMES {
                return self.note_gap(|| format!("it listed more than {MOST_LISTED_NAMES} names"));
            }
            self.listings.insert(node, Listing { names, ..Listing::default() });
        }
        self.listings.entry(node).or_default().plain_count += 1;
        if let Some(sought) = sought {
            self.excuse_listing(target, sought);
        }
    }

    /// One listing of `target` has turned out to be a known tool's walk for the names `sought`.
    pub fn excuse_listing(&mut self, target: &Target, sought: &[&str]) {
        let Some(listing) = target.node.and_then(|node| self.listings.get_mut(&node)) else { return };
        listing.plain_count = listing.plain_count.saturating_sub(1);
        for pattern in sought {
            if !listing.sought.iter().any(|known| known == pattern) {
                listing.sought.push((*pattern).to_owned());
            }
        }
    }

    /// Whether the task has changed anything outside the `temporary` folders.
    pub fn has_changed_anything(&self, temporary: &[PathBuf]) -> bool {
        let mut changed = (0..self.nodes.len()).filter(|&node| self.nodes[node].uses.has_any(Uses::CHANGED));
        changed.any(|node| {
            let upward = std::iter::successors(Some(node), |&at| Some(self.nodes[at].parent as usize));
            let upward: Vec<usize> = upward.take_while(|&at| at != TOP).collect();
            let mut path = PathBuf::from("/");
            path.extend(upward.iter().rev().map(|&at| OsStr::from_bytes(&self.nodes[at].name)));
            !temporary.iter().any(|folder| path.starts_with(folder))
        })
    }

    pub fn finish(mut self) -> Recording {
        for (index, node) in self.nodes.iter().enumerate() {
            let listing = self.listings.remove(&index);
            if node.uses == Uses::NONE && listing.is_none() {
                continue;
            }
            let upward = std::iter::successors(Some(index), |&at| Some(self.nodes[at].parent as usize));
            let upward: Vec<&Node> = upward.take_while(|&at| at != TOP).map(|at| &self.nodes[at]).collect();
            // What it sought in vain in a folder that it then made, it would make again.
            if node.found == Found::Nothing && upward.iter().skip(1).any(|above| above.is_own_folder) {
                continue;
            }
            let mut path = PathBuf::from("/");
            path.extend(upward.iter().rev().map(|node| OsStr::from_bytes(&node.name)));
            let checksum = self.checksums.get(&index).copied();
            self.recording.paths.push(UsedPath { path, found: node.found, uses: node.uses, checksum, listing });
        }
        self.recording
    }
}

impl Node {
    fn new(name: &[u8], parent: usize, found: Found) -> Self {
        let parent = parent as u32;
        Self { name: name.into(), parent, found, uses: Uses::NONE, is_unsettled: false, is_own_folder: false }
    }
}

/// Whether the folder `real`, with `rest` still to follow, holds the kernel's answers and no files.
fn is_virtual(real: &[u8], rest: &[u8]) -> bool {
    // Directly in /dev/shm are shared memory and semaphores. Its subfolders hold ordinary files.
    let is_ordinary = rest.strip_prefix(b"/shm/").is_some_and(|below| below.contains(&b'/'));
    matches!(real, b"/proc" | b"/sys") || (real == b"/dev" && !is_ordinary)
}

fn link_text(path: &Path) -> Option<Vec<u8>> {
    Some(std::fs::read_link(path).ok()?.into_os_string().into_vec())
}

pub fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}
