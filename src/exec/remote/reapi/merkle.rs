//! The input root as the protocol's tree of `Directory` messages.

use std::collections::BTreeMap;

use super::blob::{BlobId, BlobSet, Content};
use super::inputs::{Inputs, Node};
use super::proto;

/// A folder of the input root, sorted by name as the protocol's canonical form demands.
#[derive(Default)]
struct Folder<'a> {
    leaves: BTreeMap<&'a str, &'a Node>,
    folders: BTreeMap<&'a str, Self>,
}

/// Adds every file and folder to `blobs`, and returns the id of the input root.
pub fn build(inputs: &Inputs, blobs: &mut BlobSet) -> BlobId {
    let mut top = Folder::default();
    top.at(&inputs.root);
    for (path, node) in &inputs.nodes {
        match path.rsplit_once('/').filter(|_| !matches!(node, Node::Folder)) {
            Some((folder, name)) => _ = top.at(folder).leaves.insert(name, node),
            None => _ = top.at(path),
        }
    }
    top.encode(blobs)
}

impl<'a> Folder<'a> {
    fn at(&mut self, path: &'a str) -> &mut Self {
        path.split('/').fold(self, |folder, name| folder.folders.entry(name).or_default())
    }

    fn encode(&self, blobs: &mut BlobSet) -> BlobId {
        let mut directory = proto::Directory::default();
        for (name, node) in &self.leaves {
            let name = name.to_string();
            match node {
                Node::File { source, id, is_executable } => {
                    blobs.0.entry(*id).or_insert_with(|| Content::File(source.clone()));
                    let (digest, is_executable) = (Some(id.to_proto()), *is_executable);
                    directory.files.push(proto::FileNode { name, digest, is_executable, node_properties: None });
                }
                Node::Link(target) => {
                    directory.symlinks.push(proto::SymlinkNode { name, target: target.clone(), node_properties: None });
                }
                Node::Folder => {}
            }
        }
        for (name, folder) in &self.folders {
            let digest = Some(folder.encode(blobs).to_proto());
            directory.directories.push(proto::DirectoryNode { name: name.to_string(), digest });
        }
        blobs.add(&directory)
    }
}
