//! The one way that a key looks at the disk, so that nothing enters it without leaving evidence.

use std::fmt;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path};

use rustix::io::Errno;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::evidence::{Evidence, Selected, Witness};
use super::view::Finding;
use super::{Part, View};
use crate::base::{Digest, FileKind, FileStatus, Framed, RelPath, Stamp, sealed};
use crate::tree::{Entry, EntryKind, Selector, Snapshot};

/// A regular file, as it counts in a key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Content {
    pub digest: Digest,
    pub executable: bool,
}

impl Content {
    pub fn of(entry: &Entry) -> Option<Self> {
        let executable = entry.kind == EntryKind::Executable;
        (executable || entry.kind == EntryKind::File).then_some(Self { digest: entry.digest, executable })
    }
}

impl fmt::Display for Content {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{}", self.digest, if self.executable { " executable" } else { "" })
    }
}

/// Gathers the parts of one key, or of one tool's share of it.
pub struct Observer<'a> {
    pub view: &'a View<'a>,
    pub parts: Vec<Part>,
    /// The first reason why the key cannot be relied on.
    pub problem: Option<String>,
    witnesses: Vec<Witness>,
    evidence: Evidence,
}

impl<'a> Observer<'a> {
    pub fn new(view: &'a View<'a>) -> Self {
        Self { view, parts: Vec::new(), problem: None, witnesses: Vec::new(), evidence: Evidence::default() }
    }

    pub fn root(&self) -> &'a Path {
        self.view.workspace.root()
    }

    pub fn object(&mut self, problem: String) {
        self.problem.get_or_insert(problem);
    }

    pub fn object_to_unreadable(&mut self, path: &Path) {
        let shown = RelPath::inside(self.root(), path).filter(|it| !it.is_root());
        self.object(format!(
            "{} cannot be read",
            shown.map_or_else(|| path.display().to_string(), |it| it.to_string())
        ));
    }

    /// What `path` leads to; `None` if nothing.
    pub fn status(&mut self, path: &Path) -> Option<FileStatus> {
        let status = FileStatus::of(path);
        // A folder's stamp moves with any litter in it, which is no change to a task's inputs.
        let stamp = status.ok().filter(|it| it.kind == FileKind::File).map_or(Stamp::default(), |it| it.stamp());
        self.witnesses.push((path.to_owned(), stamp));
        status.ok()
    }

    /// Notes the link at `path` itself, so that retargeting it is seen. Returns its text.
    pub fn link(&mut self, path: &Path) -> Option<Vec<u8>> {
        let status = FileStatus::of_link(path).ok().filter(|status| status.kind == FileKind::Link)?;
        self.witnesses.push((path.to_owned(), status.stamp()));
        Some(std::fs::read_link(path).ok()?.as_os_str().as_bytes().to_vec())
    }

    /// Adds to `question` a stamp that changes whenever what is at `path` does.
    pub fn stamp_into(&mut self, question: &mut Framed, path: &Path) {
        let stamp = self.status(path).map_or(Stamp::default(), |status| self.view.workspace.trusted_stamp(&status));
        question.field(path.as_os_str().as_bytes()).number(stamp.0);
    }

    /// The regular file that `path` leads to, anywhere; `None` if there is none.
    pub fn content(&mut self, path: &Path) -> Option<Content> {
        // After a linked folder, `..` does not lead where it seems to.
        let is_plain = !path.components().any(|it| it == Component::ParentDir);
        let entry = RelPath::inside(self.root(), path)
            .filter(|_| is_plain)
            .and_then(|file| self.view.snapshot.file(&file).copied());
        if let Some((entry, content)) = entry.and_then(|entry| Some((entry, Content::of(&entry)?))) {
            self.witnesses.push((path.to_owned(), entry.stamp));
            return Some(content);
        }
        let Some(status) = self.status(path) else {
            if FileStatus::of(path).is_err_and(|error| error == Errno::ACCESS) && path.starts_with(self.root()) {
                self.object_to_unreadable(path);
            }
            return None;
        };
        if status.kind != FileKind::File {
            return None;
        }
        let digest = self.view.workspace.digest_of(path, &status);
        if digest.is_none() {
            self.object_to_unreadable(path);
        }
        Some(Content { digest: digest?, executable: status.is_executable() })
    }

    /// What `work` makes of the file at `path`, whose content is `content`. The file is read only
    /// if that content has not been met before with this `purpose`.
    pub fn derive<T: Serialize + DeserializeOwned>(
        &mut self,
        purpose: &str,
        path: &Path,
        content: Digest,
        work: impl FnOnce(&[u8]) -> T,
    ) -> Option<T> {
        let memo = &self.view.workspace.memo;
        memo.get(derivation(purpose, content)).or_else(|| {
            let bytes = sealed::read(path).map_err(|_| self.object_to_unreadable(path)).ok()?;
            let (answer, read) = (work(&bytes), Digest::of(&bytes));
            memo.set(derivation(purpose, read), &answer);
            if read != content {
                self.object(format!("{} changed while it was being read", path.display()));
            }
            Some(answer)
        })
    }

    /// Whether [`Self::derive`] would answer without reading the file.
    pub fn has_derived(&self, purpose: &str, content: Digest) -> bool {
        self.view.workspace.memo.get::<serde::de::IgnoredAny>(derivation(purpose, content)).is_some()
    }

    /// The repository's files, of which the key will take those that `selector` matches.
    pub fn repository(&mut self, selector: &Selector) -> Snapshot {
        self.select(selector, self.view.snapshot.clone(), false)
    }

    /// The files that `selector` matches, ignored or not.
    pub fn with_ignored(&mut self, selector: &Selector) -> Snapshot {
        self.select(selector, self.view.workspace.scan_selected(selector), true)
    }

    fn select(&mut self, selector: &Selector, snapshot: Snapshot, is_apart: bool) -> Snapshot {
        self.evidence.selections.push(Selected { selector: selector.clone(), snapshot: snapshot.clone(), is_apart });
        snapshot
    }

    pub(super) fn adopt(&mut self, finding: Finding) {
        self.parts.extend(finding.parts);
        self.evidence.witnesses.extend(finding.witnesses);
        self.problem = self.problem.take().or(finding.problem);
    }

    /// Everything noted, for other tasks to adopt. Selections are not shared.
    pub(super) fn into_finding(self) -> Finding {
        let (parts, evidence, problem) = self.finish();
        Finding { parts, witnesses: evidence.witnesses, problem }
    }

    pub fn finish(mut self) -> (Vec<Part>, Evidence, Option<String>) {
        if !self.witnesses.is_empty() {
            self.evidence.witnesses.push(self.witnesses.into());
        }
        (self.parts, self.evidence, self.problem)
    }
}

fn derivation(purpose: &str, content: Digest) -> Digest {
    Framed::new("derived").field(purpose).field(content).finish()
}
