//! The part of an entry that describes its pass.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::error::{CacheError, DAMAGED};
use super::mask::Mask;
use crate::base::{Digest, RelPath, text};
use crate::key::{Key, Part, PartKind};
use crate::store::{Blob, Pass, PortablePass, Query, Secret};

/// Room for some 300,000 outputs.
pub const MAX_RECORD: u64 = 64 << 20;

/// The first part of a payload: what a pass says, and the list of its outputs.
#[derive(Serialize, Deserialize)]
pub struct Record {
    /// It is read apart, since reading a flattened field takes many times its size in memory.
    #[serde(flatten, skip_deserializing)]
    pub pass: PortablePass,
    /// For `--any-toolchain` to print.
    tools: Vec<Tool>,
    pub log: Option<Blob>,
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
    pub fn new(pass: &Pass, log: Option<&[u8]>, mask: &Mask, secret: Option<&Secret>) -> Self {
        let tool = |part: &Part| {
            let first_line = part.value.lines().next().unwrap_or_default();
            let identity = String::from_utf8_lossy(&mask.apply(first_line.as_bytes())).into_owned();
            Tool { name: part.name.clone(), identity }
        };
        Self {
            pass: PortablePass::new(pass, secret),
            tools: pass
                .key
                .parts
                .iter()
                .filter(|part| part.kind == PartKind::Tool)
                .map(tool)
                .collect(),
            log: log.map(|log| Blob { digest: Digest::of(log), size: log.len() as u64 }),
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
        let parse = || {
            Some(Self {
                pass: serde_json::from_slice(bytes).ok()?,
                ..serde_json::from_slice(bytes).ok()?
            })
        };
        let record =
            parse().ok_or(CacheError::Unusable("is damaged, or names a path outside the root"))?;
        let mut paths: Vec<&RelPath> =
            record.pass.outputs.iter().map(|output| &output.path).collect();
        paths.sort_unstable_by(|a, b| a.names().cmp(b.names()));
        // A restore of one path below another would fail half way, and leave its first half behind.
        if paths.iter().any(|path| path.is_root())
            || paths.windows(2).any(|pair| pair[1].starts_with(pair[0]))
        {
            return Err(CacheError::Unusable("holds outputs that cannot all exist at once"));
        }
        // No task takes 500 years, and sums of such times could overflow.
        if record.pass.duration_ms > u64::MAX >> 20 { Err(DAMAGED) } else { Ok(record) }
    }

    /// The contents of the outputs, each once, in the order in which they follow the log in the
    /// payload.
    pub fn contents(&self) -> impl Iterator<Item = Blob> {
        let mut seen = HashSet::new();
        self.pass.outputs.iter().map(|output| output.blob).filter(move |blob| seen.insert(*blob))
    }

    /// The pass that answers `query`, made with `toolchain`.
    pub fn to_pass(&self, query: Query, toolchain: Digest) -> Pass {
        let mut key = Key { toolchain, ..query.key.clone() };
        if query.any_toolchain {
            key.parts.retain(|part| !part.kind.is_toolchain());
            key.parts.extend(
                self.tools.iter().map(|tool| {
                    Part::new(PartKind::Tool, text::one_line(&tool.name), &tool.identity)
                }),
            );
        }
        Pass { log: self.log, shard_count: self.shard_count, ..self.pass.to_pass(key) }
    }
}
