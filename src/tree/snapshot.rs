//! The files as one scan found them, and the questions that keys ask of them. No question touches
//! the disk, and each costs what its selector cannot settle a whole folder at a time.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::folder::{Folder, FolderHasher, ListingStamps, NameMap};
use super::{Entry, EntryKind, Memo, Selector};
use crate::base::{Digest, FieldHasher, RelPath, text};
use crate::config::Coverage;

/// Below this many files, matching them all is quicker than keeping the answer.
const WORTH_REMEMBERING: u64 = 200;

/// The files as one scan found them. It is cheap to clone.
#[derive(Clone, Default)]
pub struct Snapshot(pub(super) Arc<Folder>);

/// A file that its own digest does not fully describe.
pub struct IrregularEntry {
    pub path: RelPath,
    pub is_link: bool,
    /// False if it is only in the way of files that the selector might match.
    pub is_selected: bool,
}

impl Snapshot {
    /// Covers every file's path, content and kind.
    pub fn fingerprint(&self) -> Digest {
        self.0.digest
    }

    pub fn file_count(&self) -> u64 {
        self.0.file_count
    }

    /// Whether the scan that made `self` found nothing different from `other`, stamps included.
    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub fn file(&self, path: &RelPath) -> Option<&Entry> {
        let mut names = path.names();
        let name = names.next_back()?;
        names
            .try_fold(&*self.0, |folder, name| folder.folders.get(name).map(Arc::as_ref))?
            .files
            .get(name)
    }

    /// Whether `path`, or a folder on the way to it, is listed as a file. Such a folder is a link.
    pub fn has_file_along(&self, path: &RelPath) -> bool {
        let mut folder = &*self.0;
        for name in path.names() {
            match folder.folders.get(name) {
                Some(inner) if folder.files.get(name).is_none() => folder = inner,
                _ => return folder.files.get(name).is_some(),
            }
        }
        false
    }

    /// Whether `path` is a folder with a file somewhere in it.
    pub fn has_folder(&self, path: &RelPath) -> bool {
        self.folder(path).is_some_and(|folder| folder.file_count > 0)
    }

    fn folder(&self, path: &RelPath) -> Option<&Folder> {
        path.names().try_fold(&*self.0, |folder, name| folder.folders.get(name).map(Arc::as_ref))
    }

    /// The names in `folder`, each with whether it is a folder. Folders without files are left out.
    pub fn names_in(&self, folder: &RelPath) -> impl Iterator<Item = (&[u8], bool)> {
        self.folder(folder).into_iter().flat_map(|folder| {
            let folders = folder.folders.iter().filter(|(_, inner)| inner.file_count > 0);
            folder
                .files
                .iter()
                .map(|(name, _)| (name, false))
                .chain(folders.map(|(name, _)| (name, true)))
        })
    }

    /// The names of the folders in `folder` that hold no file.
    pub fn empty_folders_in(&self, folder: &RelPath) -> impl Iterator<Item = &[u8]> {
        let folders = self.folder(folder).into_iter().flat_map(|folder| folder.folders.iter());
        folders.filter(|(_, inner)| inner.file_count == 0).map(|(name, _)| name)
    }

    /// The files below `folder`, as a scan of that folder would find them.
    pub fn below(&self, folder: &RelPath) -> Self {
        Self(
            folder
                .names()
                .try_fold(&self.0, |folder, name| folder.folders.get(name))
                .cloned()
                .unwrap_or_default(),
        )
    }

    /// These files with some replaced, added or, for `None`, removed.
    pub fn with_files(&self, replacements: &BTreeMap<RelPath, Option<Entry>>) -> Self {
        let replacements: Vec<_> =
            replacements.iter().map(|(path, entry)| (path.as_bytes(), *entry)).collect();
        if replacements.is_empty() {
            self.clone()
        } else {
            Self(replace_files(&self.0, &replacements))
        }
    }

    /// Every folder, the root and the empty ones too.
    pub fn folders(&self) -> Vec<RelPath> {
        let mut found = vec![(RelPath::default(), &*self.0)];
        let mut next = 0;
        while let Some((path, folder)) = found.get(next).cloned() {
            found.extend(
                folder.folders.iter().map(|(name, inner)| (path.join(name), inner.as_ref())),
            );
            next += 1;
        }
        found.into_iter().map(|(path, _)| path).collect()
    }

    /// The selected files: each folder's own by name, then its subfolders'.
    pub fn files(&self, selector: &Selector) -> Vec<(RelPath, Entry)> {
        let mut files = Vec::new();
        let _ =
            visit::<Infallible>(&self.0, &mut RelPath::default(), selector, &mut |path, entry| {
                files.push((path.clone(), *entry));
                ControlFlow::Continue(())
            });
        files
    }

