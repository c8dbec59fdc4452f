//! Reads the files of a result: the outputs, and whether an input changed. No name in it is taken
//! on trust.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::Path;

use prost::Message;

use super::blob::BlobId;
use super::connection::TaskConnection;
use super::inputs::{Inputs, Node};
use super::{Stop, download, proto};
use crate::base::RelPath;
use crate::config::{Coverage, PatternSet};
use crate::exec::remote::Job;
use crate::git::Git;
use crate::store::outputs::is_reserved;
use crate::tree::Selector;

/// Folders may refer to each other many times over, so a small tree can describe any number of
/// files.
const MAX_ENTRIES: usize = 1_000_000;
const MAX_PATH_LENGTH: usize = 4096;
const MAX_TREE_SIZE: u64 = 128 << 20;

/// A file or link that the worker made.
#[derive(PartialEq)]
pub enum RemoteOutput {
    File { id: BlobId, is_executable: bool },
    Link(String),
}

/// The worker's outputs, by path below the root.
pub type Listing = BTreeMap<RelPath, RemoteOutput>;

/// The protocol's `Tree` with its folders left as bytes, since that is what their digests are of.
#[derive(Message)]
struct RawTree {
    #[prost(bytes = "vec", tag = "1")]
    root: Vec<u8>,
    #[prost(bytes = "vec", repeated, tag = "2")]
    children: Vec<Vec<u8>>,
}

/// `requested` are the action's output paths, and `root` is where the root lay among them.
/// `sent` hears of every file.
pub fn of_result(
    caller: TaskConnection,
    result: &proto::ActionResult,
    requested: &[String],
    root: &str,
    patterns: &PatternSet,
    sent: &mut SentFiles,
) -> Result<Listing, Stop> {
    let requested: HashSet<&String> = requested.iter().collect();
    let place = |path: &String| {
        let below = path.strip_prefix(root).filter(|_| requested.contains(path));
        let below = below.and_then(|below| RelPath::parse(below.trim_start_matches('/')));
        below.ok_or_else(|| {
            Stop::service(format!("returned {path}, which is outside the task's outputs"))
        })
    };
    let mut walk = ListingBuilder { patterns, sent, listing: Listing::new(), seen: 0 };
    for file in &result.output_files {
        walk.add(place(&file.path)?, made_file(file.digest.as_ref(), file.is_executable)?)?;
    }
    #[allow(deprecated, reason = "some services fill only the older fields")]
    let links =
        [&result.output_symlinks, &result.output_file_symlinks, &result.output_directory_symlinks];
    for link in links.into_iter().flatten() {
        walk.add(place(&link.path)?, RemoteOutput::Link(link.target.clone()))?;
    }
    for folder in &result.output_directories {
        let (path, id) = (place(&folder.path)?, BlobId::parse(folder.tree_digest.as_ref())?);
        if id.size > MAX_TREE_SIZE {
            return Err(too_many());
        }
        let mut bytes = Vec::new();
        download::stream(caller, id, |content| content.read_to_end(&mut bytes))?;
        walk.add_tree(path, &RawTree::decode(bytes.as_slice()).map_err(|_| malformed())?)?;
    }
    let listing = walk.listing;
    let lies_in_a_file =
        |path: &RelPath| path.ancestors().skip(1).any(|above| listing.contains_key(&above));
    if listing.keys().any(lies_in_a_file) { Err(malformed()) } else { Ok(listing) }
}

/// Walks a result's files and trees.
struct ListingBuilder<'a> {
    patterns: &'a PatternSet,
    sent: &'a mut SentFiles,
    listing: Listing,
    seen: usize,
}

impl ListingBuilder<'_> {
    fn add(&mut self, path: RelPath, made: RemoteOutput) -> Result<(), Stop> {
        let is_on_the_way =
            || self.patterns.inclusions().any(|pattern| pattern.base.starts_with(&path));
        match made {
            RemoteOutput::File { id, .. } => self.sent.note_returned(&path, id),
            RemoteOutput::Link(_) if !self.patterns.matches(&path) && is_on_the_way() => {
                return Err(Stop::task(format!("its outputs lie behind the symlink {path}")));
            }
            RemoteOutput::Link(_) => {}
        }
        if self.listing.get(&path).is_some_and(|other| *other != made) {
            return Err(malformed());
        } else if self.patterns.matches(&path) && !is_reserved(&path) {
            self.listing.insert(path, made);
        }
        Ok(())
    }

    fn add_tree(&mut self, path: RelPath, tree: &RawTree) -> Result<(), Stop> {
        let children: BTreeMap<BlobId, &[u8]> =
            tree.children.iter().map(|bytes| (BlobId::of(bytes), bytes.as_slice())).collect();
        let mut pending = vec![(path, tree.root.as_slice())];
        while let Some((folder, bytes)) = pending.pop() {
            let directory = proto::Directory::decode(bytes).map_err(|_| malformed())?;
            self.seen +=
                directory.files.len() + directory.symlinks.len() + directory.directories.len();
            if self.seen > MAX_ENTRIES {
                return Err(too_many());
            }
            for file in directory.files {
                self.add(
                    child(&folder, &file.name)?,
                    made_file(file.digest.as_ref(), file.is_executable)?,
                )?;
            }
            for link in directory.symlinks {
                self.add(child(&folder, &link.name)?, RemoteOutput::Link(link.target))?;
            }
            for inner in directory.directories {
                let (path, id) =
                    (child(&folder, &inner.name)?, BlobId::parse(inner.digest.as_ref())?);
                let is_wanted = self.patterns.coverage(&path) != Coverage::Nothing
                    || self.sent.is_interested_in(&path);
                if id.size > 0 && is_wanted {
                    pending.push((path, children.get(&id).ok_or_else(malformed)?));
                }
            }
        }
        Ok(())
    }
}

