//! Whether the files on disk are those of a git tree.
//!
//! Git is not asked: `assume-unchanged`, `skip-worktree`, `core.fileMode` and clean filters all let
//! it call different files the same. Our digest of each file is compared with one of its blob.

use std::collections::HashSet;
use std::io;

use xxhash_rust::xxh3::xxh3_128;

use super::listing::{File, Listing};
use crate::base::{Digest, RelPath, Result, sealed};
use crate::config::PatternSet;
use crate::git::objects;
use crate::tree::{Selector, Snapshot, Workspace};

const FORMAT: u32 = 1;
const PAIRS_FILE: &str = "blobs";

pub enum Comparison {
    /// This path is missing, extra or of another kind.
    Differs(RelPath),
    /// The paths agree. These files are not their blobs byte for byte: edited, or converted on checkout.
    SamePaths(Vec<RelPath>),
}

/// Whether a scan with `hidden` would take a file at `path`.
pub fn is_scanned(path: &RelPath, hidden: &[RelPath]) -> bool {
    !path.names().any(|name| name == b".firsttry") && !hidden.iter().any(|it| path.starts_with(it))
}

/// The files of `snapshot` that the tree does not have.
pub fn extra_files(listing: &Listing, snapshot: &Snapshot) -> Vec<RelPath> {
    let listed: HashSet<&RelPath> = listing.files().map(|file| &file.path).collect();
    let all = snapshot.files(&Selector::new(&PatternSet::everything()));
    all.into_iter().map(|(path, _)| path).filter(|path| !listed.contains(path)).collect()
}

/// `snapshot` is a scan by `workspace`, whose root is the top of the work tree.
pub fn compare(listing: &Listing, snapshot: &Snapshot, workspace: &Workspace) -> Result<Comparison> {
    let layout = &workspace.layout;
    let hidden = layout.hidden.iter().chain([&layout.cache_dir]);
    let hidden: Vec<RelPath> = hidden.filter_map(|path| RelPath::inside(&layout.root, path)).collect();
    let known = load(workspace);
    let mut equal = Vec::with_capacity(snapshot.file_count() as usize);
    let mut unknown: Vec<Vec<(&File, Digest)>> = Vec::new();
    for part in &listing.parts {
        let mut pending = Vec::new();
        for file in &part.files {
            match snapshot.file(&file.path) {
                Some(entry) if entry.kind == file.kind => match pair(file, &entry.digest) {
                    pair if known.binary_search(&pair).is_ok() => equal.push(pair),
                    _ => pending.push((file, entry.digest)),
                },
                None if !is_scanned(&file.path, &hidden) => {}
                _ => return Ok(Comparison::Differs(file.path.clone())),
            }
        }
        unknown.push(pending);
    }
    let known_count = equal.len();
    if (known_count + unknown.iter().map(Vec::len).sum::<usize>()) as u64 != snapshot.file_count() {
        let unreadable = || snapshot.oddities(&Selector::new(&PatternSet::everything())).into_iter();
        let extra = extra_files(listing, snapshot).into_iter().next();
        let path = extra.or_else(|| unreadable().find(|it| !it.is_link).map(|it| it.path));
        return Ok(Comparison::Differs(path.unwrap_or_default()));
    }

    let mut others = Vec::new();
    for (part, pending) in listing.parts.iter().zip(unknown) {
        let blobs: Vec<&str> = pending.iter().map(|(file, _)| file.blob.as_str()).collect();
        let digests = objects::read_blobs(&part.git, &blobs, |blob| Ok(Digest::of_stream(blob, io::sink())?.0))?;
        for ((file, on_disk), in_git) in pending.into_iter().zip(digests) {
            if on_disk == in_git { equal.push(pair(file, &on_disk)) } else { others.push(file.path.clone()) }
        }
    }
    if equal.len() > known_count {
        save(workspace, equal);
    }
    Ok(Comparison::SamePaths(others))
}

/// Stands for the fact that the file's blob has this digest, which never stops being true.
fn pair(file: &File, digest: &Digest) -> u128 {
    xxh3_128(file.blob.as_bytes()) ^ xxh3_128(&digest.0)
}

/// Sorted.
fn load(workspace: &Workspace) -> Vec<u128> {
    let file = workspace.layout.stamps_dir().join(PAIRS_FILE);
    let bytes = workspace.distrust.is_none().then(|| sealed::read(&file).ok()).flatten().unwrap_or_default();
    let body = sealed::from_binary(FORMAT, &bytes).unwrap_or_default();
    body.as_chunks().0.iter().copied().map(u128::from_le_bytes).collect()
}

fn save(workspace: &Workspace, mut pairs: Vec<u128>) {
    if workspace.distrust.is_none() {
        pairs.sort_unstable();
        let body = pairs.into_iter().map(u128::to_le_bytes).collect::<Vec<_>>().into_flattened();
        // Without it, the blobs are read again.
        let _ =
            sealed::write_atomically(&workspace.layout.stamps_dir().join(PAIRS_FILE), &sealed::to_binary(FORMAT, body));
    }
}
