//! The files that a worker was given, which are asked back to see whether the task changed one.
//!
//! The service has their content already, so only digests travel.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::blob::BlobId;
use super::inputs::{Inputs, Node};
use crate::base::RelPath;

/// A result lists each path that was asked for, and services limit its size.
const MAX_PATHS: usize = 2000;

/// The input files of one action, and which of them came back unchanged.
pub struct SentFiles {
    /// By path below the root.
    files: BTreeMap<RelPath, BlobId>,
    /// For those that have come back, whether it was as they were sent.
    is_unchanged: HashMap<RelPath, bool>,
}

impl SentFiles {
    pub fn of(inputs: &Inputs) -> Self {
        let file = |(path, node): (&String, &Node)| match node {
            Node::File { id, .. } => Some((RelPath::parse(path.strip_prefix(&inputs.root)?.strip_prefix('/')?)?, *id)),
            Node::Link(_) | Node::Folder => None,
        };
        Self { files: inputs.nodes.iter().filter_map(file).collect(), is_unchanged: HashMap::new() }
    }

    /// The files themselves, or if they are too many, their folders. Those are as deep as can be, since
    /// the service also captures whatever else the task leaves in them.
    pub fn places(&self) -> BTreeSet<RelPath> {
        let mut places: BTreeSet<RelPath> = self.files.keys().cloned().collect();
        let depth = |place: &RelPath| place.names().count();
        while places.len() > MAX_PATHS {
            let deepest = places.iter().map(depth).max();
            let raise = |place: RelPath| place.parent().filter(|_| Some(depth(&place)) == deepest).unwrap_or(place);
            places = places.into_iter().map(raise).collect();
        }
        places
    }

    pub fn has_a_file_in(&self, folder: &RelPath) -> bool {
        // From `folder` itself, a neighbour such as `folder-2` would come before the files in it.
        self.files.range(folder.join(&[0])..).next().is_some_and(|(path, _)| path.starts_with(folder))
    }

    pub fn note_returned(&mut self, path: &RelPath, id: BlobId) {
        if let Some(sent) = self.files.get(path) {
            *self.is_unchanged.entry(path.clone()).or_insert(true) &= *sent == id;
        }
    }

    /// A file that came back with other content, or not at all.
    pub fn first_changed(&self) -> Option<&RelPath> {
        self.files.keys().find(|path| self.is_unchanged.get(*path) != Some(&true))
    }
}
