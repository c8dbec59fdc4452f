//! A task's output files: into the cache, compared with a pass, and back out.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::{Blob, Blobs, Output, OutputKind, OutputLayout, Pass};
use crate::base::{Digest, FileKind, PathExt, RelPath, normalize, sealed};
use crate::config::{Coverage, PatternSet};
use crate::tree::{Entry, EntryKind, Selector, Snapshot, Workspace};

/// Begins the stored text of a link that is made absolute again when it is restored. The text is a
/// right relative link as it stands, so whatever checks links needs no case for it.
const WAS_ABSOLUTE: &[u8] = b"./././";

/// The files on disk that a task's `outputs` match.
pub struct OnDisk {
    snapshot: Snapshot,
    selector: Selector,
    pub digest: Digest,
}

impl OnDisk {
    /// The error says why they cannot be stored or compared.
    pub fn scan(workspace: &Workspace, patterns: &PatternSet) -> Result<Self, String> {
        let selector = Selector::new(patterns);
        let snapshot = if patterns.is_empty() {
            Snapshot::default()
        } else {
            workspace.scan_selected(&selector)
        };
        for irregular in snapshot.irregular_entries(&selector) {
            let is_on_the_way =
                || patterns.inclusions().any(|pattern| pattern.base.starts_with(&irregular.path));
            if !irregular.is_link {
                return Err(format!("the output {} cannot be read", irregular.path));
            } else if !irregular.is_selected && is_on_the_way() {
                return Err(format!("its outputs lie behind the symlink {}", irregular.path));
            }
        }
        let (digest, _) = snapshot.digest(&selector, &workspace.memo);
        Ok(Self { snapshot, selector, digest })
    }

    pub fn files(&self) -> Vec<(RelPath, Entry)> {
        self.snapshot.files(&self.selector)
    }

    pub fn file(&self, path: &RelPath) -> Option<&Entry> {
        self.snapshot.file(path)
    }

    /// The folders among them, each with whether it holds no file.
    pub fn folders(&self, patterns: &PatternSet) -> Vec<(RelPath, bool)> {
        let folders =
            self.snapshot.folders().into_iter().filter(|folder| is_output(folder, patterns));
        folders.map(|folder| (folder.clone(), !self.snapshot.has_folder(&folder))).collect()
    }

    /// Whether `output` is here as its pass left it.
    pub fn holds(&self, root: &Path, output: &Output) -> bool {
        let Some(entry) = self.file(&output.path).filter(|entry| kind_of(entry) == output.kind)
        else {
            return false;
        };
        if output.kind != OutputKind::Link {
            return entry.digest == output.blob.digest;
        }
        let text = output.path.under(root).link_text();
        entry.digest == output.blob.digest
            || text.is_ok_and(|text| {
                Digest::of(&portable_link(root, &output.path, &text)) == output.blob.digest
            })
    }
}

/// Copies `files` into `blobs`. `None` if one has changed since it was scanned.
pub fn capture(
    root: &Path,
    files: &[(RelPath, Entry)],
    blobs: &Blobs,
) -> io::Result<Option<Vec<Output>>> {
    let mut outputs = Vec::new();
    for (path, entry) in files {
        let (file, kind) = (path.under(root), kind_of(entry));
        let (blob, digest) = if kind == OutputKind::Link {
            let Ok(text) = file.link_text() else { return Ok(None) };
            (
                blobs.put_bytes(&portable_link(root, path, &text))?,
                Digest::of(text.as_os_str().as_bytes()),
            )
        } else {
            let Ok((content, size)) = sealed::open_regular(&file) else { return Ok(None) };
            let blob = Blob { digest: entry.digest, size };
            let blob = if blobs.has(blob) { blob } else { blobs.put(content)? };
            (blob, blob.digest)
        };
        if digest != entry.digest {
            return Ok(None);
        }
        outputs.push(Output { path: path.clone(), kind, blob });
    }
    Ok(Some(outputs))
}

/// The text to store for the link at `link`. An absolute path into the root becomes a relative one.
fn portable_link(root: &Path, link: &RelPath, text: &Path) -> Vec<u8> {
    match RelPath::inside(root, text).filter(|_| text.is_absolute()) {
        Some(target) => [
            WAS_ABSOLUTE,
            target.seen_from(&link.parent().unwrap_or_default()).as_os_str().as_bytes(),
        ]
        .concat(),
        None => text.as_os_str().as_bytes().to_vec(),
    }
}

/// Refuses a file of `snapshot` that `patterns` match, unless it is as `pass` left it.
pub fn check_in_snapshot(
    pass: &Pass,
    patterns: &PatternSet,
    snapshot: &Snapshot,
) -> Result<(), String> {
    let mut stored: HashSet<_> =
        pass.outputs.iter().map(|output| (&output.path, output.blob.digest)).collect();
    stored.extend(pass.unwritten.iter().map(|(path, digest)| (path, *digest)));
    match snapshot
        .files(&Selector::new(patterns))
        .iter()
        .find(|(path, entry)| !stored.contains(&(path, entry.digest)))
    {
        Some((path, _)) => Err(format!("the output {path} differs from what the task made")),
        None => Ok(()),
    }
}

