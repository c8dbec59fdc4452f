//! What the last runs did in one root: the outputs that each task made, and the inputs that tools
//! last saw.
//!
//! Losing these files loses no pass. Nothing is read from or written to a state folder that is not
//! trusted.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD, Timespec, Timestamps, UTIME_NOW};
use serde::{Deserialize, Serialize};

use crate::base::wire::{Reader, Writer};
use crate::base::{Digest, FileStatus, RelPath, sealed};
use crate::config::TaskId;
use crate::tree::Workspace;

const FORMAT: u32 = 2;

/// The output files that a task's runs and hits have written, as they left them.
pub type MadeFiles = BTreeMap<RelPath, MadeFile>;

/// One output file that a task has written.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct MadeFile {
    pub digest: Digest,
    /// The task wrote to a file that no run had made, so it may still hold the user's bytes.
    pub was_edited: bool,
}

/// One set of input files, as it was when tasks last started on it.
pub struct SeenInputs {
    pub manifest: Vec<u8>,
    /// Of all the files, in a scan's order. A file that was replaced by one with the same content
    /// has another.
    pub stamps: Vec<u64>,
    pub started_ns: i64,
    /// When the last of those tasks ended. It is the mtime of the record's own file.
    pub ended_ns: i64,
    /// Backdated files that no task has needed yet, each with its mtime.
    pub backdated: BTreeMap<RelPath, i64>,
}

fn file(workspace: &Workspace, name: &str, extension: &str) -> Option<PathBuf> {
    workspace
        .distrust
        .is_none()
        .then(|| workspace.layout.history_dir().join(format!("{name}.{extension}")))
}

pub fn made_files(workspace: &Workspace, task: &TaskId) -> MadeFiles {
    let load = || {
        sealed::from_json(FORMAT, &sealed::read(&file(workspace, &task.file_name(), "made")?).ok()?)
    };
    load().unwrap_or_default()
}

/// A failure costs at most a hit.
pub fn save_made_files(workspace: &Workspace, task: &TaskId, files: &MadeFiles) {
    if let (Some(file), Ok(bytes)) =
        (file(workspace, &task.file_name(), "made"), sealed::to_json(FORMAT, files))
    {
        let _ = sealed::write_atomically(&file, &bytes);
    }
}

impl SeenInputs {
    pub fn load(workspace: &Workspace, name: &str) -> Option<Self> {
        let file = file(workspace, name, "seen")?;
        let bytes = sealed::read(&file).ok()?;
        let mut input = Reader(sealed::from_binary(FORMAT, &bytes)?);
        let (manifest, started_ns) = (input.bytes()?.to_vec(), input.word()? as i64);
        let stamps = (0..input.length()?).map(|_| input.word()).collect::<Option<_>>()?;
        let mut backdated = BTreeMap::new();
        while !input.0.is_empty() {
            backdated.insert(RelPath::parse(input.bytes()?)?, input.word()? as i64);
        }
        Some(Self {
            manifest,
            stamps,
            started_ns,
            ended_ns: FileStatus::of(&file).ok()?.mtime_ns,
            backdated,
        })
    }

    pub fn save(&self, workspace: &Workspace, name: &str) -> std::io::Result<()> {
        let Some(file) = file(workspace, name, "seen") else { return Ok(()) };
        let mut out = Writer::default();
        out.bytes(&self.manifest);
        out.word(self.started_ns as u64);
        out.count(self.stamps.len() as u64);
        for &stamp in &self.stamps {
            out.word(stamp);
        }
        for (path, mtime_ns) in &self.backdated {
            out.bytes(path.as_bytes());
            out.word(*mtime_ns as u64);
        }
        sealed::write_atomically(&file, &sealed::to_binary(FORMAT, out.0))
    }

    /// Notes that a task has ended, by the clock of the file system that dated what it built.
    pub fn note_end(workspace: &Workspace, name: &str) {
        if let Some(file) = file(workspace, name, "seen") {
            let _ = set_mtime_to_now(&file);
        }
    }
}

/// Unlike a time of our own choosing, this needs only the right to write the file.
pub fn set_mtime_to_now(file: &Path) -> std::io::Result<()> {
    let now = Timespec { tv_sec: 0, tv_nsec: UTIME_NOW };
    Ok(rustix::fs::utimensat(
        CWD,
        file,
        &Timestamps { last_access: now, last_modification: now },
        AtFlags::empty(),
    )?)
}
