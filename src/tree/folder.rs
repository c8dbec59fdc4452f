//! One scanned folder: its files, its subfolders and a digest over all of them.

use std::sync::Arc;

use crate::base::wire::{Reader, Writer};
use crate::base::{Digest, FieldHasher, Stamp};

/// Deeper folders count as unreadable, which bounds recursion and open descriptors.
pub const MAX_DEPTH: usize = 200;

/// What a scanned file is, as far as git and keys tell files apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EntryKind {
    File,
    Executable,
    /// Its digest is that of the link's text.
    Link,
    Unreadable,
}

/// One scanned file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    pub digest: Digest,
    pub stamp: Stamp,
    pub kind: EntryKind,
    /// Whether `stamp` may stand for `digest`.
    pub(super) settled: bool,
}

impl Entry {
    /// A file that is not on disk, but that a key is to be made with.
    pub fn assumed(digest: Digest, kind: EntryKind) -> Self {
        Self { digest, stamp: Stamp::default(), kind, settled: false }
    }
}

/// What a folder's list of names was made from. While it holds, the list is not read again.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct ListingStamps {
    pub stamp: Stamp,
    pub content_stamp: Stamp,
    /// Covers the ignore rules in force, and git's index if a rule matched a name here.
    pub rules: Stamp,
    pub settled: bool,
    pub has_ignore_file: bool,
    pub has_git: bool,
    pub asked_git_index: bool,
    pub unreadable: bool,
}

/// Values by name, sorted, with the names packed together.
#[derive(Clone, PartialEq)]
pub struct NameMap<T> {
    names: Vec<u8>,
    /// Each value, with where its name ends.
    values: Vec<(u32, T)>,
}

impl<T> Default for NameMap<T> {
    fn default() -> Self {
        Self { names: Vec::new(), values: Vec::new() }
    }
}

impl<T> NameMap<T> {
    pub fn with_capacity(count: usize) -> Self {
        Self { names: Vec::with_capacity(count * 12), values: Vec::with_capacity(count) }
    }

    pub fn from_sorted<'n>(values: impl IntoIterator<Item = (&'n [u8], T)>) -> Self {
        let mut named = Self::default();
        for (name, value) in values {
            named.push(name, value);
        }
        named
    }

    pub fn push(&mut self, name: &[u8], value: T) {
        self.names.extend_from_slice(name);
        self.values.push((self.names.len() as u32, value));
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn at(&self, position: usize) -> (&[u8], &T) {
        let start = position.checked_sub(1).map_or(0, |before| self.values[before].0);
        let (end, value) = &self.values[position];
        (&self.names[start as usize..*end as usize], value)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[u8], &T)> {
        (0..self.len()).map(|position| self.at(position))
    }

    pub fn get(&self, name: &[u8]) -> Option<&T> {
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = low.midpoint(high);
            let (found, value) = self.at(middle);
            match found.cmp(name) {
                std::cmp::Ordering::Less => low = middle + 1,
                std::cmp::Ordering::Greater => high = middle,
                std::cmp::Ordering::Equal => return Some(value),
            }
        }
        None
    }

    /// Those of `names` that are here; with `None`, all.
    pub fn among<'a>(
        &'a self,
        names: Option<&'a [&'a [u8]]>,
    ) -> impl Iterator<Item = (&'a [u8], &'a T)> {
        let all =
            (0..if names.is_none() { self.len() } else { 0 }).map(|position| self.at(position));
        all.chain(
            names.unwrap_or_default().iter().filter_map(|&name| Some((name, self.get(name)?))),
        )
    }
}

/// One scanned folder, with a digest of all that is below it.
#[derive(Default)]
pub struct Folder {
    pub listing: ListingStamps,
    pub files: NameMap<Entry>,
    pub folders: NameMap<Arc<Folder>>,
    pub digest: Digest,
    /// The files here and below. An unreadable folder counts as one.
    pub file_count: u64,
    /// How many of them are links or unreadable, and so need more than their digest.
    pub irregular_count: u64,
}

/// Digests a folder, or the selected part of one, from its sorted files and then its subfolders.
pub struct FolderHasher {
    hasher: FieldHasher,
    pub file_count: u64,
}

impl FolderHasher {
    pub fn new() -> Self {
        Self { hasher: FieldHasher::new("folder"), file_count: 0 }
    }

    pub fn file(&mut self, name: &[u8], entry: &Entry) {
        self.hasher.field(name).field([entry.kind as u8]).field(entry.digest);
        self.file_count += 1;
    }