    pub fn has_any(&self, selector: &Selector) -> bool {
        visit(&self.0, &mut RelPath::default(), selector, &mut |_, _| ControlFlow::Break(()))
            .is_break()
    }

    /// A digest of the selected files, and their number. It does not depend on how they were
    /// selected.
    pub fn digest(&self, selector: &Selector, memo: &Memo) -> (Digest, u64) {
        digest(&self.0, &mut RelPath::default(), selector, memo, u64::MAX)
    }

    pub fn irregular_entries(&self, selector: &Selector) -> Vec<IrregularEntry> {
        let mut found = Vec::new();
        irregular_entries(&self.0, &mut RelPath::default(), selector, &mut found);
        found
    }

    /// Every file whose name matches one of `patterns`, in which only `*` is special.
    pub fn named(&self, patterns: &[&str], memo: &Memo) -> Vec<RelPath> {
        let search = || {
            let mut found = Vec::new();
            let mut starts = [false; 256];
            patterns
                .iter()
                .filter_map(|pattern| pattern.bytes().next())
                .for_each(|byte| starts[usize::from(byte)] = true);
            let is_wanted = |name: &[u8]| {
                (starts[usize::from(b'*')]
                    || name.first().is_some_and(|&byte| starts[usize::from(byte)]))
                    && patterns.iter().any(|pattern| text::wildcard_matches(pattern, name))
            };
            named(&self.0, &mut RelPath::default(), &is_wanted, &mut found);
            Ok::<_, Infallible>(found)
        };
        let mut question = FieldHasher::new("files by name");
        question.field(self.fingerprint()).field(patterns.join("/"));
        let Ok(found) = if self.0.file_count < WORTH_REMEMBERING {
            search()
        } else {
            memo.remember(question.finish(), search)
        };
        found
    }

    /// A selected file that was added, removed or written to since `earlier`, even if put back.
    pub fn first_change(&self, earlier: &Self, selector: &Selector) -> Option<RelPath> {
        first_change(&earlier.0, &self.0, &mut RelPath::default(), selector).break_value()
    }
}

fn replace_files(folder: &Folder, replacements: &[(&[u8], Option<Entry>)]) -> Arc<Folder> {
    let mut files: BTreeMap<&[u8], Entry> =
        folder.files.iter().map(|(name, entry)| (name, *entry)).collect();
    let mut folders: BTreeMap<&[u8], Arc<Folder>> =
        folder.folders.iter().map(|(name, inner)| (name, inner.clone())).collect();
    let mut deeper: BTreeMap<&[u8], Vec<_>> = BTreeMap::new();
    for &(path, entry) in replacements {
        match (memchr::memchr(b'/', path), entry) {
            (Some(slash), _) => {
                deeper.entry(&path[..slash]).or_default().push((&path[slash + 1..], entry));
            }
            (None, Some(entry)) => drop(files.insert(path, entry)),
            // An unreadable folder counts as a file.
            (None, None) if files.remove(path).is_none() => drop(folders.remove(path)),
            (None, None) => {}
        }
    }
    for (name, replacements) in deeper {
        let inner = replace_files(&folders.remove(name).unwrap_or_default(), &replacements);
        if inner.file_count > 0 {
            folders.insert(name, inner);
        }
    }
    Arc::new(Folder::new(
        ListingStamps::default(),
        NameMap::from_sorted(files),
        NameMap::from_sorted(folders),
    ))
}

/// Calls `work` with `name` appended to `path`.
fn at<T>(path: &mut RelPath, name: &[u8], work: impl FnOnce(&mut RelPath) -> T) -> T {
    path.push(name);
    let result = work(path);
    path.pop();
    result
}

fn visit<B>(
    folder: &Folder,
    path: &mut RelPath,
    selector: &Selector,
    each: &mut impl FnMut(&RelPath, &Entry) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let coverage = selector.coverage(path);
    if coverage == Coverage::Nothing {
        return ControlFlow::Continue(());
    }
    let names = selector.names_in(path);
    for (name, entry) in folder.files.among(names.as_deref()) {
        at(path, name, |path| {
            if coverage == Coverage::All || selector.matches(path) {
                each(path, entry)
            } else {
                ControlFlow::Continue(())
            }
        })?;
    }
    let mut folders = folder.folders.among(names.as_deref());
    folders.try_for_each(|(name, inner)| at(path, name, |path| visit(inner, path, selector, each)))
}

