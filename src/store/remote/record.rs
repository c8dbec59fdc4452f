//! As much of a pass as another machine needs.
//!
//! A reader has the key already, so its parts stay at home: commands, package lists, and the
//! digests of variables, from which a weak password could be guessed.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};

use super::error::{CacheError, DAMAGED};
use super::mask::Mask;
use crate::base::{Digest, RelPath, text};
use crate::key::{Key, Part, PartKind};
use crate::observe::Observations;
use crate::store::{Blob, Output, Pass, Query};

/// Room for some 300,000 outputs.
pub const MAX_RECORD: u64 = 64 << 20;

/// The first part of a payload: what a pass says, and the list of its outputs.
#[derive(Serialize, Deserialize)]
pub struct Record {
    ran_at_ms: u64,
    pub duration_ms: u64,
    /// For `--any-toolchain` to print.
    tools: Vec<Tool>,
    pub log: Option<Blob>,
    outputs: Vec<Output>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    unwritten: BTreeMap<RelPath, Digest>,
    outputs_digest: Digest,
    /// What the task was seen to use. A release that ignores this trusts the key alone, as it always has.
    #[serde(default, skip_serializing_if = "Observations::is_default")]
    observations: Observations,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    shard_count: Option<u32>,
}

/// A program that the pass was made with, and the first line of its version.
#[derive(Serialize, Deserialize)]
struct Tool {
    name: String,
    identity: String,
}

impl Record {
    /// `log` is the pass's log after `mask`.
    pub fn new(pass: &Pass, log: Option<&[u8]>, mask: &Mask) -> Self {
        let tool = |part: &Part| {
            let first_line = part.value.lines().next().unwrap_or_default();
            let identity = String::from_utf8_lossy(&mask.apply(first_line.as_bytes())).into_owned();
            Tool { name: part.name.clone(), identity }
        };
        Self {
            ran_at_ms: pass.ran_at_ms,
            duration_ms: pass.duration_ms,
            tools: pass.key.parts.iter().filter(|part| part.kind == PartKind::Tool).map(tool).collect(),
            log: log.map(|log| Blob { digest: Digest::of(log), size: log.len() as u64 }),
            outputs: pass.outputs.clone(),
            unwritten: pass.unwritten.clone(),
            outputs_digest: pass.outputs_digest,
            observations: pass.observations.for_sharing(),
            shard_count: pass.shard_count,
        }
    }

    pub fn encode(&self) -> Result<Vec<u8>, CacheError> {
        let bytes = serde_json::to_vec(self).map_err(std::io::Error::from)?;
        if bytes.len() as u64 > MAX_RECORD {
            Err(CacheError::Local("it has too many outputs".into()))
        } else {
            Ok(bytes)
        }
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, CacheError> {
        let unreadable = CacheError::Unusable("is damaged, or names a path outside the root");
        let record: Self = serde_json::from_slice(bytes).map_err(|_| unreadable)?;
        let mut paths: Vec<&RelPath> = record.outputs.iter().map(|output| &output.path).collect();
        paths.sort_unstable_by(|a, b| a.names().cmp(b.names()));
        // A restore of one path below another would fail half way, and leave its first half behind.
        if paths.iter().any(|path| path.is_root()) || paths.windows(2).any(|pair| pair[1].starts_with(pair[0])) {
            return Err(CacheError::Unusable("holds outputs that cannot all exist at once"));
        }
        // No task takes 500 years, and sums of such times could overflow.
        if record.duration_ms > u64::MAX >> 20 { Err(DAMAGED) } else { Ok(record) }
    }

    /// The contents of the outputs, each once, in the order in which they follow the log in the payload.
    pub fn contents(&self) -> impl Iterator<Item = Blob> {
        let mut seen = HashSet::new();
        self.outputs.iter().map(|output| output.blob).filter(move |blob| seen.insert(*blob))
    }

    /// The pass that answers `query`, made with `toolchain`.
    pub fn to_pass(&self, query: Query, toolchain: Digest) -> Pass {
        let mut key = Key { toolchain, ..query.key.clone() };
        if query.any_toolchain {
            key.parts.retain(|part| !part.kind.is_toolchain());
            key.parts
                .extend(self.tools.iter().map(|it| Part::new(PartKind::Tool, text::one_line(&it.name), &it.identity)));
        }
        Pass {
            log: self.log,
            outputs: self.outputs.clone(),
            unwritten: self.unwritten.clone(),
            outputs_digest: self.outputs_digest,
            observations: self.observations.clone(),
            shard_count: self.shard_count,
            ..Pass::bare(key, self.ran_at_ms, self.duration_ms)
        }
    }
}