    /// An empty folder is left out, as it is from a clone.
    pub fn folder(&mut self, name: &[u8], digest: Digest, file_count: u64) {
        if file_count > 0 {
            self.hasher.field(name).field(b"/").field(digest);
            self.file_count += file_count;
        }
    }

    pub fn finish(&self) -> Digest {
        self.hasher.finish()
    }
}

impl Folder {
    pub fn new(listing: ListingStamps, files: NameMap<Entry>, folders: NameMap<Arc<Self>>) -> Self {
        let mut hasher = FolderHasher::new();
        for (name, entry) in files.iter() {
            hasher.file(name, entry);
        }
        for (name, folder) in folders.iter() {
            hasher.folder(name, folder.digest, folder.file_count);
        }
        Self::with_digest(listing, files, folders, hasher.finish())
    }

    fn with_digest(
        listing: ListingStamps,
        files: NameMap<Entry>,
        folders: NameMap<Arc<Self>>,
        digest: Digest,
    ) -> Self {
        let unreadable = u64::from(listing.unreadable);
        let is_irregular = |(_, entry): &&(u32, Entry)| {
            matches!(entry.kind, EntryKind::Link | EntryKind::Unreadable)
        };
        let below = |count: fn(&Self) -> u64| {
            folders.values.iter().map(|(_, folder)| count(folder)).sum::<u64>()
        };
        Self {
            file_count: unreadable + files.len() as u64 + below(|folder| folder.file_count),
            irregular_count: unreadable
                + files.values.iter().filter(is_irregular).count() as u64
                + below(|folder| folder.irregular_count),
            listing,
            files,
            folders,
            digest,
        }
    }

    pub fn encode(&self, out: &mut Writer) {
        let listing = &self.listing;
        let flags = [
            listing.settled,
            listing.has_ignore_file,
            listing.has_git,
            listing.asked_git_index,
            listing.unreadable,
        ];
        out.raw(&[flags.iter().rev().fold(0, |bits, &flag| bits << 1 | u8::from(flag))]);
        for stamp in [listing.stamp, listing.content_stamp, listing.rules] {
            out.word(stamp.0);
        }
        out.raw(&self.digest.0);
        encode_named(&self.files, out, |entry, out| {
            out.raw(&[entry.kind as u8 | u8::from(entry.settled) << 2]);
            out.word(entry.stamp.0);
            out.raw(&entry.digest.0);
        });
        encode_named(&self.folders, out, |folder, out| folder.encode(out));
    }

    pub fn decode(input: &mut Reader, depth: usize) -> Option<Self> {
        let [bits] = input.array().filter(|_| depth <= MAX_DEPTH)?;
        let flag = |position: u8| bits >> position & 1 == 1;
        let listing = ListingStamps {
            stamp: Stamp(input.word()?),
            content_stamp: Stamp(input.word()?),
            rules: Stamp(input.word()?),
            settled: flag(0),
            has_ignore_file: flag(1),
            has_git: flag(2),
            asked_git_index: flag(3),
            unreadable: flag(4),
        };
        let digest = input.digest()?;
        let files = decode_named(input, |input| {
            let [bits] = input.array()?;
            let kinds =
                [EntryKind::File, EntryKind::Executable, EntryKind::Link, EntryKind::Unreadable];
            let (stamp, digest) = (Stamp(input.word()?), input.digest()?);
            Some(Entry {
                kind: kinds[usize::from(bits & 3)],
                settled: bits & 4 != 0,
                stamp,
                digest,
            })
        })?;
        let folders = decode_named(input, |input| Self::decode(input, depth + 1).map(Arc::new))?;
        Some(Self::with_digest(listing, files, folders, digest))
    }
}

fn encode_named<T>(named: &NameMap<T>, out: &mut Writer, encode: impl Fn(&T, &mut Writer)) {
    out.bytes(&named.names);
    out.count(named.len() as u64);
    for (name, value) in named.iter() {
        out.count(name.len() as u64);
        encode(value, out);
    }
}

fn decode_named<T>(
    input: &mut Reader,
    decode: impl Fn(&mut Reader) -> Option<T>,
) -> Option<NameMap<T>> {
    let names = input.bytes()?.to_vec();
    let count = input.length()?;
    let mut values = Vec::with_capacity(count);
    let mut end = 0u32;
    for _ in 0..count {
        end = end.checked_add(input.count()?.try_into().ok()?)?;
        values.push((end, decode(input)?));
    }
    (end as usize == names.len()).then_some(NameMap { names, values })
}
