//! Lays a job's files out as the worker is to see them.
//!
//! The layout starts at the top of the git work tree, since a tool's config may lie above the root.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::Stop;
use super::blob::{BlobId, FileHashes};
use super::connection::Limits;
use crate::base::{RelPath, normalize};
use crate::exec::remote::Job;

/// Where the work tree lies in the action's input root. Some workers make that root their `/`, and
/// would mount their own `lib`, `bin` or `tmp` over the project's.
const WORKSPACE: &str = "workspace";

/// A file, link or folder of the input root.
pub enum Node {
    File { source: PathBuf, id: BlobId, is_executable: bool },
    Link(String),
    Folder,
}

/// The files that a worker is given.
pub struct Inputs {
    /// Where the root lies in the input root.
    pub root: String,
    /// By path in the input root. The folders above each are implied.
    pub nodes: BTreeMap<String, Node>,
}

impl Inputs {
    pub fn gather(job: &Job, limits: &Limits, hashes: &FileHashes) -> Result<Self, Stop> {
        let (workspace, is_cancelled) = (job.workspace, job.is_cancelled);
        let below_root = job.files.iter().map(|file| file.under(workspace.root()));
        let wanted: BTreeSet<PathBuf> = below_root.chain(job.followed.iter().cloned()).collect();
        let mut plan = InputPlan {
            job,
            items: BTreeMap::new(),
            places: HashMap::new(),
            links_out: Vec::new(),
        };
        wanted.iter().try_for_each(|path| plan.add(path))?;
        let cwd = job.task.cwd.under(workspace.root());
        if cwd.is_dir() {
            let place = plan.place_of_folder(&cwd);
            plan.items.insert(place, PlannedNode::Folder);
        }
        plan.drop_links_in_the_way();
        plan.refuse_own_outputs()?;
        plan.refuse_emptied_folders(&cwd)?;

        let to_node = |(place, item): (PathBuf, PlannedNode)| {
            let name = RelPath::inside(&workspace.top, &place).unwrap_or_default();
            let node = match item {
                PlannedNode::Folder => Node::Folder,
                PlannedNode::Link(text) if text.is_absolute() && !limits.allows_absolute_links => {
                    return Err(Stop::task(format!(
                        "the link {name} is absolute, which the service does not take"
                    )));
                }
                PlannedNode::Link(text) => {
                    Node::Link(text.to_str().ok_or_else(|| not_text(&name))?.to_owned())
                }
                PlannedNode::File(source) => {
                    let read = hashes.of_file(&source, workspace, is_cancelled);
                    let (id, is_executable) = read.map_err(|error| unreadable(&name, &error))?;
                    Node::File { source, id, is_executable }
                }
            };
            Ok((join(WORKSPACE, &name)?, node))
        };
        Ok(Self {
            root: join(
                WORKSPACE,
                &RelPath::inside(&workspace.top, workspace.root()).unwrap_or_default(),
            )?,
            nodes: plan.items.into_par_iter().map(to_node).collect::<Result<_, _>>()?,
        })
    }
}

/// `path` below `folder`, as the protocol spells it.
pub fn join(folder: &str, path: &RelPath) -> Result<String, Stop> {
    let text = str::from_utf8(path.as_bytes()).map_err(|_| not_text(path))?;
    Ok(if text.is_empty() { folder.to_owned() } else { format!("{folder}/{text}") })
}

/// A [`Node`] whose content is not yet hashed.
enum PlannedNode {
    /// Holds what this path leads to.
    File(PathBuf),
    Link(PathBuf),
    Folder,
}

/// Decides where each file goes, following the links that the key follows.
struct InputPlan<'a> {
    job: &'a Job<'a>,
    /// By absolute path, always inside the work tree.
    items: BTreeMap<PathBuf, PlannedNode>,
    places: HashMap<PathBuf, PathBuf>,
    /// The places of the links to folders outside the root, whose files no key holds.
    links_out: Vec<PathBuf>,
}