/// Whether `path` lies in a folder of git's or of ours, which no output does.
pub fn is_reserved(path: &RelPath) -> bool {
    path.names()
        .any(|name| name.eq_ignore_ascii_case(b".git") || name.eq_ignore_ascii_case(b".firsttry"))
}

pub fn kind_of(entry: &Entry) -> OutputKind {
    match entry.kind {
        EntryKind::Executable => OutputKind::Executable,
        EntryKind::Link => OutputKind::Link,
        EntryKind::File | EntryKind::Unreadable => OutputKind::File,
    }
}

/// Whether the file or folder at `path` is among those that `patterns` match.
fn is_output(path: &RelPath, patterns: &PatternSet) -> bool {
    !path.is_root()
        && !is_reserved(path)
        && (patterns.matches(path) || patterns.coverage(path) == Coverage::All)
}

/// Refuses a path in `pass` that `patterns` do not match.
pub fn check_paths(pass: &Pass, patterns: &PatternSet) -> Result<(), String> {
    let mut files = pass.outputs.iter().map(|output| &output.path);
    let stray = files.find(|path| !patterns.matches(path) || is_reserved(path));
    match stray.or_else(|| pass.layout.paths().find(|path| !is_output(path, patterns))) {
        Some(stray) => {
            Err(format!("the stored pass holds {stray}, which is outside the task's outputs"))
        }
        None => Ok(()),
    }
}

/// Refuses a link among `outputs` that leads out of `patterns`, for a pass from another machine.
pub fn check_links(outputs: &[Output], patterns: &PatternSet, blobs: &Blobs) -> io::Result<()> {
    for link in outputs.iter().filter(|output| output.kind == OutputKind::Link) {
        let text = if link.blob.size <= 4096 { blobs.read(link.blob)? } else { b"/".to_vec() };
        // After a name, which may itself be a link, `..` could lead anywhere.
        let climbs_late = text
            .split(|&byte| byte == b'/')
            .skip_while(|name| *name == b".." || *name == b".")
            .any(|name| name == b"..");
        let target = RelPath::parse([b"./", link.path.as_bytes(), b"/../", &text].concat())
            .filter(|_| !text.starts_with(b"/") && !climbs_late);
        if !target.is_some_and(|target| is_output(&target, patterns)) {
            return Err(io::Error::other(format!(
                "the link {} leads outside the task's outputs",
                link.path
            )));
        }
    }
    Ok(())
}

/// As [`restore_in_layout`], for outputs that are only files.
#[cfg(feature = "remote-execution")]
pub fn restore(root: &Path, outputs: &[Output], blobs: &Blobs) -> io::Result<()> {
    restore_in_layout(root, outputs, &OutputLayout::default(), blobs)
}

/// Puts each of `outputs` in place, whole or not at all, and then makes the disk fit `layout`.
/// It never goes through a symlink.
pub fn restore_in_layout(
    root: &Path,
    outputs: &[Output],
    layout: &OutputLayout,
    blobs: &Blobs,
) -> io::Result<()> {
    for output in outputs {
        restore_one(root, output, layout.modes.get(&output.path).copied(), blobs)
            .map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", output.path)))?;
    }
    layout.restore(root)
}

/// Makes the folder `path` and those on the way to it. A symlink there is an error.
pub(super) fn make_folder(root: &Path, path: &RelPath) -> io::Result<PathBuf> {
    let mut folder = root.to_owned();
    for name in path.names() {
        folder.push(OsStr::from_bytes(name));
        let made = fs::create_dir(&folder);
        if folder.link_kind() != Some(FileKind::Folder) {
            return made.and(Err(io::Error::other("something other than a folder is in its way")));
        }
    }
    Ok(folder)
}

fn restore_one(root: &Path, output: &Output, mode: Option<u32>, blobs: &Blobs) -> io::Result<()> {
    let folder = make_folder(root, &output.path.parent().unwrap_or_default())?;
    let path = output.path.under(root);
    if output.kind == OutputKind::Link {
        let text = blobs.read(output.blob)?;
        let target = match text.strip_prefix(WAS_ABSOLUTE) {
            Some(relative) => normalize(&folder.join(OsStr::from_bytes(relative))),
            None => OsStr::from_bytes(&text).into(),
        };
        let mut builder = tempfile::Builder::new();
        let link = builder
            .prefix(sealed::TEMPORARY_PREFIX)
            .make_in(&folder, |at| std::os::unix::fs::symlink(&target, at))?;
        return link.persist(path).map_err(|failure| failure.error);
    }
    let usual = if output.kind == OutputKind::Executable { 0o777 } else { 0o666 };
    let mut file = sealed::temporary_in(&folder, mode.unwrap_or(usual) & 0o777)?;
    blobs.copy_to(output.blob, &mut file)?;
    sealed::put_in_place(file, &path)
}
