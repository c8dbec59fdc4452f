//! A small record of a snapshot, kept with passes so that a miss can name the files that differ.
//!
//! It only explains and never decides, so its digests are cut to eight bytes.

use std::collections::BTreeMap;

use super::folder::{Folder, MAX_DEPTH};
use super::{Entry, Snapshot};
use crate::base::wire::{Reader, Writer};
use crate::base::{Digest, RelPath, sealed};

const FORMAT: u32 = 1;

/// How a file differs from the one in a manifest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Change {
    Added,
    Changed,
    Removed,
}

pub fn encode(snapshot: &Snapshot) -> Vec<u8> {
    let mut out = Writer::default();
    encode_folder(&snapshot.0, &mut out);
    sealed::to_binary(FORMAT, out.0)
}

/// How `snapshot` differs from the one that `manifest` was made of, by path.
pub fn changes(manifest: &[u8], snapshot: &Snapshot) -> Option<BTreeMap<RelPath, Change>> {
    let mut found = BTreeMap::new();
    let recorded = sealed::from_binary(FORMAT, manifest)?;
    compare(Some(recorded), &snapshot.0, &RelPath::default(), &mut found)?;
    Some(found)
}

/// Whether `manifest` recorded `entry` at `path`.
pub fn holds(manifest: &[u8], path: &RelPath, entry: &Entry) -> bool {
    sealed::from_binary(FORMAT, manifest).and_then(|recorded| mark_at(recorded, path))
        == Some(mark(entry))
}

fn mark_at(mut recorded: &[u8], path: &RelPath) -> Option<u64> {
    for folder in path.parent()?.names() {
        recorded = RecordedFolder::decode(recorded)?.folders.remove(folder)?;
    }
    RecordedFolder::decode(recorded)?.files.remove(path.name())
}

/// One folder of a manifest: the mark of each file, and each subfolder still encoded.
#[derive(Default)]
struct RecordedFolder<'a> {
    files: BTreeMap<&'a [u8], u64>,
    folders: BTreeMap<&'a [u8], &'a [u8]>,
}

impl<'a> RecordedFolder<'a> {
    fn decode(bytes: &'a [u8]) -> Option<Self> {
        let (mut folder, mut input) = (Self::default(), Reader(bytes));
        let _digest = input.word()?;
        for _ in 0..input.length()? {
            folder.files.insert(input.bytes()?, input.word()?);
        }
        while !input.0.is_empty() {
            let (name, length) = (input.bytes()?, input.array().map(u32::from_le_bytes)?);
            folder.folders.insert(name, input.raw(length as usize)?);
        }
        Some(folder)
    }
}

fn short(digest: &Digest) -> u64 {
    digest.0.first_chunk().copied().map_or(0, u64::from_le_bytes)
}

fn mark(entry: &Entry) -> u64 {
    short(&entry.digest) ^ entry.kind as u64
}

fn encode_folder(folder: &Folder, out: &mut Writer) {
    out.word(short(&folder.digest));
    out.count(folder.files.len() as u64);
    for (name, entry) in folder.files.iter() {
        out.bytes(name);
        out.word(mark(entry));
    }
    for (name, inner) in folder.folders.iter() {
        out.bytes(name);
        // Each subfolder follows its length, so that an unchanged one is stepped over.
        out.raw(&[0; 4]);
        let start = out.0.len();
        encode_folder(inner, out);
        let length = (out.0.len() - start) as u32;
        out.0[start - 4..start].copy_from_slice(&length.to_le_bytes());
    }
}

fn compare(
    recorded: Option<&[u8]>,
    now: &Folder,
    path: &RelPath,
    found: &mut BTreeMap<RelPath, Change>,
) -> Option<()> {
    let RecordedFolder { mut files, mut folders } = match recorded {
        Some(bytes)
            if Reader(bytes).word()? == short(&now.digest) || path.names().count() > MAX_DEPTH =>
        {
            return Some(());
        }
        Some(bytes) => RecordedFolder::decode(bytes)?,
        None => RecordedFolder::default(),
    };
    for (name, entry) in now.files.iter() {
        match files.remove(name) {
            Some(before) if before == mark(entry) => None,
            Some(_) => found.insert(path.join(name), Change::Changed),
            None => found.insert(path.join(name), Change::Added),
        };
    }
    found.extend(files.into_keys().map(|name| (path.join(name), Change::Removed)));
    for (name, inner) in now.folders.iter() {
        compare(folders.remove(name), inner, &path.join(name), found)?;
    }
    folders.into_iter().try_for_each(|(name, gone)| {
        compare(Some(gone), &Folder::default(), &path.join(name), found)
    })
}