/// `kept_above` is the size of the nearest folder above whose answer is remembered. Keeping only
/// much smaller ones below it lets an edit cost its own corner without flooding the memo.
fn digest(
    folder: &Folder,
    path: &mut RelPath,
    selector: &Selector,
    memo: &Memo,
    kept_above: u64,
) -> (Digest, u64) {
    let names = match selector.coverage(path) {
        Coverage::All => return (folder.digest, folder.file_count),
        Coverage::Nothing => return (Digest::default(), 0),
        Coverage::Part => selector.names_in(path),
    };
    let keep = names.is_none()
        && folder.file_count >= WORTH_REMEMBERING
        && folder.file_count <= kept_above / 8;
    let question = keep.then(|| {
        FieldHasher::new("selection")
            .field(selector.id())
            .field(path.as_bytes())
            .field(folder.digest)
            .finish()
    });
    let mut work = || {
        let mut hasher = FolderHasher::new();
        for (name, entry) in folder.files.among(names.as_deref()) {
            if at(path, name, |path| selector.matches(path)) {
                hasher.file(name, entry);
            }
        }
        let kept_above = if keep { folder.file_count } else { kept_above };
        for (name, inner) in folder.folders.among(names.as_deref()) {
            let (digest, count) =
                at(path, name, |path| digest(inner, path, selector, memo, kept_above));
            hasher.folder(name, digest, count);
        }
        Ok::<_, Infallible>(if hasher.file_count == 0 {
            (Digest::default(), 0)
        } else {
            (hasher.finish(), hasher.file_count)
        })
    };
    let Ok(answer) = match question {
        Some(question) => memo.remember(question, work),
        None => work(),
    };
    answer
}

fn irregular_entries(
    folder: &Folder,
    path: &mut RelPath,
    selector: &Selector,
    found: &mut Vec<IrregularEntry>,
) {
    if folder.irregular_count == 0 || selector.coverage(path) == Coverage::Nothing {
        return;
    }
    if folder.listing.unreadable {
        found.push(IrregularEntry { path: path.clone(), is_link: false, is_selected: true });
    }
    let names = selector.names_in(path);
    for (name, entry) in folder.files.among(names.as_deref()) {
        let is_link = entry.kind == EntryKind::Link;
        if is_link || entry.kind == EntryKind::Unreadable {
            let path = path.join(name);
            let is_selected = selector.matches(&path);
            if is_selected || (is_link && selector.coverage(&path) != Coverage::Nothing) {
                found.push(IrregularEntry { path, is_link, is_selected });
            }
        }
    }
    for (name, inner) in folder.folders.among(names.as_deref()) {
        at(path, name, |path| irregular_entries(inner, path, selector, found));
    }
}

fn named(
    folder: &Folder,
    path: &mut RelPath,
    is_wanted: &impl Fn(&[u8]) -> bool,
    found: &mut Vec<RelPath>,
) {
    found.extend(
        folder.files.iter().filter(|(name, _)| is_wanted(name)).map(|(name, _)| path.join(name)),
    );
    folder
        .folders
        .iter()
        .for_each(|(name, inner)| at(path, name, |path| named(inner, path, is_wanted, found)));
}

fn first_change(
    old: &Arc<Folder>,
    new: &Arc<Folder>,
    path: &mut RelPath,
    selector: &Selector,
) -> ControlFlow<RelPath> {
    if Arc::ptr_eq(old, new) || selector.coverage(path) == Coverage::Nothing {
        return ControlFlow::Continue(());
    }
    let mut first = |path: &RelPath, _: &Entry| ControlFlow::Break(path.clone());
    let was_renamed = old.listing.stamp != new.listing.stamp
        && old.listing.content_stamp == new.listing.content_stamp;
    if was_renamed && !path.is_root() {
        visit(new, path, selector, &mut first)?;
    }
    let names = selector.names_in(path);
    let facts = |entry: &Entry| (entry.stamp, entry.digest, entry.kind);
    let written = new
        .files
        .among(names.as_deref())
        .filter(|(name, entry)| old.files.get(name).map(facts) != Some(facts(entry)));
    let removed =
        old.files.among(names.as_deref()).filter(|(name, _)| new.files.get(name).is_none());
    if let Some(file) =
        written.chain(removed).map(|(name, _)| path.join(name)).find(|file| selector.matches(file))
    {
        return ControlFlow::Break(file);
    }
    for (name, inner) in new.folders.among(names.as_deref()) {
        at(path, name, |path| match old.folders.get(name) {
            Some(before) => first_change(before, inner, path, selector),
            None => visit(inner, path, selector, &mut first),
        })?;
    }
    let mut gone =
        old.folders.among(names.as_deref()).filter(|(name, _)| new.folders.get(name).is_none());
    gone.try_for_each(|(name, inner)| {
        at(path, name, |path| visit(inner, path, selector, &mut first))
    })
}