impl InputPlan<'_> {
    fn add(&mut self, path: &Path) -> Result<(), Stop> {
        let name = || RelPath::inside(&self.job.workspace.top, path).unwrap_or_default();
        let is_link =
            fs::symlink_metadata(path).map_err(|error| unreadable(&name(), &error))?.is_symlink();
        let text = is_link
            .then(|| fs::read_link(path))
            .transpose()
            .map_err(|error| unreadable(&name(), &error))?;
        let (Some(folder), Some(file_name)) = (path.parent(), path.file_name()) else {
            return Ok(());
        };
        let place = self.place_of_folder(folder).join(file_name);
        if is_link && self.leads_out(path) {
            self.links_out.push(place.clone());
        }
        let item = match text {
            Some(text) => self.link(path, &place, text),
            None => PlannedNode::File(path.to_owned()),
        };
        self.items.insert(place, item);
        Ok(())
    }

    /// What stands at `place` for the link at `path`, so that it leads to the same content there.
    fn link(&mut self, path: &Path, place: &Path, text: PathBuf) -> PlannedNode {
        // A link that the key holds by its text alone, or that leads nowhere, goes as it is.
        let Some(target) = path.canonicalize().ok().filter(|_| self.job.followed.contains(path))
        else {
            return PlannedNode::Link(text);
        };
        let (top, folder) = (&self.job.workspace.top, place.parent().unwrap_or(place));
        let Some((inside, start)) = RelPath::inside(top, &target).zip(RelPath::inside(top, folder))
        else {
            return if target.is_file() {
                PlannedNode::File(target)
            } else {
                PlannedNode::Link(text)
            };
        };
        let item =
            if target.is_file() { PlannedNode::File(target.clone()) } else { PlannedNode::Folder };
        self.items.entry(target.clone()).or_insert(item);

        let next = normalize(&folder.join(&text));
        let next_is_sent = self.job.followed.contains(&next)
            && next.canonicalize().is_ok_and(|real| real == target);
        if stays_inside(&start, &text) && (next == target || next_is_sent) {
            return PlannedNode::Link(text);
        }
        let way = inside.seen_from(&start);
        PlannedNode::Link(if way.as_os_str().is_empty() { ".".into() } else { way })
    }

    /// Where `folder` is on the worker: behind each link that is sent and leads there too, and
    /// otherwise under the name it is known by.
    fn place_of_folder(&mut self, folder: &Path) -> PathBuf {
        let top = &self.job.workspace.top;
        let (Some(parent), Some(name)) =
            (folder.parent().filter(|above| above.starts_with(top)), folder.file_name())
        else {
            return folder.to_owned();
        };
        if let Some(place) = self.places.get(folder) {
            return place.clone();
        }
        let target =
            self.job.followed.contains(folder).then(|| folder.canonicalize().ok()).flatten();
        let place = target
            .filter(|real| real.starts_with(top))
            .unwrap_or_else(|| self.place_of_folder(parent).join(name));
        self.places.insert(folder.to_owned(), place.clone());
        place
    }

    /// A link that files were named through, and that leads nowhere on the worker, becomes their
    /// folder.
    fn drop_links_in_the_way(&mut self) {
        let places: Vec<&PathBuf> = self.items.keys().collect();
        let holders = places.windows(2).filter(|pair| pair[1].starts_with(pair[0]));
        for holder in holders.map(|pair| pair[0].clone()).collect::<Vec<_>>() {
            self.items.remove(&holder);
        }
    }

    /// Such a file would come back as if the task had made it, and be removed once it is sent no
    /// more.
    fn refuse_own_outputs(&self) -> Result<(), Stop> {
        let Job { task, workspace, .. } = self.job;
        let files = self.items.iter().filter(|(_, item)| !matches!(item, PlannedNode::Folder));
        let mut paths = files.filter_map(|(place, _)| RelPath::inside(workspace.root(), place));
        match paths.find(|path| task.outputs.matches(path)) {
            Some(path) => {
                Err(Stop::task(format!("it reads {path}, which its own `outputs` match")))
            }
            None => Ok(()),
        }
    }

    /// A folder that is full here must not be empty there: many checks pass when they find no
    /// files.
    fn refuse_emptied_folders(&self, cwd: &Path) -> Result<(), Stop> {
        let Job { workspace, followed, .. } = self.job;
        let name = |path: &Path| RelPath::inside(&workspace.top, path).unwrap_or_default();
        if let Some(link) = self.links_out.iter().find(|place| self.items.contains_key(*place)) {
            return Err(Stop::task(format!(
                "the link {} leads to a folder outside the root",
                name(link)
            )));
        }
        let mut way = cwd.ancestors().take_while(|folder| *folder != workspace.root());
        match way.find(|folder| {
            folder.is_symlink() && (!followed.contains(*folder) || self.leads_out(folder))
        }) {
            Some(link) => Err(Stop::task(format!(
                "its `cwd` lies behind the link {}, which is not sent",
                name(link)
            ))),
            None => Ok(()),
        }
    }

    fn leads_out(&self, link: &Path) -> bool {
        link.canonicalize()
            .is_ok_and(|real| real.is_dir() && !real.starts_with(self.job.workspace.root()))
    }
}

/// Whether `text`, read from the folder `start`, means the same wherever the work tree lies.
fn stays_inside(start: &RelPath, text: &Path) -> bool {
    let mut names = text.iter().skip_while(|name| *name == ".." || *name == ".");
    let climbs_late = names.any(|name| name == "..");
    let way = [b"./", start.as_bytes(), b"/", text.as_os_str().as_encoded_bytes()].concat();
    text.is_relative() && !climbs_late && RelPath::parse(way).is_some()
}

fn not_text(path: &RelPath) -> Stop {
    Stop::task(format!(
        "the protocol takes only UTF-8 names and link targets, which rules out {path}"
    ))
}

fn unreadable(path: &RelPath, error: &std::io::Error) -> Stop {
    Stop::task(format!("{path} cannot be read: {error}"))
}
