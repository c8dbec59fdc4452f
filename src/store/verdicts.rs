//! The per-file passes of an `each` task: one file, and one cache entry, for all under one context.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::path::PathBuf;

use super::Local;
use crate::base::wire::{Reader, Writer};
use crate::base::{Digest, RelPath, sealed};
use crate::key::Key;

const FORMAT: u32 = 1;

#[derive(Default)]
pub struct Verdicts {
    /// When each item that passed was started, by its id.
    pub passed: HashMap<Digest, u64>,
    /// The task's outputs when this was written, with their digests unless the task was still at work.
    pub outputs: BTreeMap<RelPath, Option<Digest>>,
}

impl Local {
    fn verdicts_file(&self, key: &Key) -> PathBuf {
        self.task_folder(&key.task).join(format!("{}.each", key.context().prefix(32)))
    }

    pub fn verdicts(&self, key: &Key) -> Verdicts {
        let decode = |bytes: &[u8]| {
            let mut input = Reader(sealed::from_binary(FORMAT, bytes)?);
            input.digest().filter(|context| *context == key.context())?;
            let count = input.length()?;
            let mut verdicts = Verdicts { passed: HashMap::with_capacity(count), ..Verdicts::default() };
            for _ in 0..count {
                verdicts.passed.insert(input.digest()?, input.word()?);
            }
            for _ in 0..input.length()? {
                verdicts.outputs.insert(RelPath::parse(input.bytes()?)?, input.bytes()?.try_into().ok().map(Digest));
            }
            Some(verdicts)
        };
        self.load(&self.verdicts_file(key), decode).unwrap_or_default()
    }

    pub fn save_verdicts(&self, key: &Key, verdicts: &Verdicts) -> io::Result<()> {
        if verdicts.passed.is_empty() {
            return super::local::remove_if_present(&self.verdicts_file(key));
        }
        let mut out = Writer(Vec::with_capacity(64 + verdicts.passed.len() * 40));
        out.raw(&key.context().0);
        out.count(verdicts.passed.len() as u64);
        for (item, ran_at_ms) in &verdicts.passed {
            out.raw(&item.0);
            out.word(*ran_at_ms);
        }
        out.count(verdicts.outputs.len() as u64);
        for (path, digest) in &verdicts.outputs {
            out.bytes(path.as_bytes());
            out.bytes(digest.as_ref().map_or(&[], AsRef::as_ref));
        }
        self.save_entry(self.verdicts_file(key), &sealed::to_binary(FORMAT, out.0))
    }
}
