//! The per-file passes of an `each` task: one file, and one cache entry, for all under one context.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::path::PathBuf;

use super::{DependencyRuns, LocalCache};
use crate::base::wire::{Reader, Writer};
use crate::base::{Digest, RelPath, sealed};
use crate::fact::Observations;
use crate::key::Key;

const FORMAT: u32 = 1;

/// The files of an `each` task that have passed under one context.
#[derive(Default)]
pub struct FilePasses {
    /// When each item that passed was started, by its id.
    pub passed: HashMap<Digest, u64>,
    /// The task's outputs when this was written, with their digests unless the task was still at
    /// work.
    pub outputs: BTreeMap<RelPath, Option<Digest>>,
    /// What the processes of all these passes used, besides their own files.
    pub observations: Observations,
    pub dependency_runs: DependencyRuns,
}

impl LocalCache {
    fn file_passes_path(&self, key: &Key) -> PathBuf {
        self.task_folder(&key.task).join(format!("{}.each", key.context().prefix(32)))
    }

    pub fn file_passes(&self, key: &Key) -> FilePasses {
        let decode = |bytes: &[u8]| {
            let mut input = Reader(sealed::from_binary(FORMAT, bytes)?);
            input.digest().filter(|context| *context == key.context())?;
            let count = input.length()?;
            let mut passes =
                FilePasses { passed: HashMap::with_capacity(count), ..FilePasses::default() };
            for _ in 0..count {
                passes.passed.insert(input.digest()?, input.word()?);
            }
            for _ in 0..input.length()? {
                passes.outputs.insert(
                    RelPath::parse(input.bytes()?)?,
                    input.bytes()?.try_into().ok().map(Digest),
                );
            }
            // The first release ended here.
            if !input.0.is_empty() {
                (passes.observations, passes.dependency_runs) =
                    serde_json::from_slice(input.0).ok()?;
            }
            Some(passes)
        };
        self.load(&self.file_passes_path(key), decode).unwrap_or_default()
    }

    pub fn save_file_passes(&self, key: &Key, passes: &FilePasses) -> io::Result<()> {
        if passes.passed.is_empty() {
            return super::local::remove_if_present(&self.file_passes_path(key));
        }
        let mut out = Writer(Vec::with_capacity(64 + passes.passed.len() * 40));
        out.raw(&key.context().0);
        out.count(passes.passed.len() as u64);
        for (item, ran_at_ms) in &passes.passed {
            out.raw(&item.0);
            out.word(*ran_at_ms);
        }
        out.count(passes.outputs.len() as u64);
        for (path, digest) in &passes.outputs {
            out.bytes(path.as_bytes());
            out.bytes(digest.as_ref().map_or(&[], AsRef::as_ref));
        }
        serde_json::to_writer(&mut out.0, &(&passes.observations, &passes.dependency_runs))?;
        self.save_entry(self.file_passes_path(key), &sealed::to_binary(FORMAT, out.0))
    }
}