fn made_file(digest: Option<&proto::Digest>, is_executable: bool) -> Result<RemoteOutput, Stop> {
    Ok(RemoteOutput::File { id: BlobId::parse(digest)?, is_executable })
}

fn child(folder: &RelPath, name: &str) -> Result<RelPath, Stop> {
    if matches!(name, "" | "." | "..")
        || name.contains(['/', '\0'])
        || folder.as_bytes().len() + name.len() > MAX_PATH_LENGTH
    {
        return Err(Stop::service(format!(
            "returned an output named {name:?}, which no file can be"
        )));
    }
    Ok(folder.join(name.as_bytes()))
}

fn malformed() -> Stop {
    Stop::service("returned a malformed list of outputs")
}

fn too_many() -> Stop {
    Stop::task("the folders of its `inputs` and `outputs` hold over a million files")
}

/// A result lists each path that was asked for, and services limit its size.
const MAX_PATHS: usize = 2000;

/// The input files of one action. They are asked back, as digests only, to see whether the task
/// changed one.
pub struct SentFiles {
    /// By path below the root.
    files: BTreeMap<RelPath, BlobId>,
    /// For those that have come back, whether it was as they were sent.
    is_unchanged: HashMap<RelPath, bool>,
    /// Takes the files that would be inputs.
    selector: Selector,
    /// Those that came back without having been sent.
    added: Vec<RelPath>,
}

impl SentFiles {
    pub fn of(inputs: &Inputs, job: &Job) -> Self {
        let file = |(path, node): (&String, &Node)| match node {
            Node::File { id, .. } => {
                Some((RelPath::parse(path.strip_prefix(&inputs.root)?.strip_prefix('/')?)?, *id))
            }
            Node::Link(_) | Node::Folder => None,
        };
        let selector = Selector::new(&job.task.inputs.patterns).without([&job.task.outputs]);
        let files = inputs.nodes.iter().filter_map(file).collect();
        Self { files, selector, added: Vec::new(), is_unchanged: HashMap::new() }
    }

    /// The files themselves, or if they are too many, their folders. Those are as deep as can be,
    /// since the service also captures whatever else the task leaves in them.
    pub fn places(&self) -> BTreeSet<RelPath> {
        let mut places: BTreeSet<RelPath> = self.files.keys().cloned().collect();
        let depth = |place: &RelPath| place.names().count();
        while places.len() > MAX_PATHS {
            let deepest = places.iter().map(depth).max();
            let raise = |place: RelPath| {
                place.parent().filter(|_| Some(depth(&place)) == deepest).unwrap_or(place)
            };
            places = places.into_iter().map(raise).collect();
        }
        places
    }

    /// Whether `folder` holds an input, or could hold a new one.
    fn is_interested_in(&self, folder: &RelPath) -> bool {
        self.selector.coverage(folder) != Coverage::Nothing || self.has_a_file_in(folder)
    }

    fn has_a_file_in(&self, folder: &RelPath) -> bool {
        // From `folder` itself, a neighbour such as `folder-2` would come before the files in it.
        self.files
            .range(folder.join(&[0])..)
            .next()
            .is_some_and(|(path, _)| path.starts_with(folder))
    }

    pub fn note_returned(&mut self, path: &RelPath, id: BlobId) {
        if let Some(sent) = self.files.get(path) {
            *self.is_unchanged.entry(path.clone()).or_insert(true) &= *sent == id;
        } else if self.selector.matches(path) && !is_reserved(path) {
            self.added.push(path.clone());
        }
    }

    /// A new file that would be one of the task's inputs if it were here.
    pub fn first_added(&self, job: &Job) -> Option<&RelPath> {
        let patterns = &job.task.inputs.patterns;
        let takes_if_ignored = |path: &RelPath| {
            patterns.inclusions().any(|pattern| {
                pattern.base == *path || (pattern.ignored && patterns.only(pattern).matches(path))
            })
        };
        // A tool's cache folder ignores itself, with a `.gitignore` that is not here.
        let caches: Vec<RelPath> = self
            .added
            .iter()
            .filter(|path| path.name() == b".gitignore")
            .filter_map(RelPath::parent)
            .collect();
        let is_in_cache = |path: &RelPath| {
            caches.iter().any(|cache| !self.has_a_file_in(cache) && path.starts_with(cache))
        };
        let ignored = ignored_among(&self.added, job.workspace.root());
        let is_ignored = |path: &RelPath| ignored.contains(path.as_bytes()) || is_in_cache(path);
        self.added.iter().find(|path| !is_ignored(path) || takes_if_ignored(path))
    }

    /// A file that came back with other content, or not at all.
    pub fn first_changed(&self) -> Option<&RelPath> {
        self.files.keys().find(|path| self.is_unchanged.get(*path) != Some(&true))
    }
}

/// Those of `paths` that git would ignore if they were here. Outside a repository, none.
fn ignored_among(paths: &[RelPath], root: &Path) -> HashSet<Vec<u8>> {
    if paths.is_empty() {
        return HashSet::new();
    }
    // The `./` keeps a name that starts with `:` from being read as a pattern.
    let input: Vec<u8> =
        paths.iter().flat_map(|path| [b"./", path.as_bytes(), b"\0"].concat()).collect();
    let output = Git::at(root).feed(&["check-ignore", "--stdin", "-z"], input).unwrap_or_default();
    output.split('\0').filter_map(|path| Some(path.strip_prefix("./")?.into())).collect()
}
