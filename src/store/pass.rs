//! The record of one passing run of a task.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Blob, OutputLayout};
use crate::base::{Digest, RelPath, sealed};
use crate::config::TaskId;
use crate::fact::{Coverage, Observations};
use crate::key::{Key, Part, PartKind};

const FORMAT: u32 = 1;

/// When each dependency's pass began, which tells one of its passes from another.
pub type DependencyRuns = BTreeMap<TaskId, u64>;

/// A successful run of a task, as it is stored.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pass {
    pub key: Key,
    /// When the task started, in milliseconds since 1970.
    pub ran_at_ms: u64,
    pub duration_ms: u64,
    pub log: Option<Blob>,
    /// The repository's files at the time, to explain later misses.
    pub manifest: Option<Blob>,
    pub outputs: Vec<Output>,
    /// Files that the task's `outputs` match, and that were there already. They may be leftovers,
    /// or work that an incremental build did not repeat. So they are never restored, and the pass
    /// holds only while they are there.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub unwritten: BTreeMap<RelPath, Digest>,
    /// Of all files that the task's `outputs` matched, as a dependent's key takes them.
    pub outputs_digest: Digest,
    #[serde(default, skip_serializing_if = "OutputLayout::is_empty")]
    pub layout: OutputLayout,
    /// Set if it was carried over: both halves of the key under which its task ran.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub carried_from: Option<[Digest; 2]>,
    /// Set if the pass covers only one shard's files of an `each` task: how many shards there were.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shard_count: Option<u32>,
    /// What the task was seen to use. All of it must still hold.
    #[serde(default, skip_serializing_if = "Observations::is_default")]
    pub observations: Observations,
    /// The runs of the dependencies whose keys are in its own. It stays on this machine.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub dependency_runs: DependencyRuns,
    /// A digest of the runs that came before it. Only a task with the same may have it carried
    /// over. It stays on this machine.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lineage: Option<Digest>,
}

/// One file that a pass can restore.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Output {
    pub path: RelPath,
    pub kind: OutputKind,
    /// A file's content, or a link's text.
    pub blob: Blob,
}

/// The kind of file that an output is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OutputKind {
    File,
    Executable,
    Link,
}

impl Pass {
    /// A pass with no log and no outputs.
    pub fn bare(key: Key, ran_at_ms: u64, duration_ms: u64) -> Self {
        Self {
            key,
            ran_at_ms,
            duration_ms,
            log: None,
            manifest: None,
            outputs: Vec::new(),
            unwritten: BTreeMap::new(),
            outputs_digest: Digest::default(),
            layout: OutputLayout::default(),
            carried_from: None,
            shard_count: None,
            observations: Observations::default(),
            dependency_runs: DependencyRuns::new(),
            lineage: None,
        }
    }

    /// Stands for the run that the pass is of, which all that were carried over from it share. It
    /// only ever has a revocation.
    pub fn run_key(&self) -> Key {
        Key::new(self.key.task.clone(), vec![Part::new(PartKind::Command, "run", self.ran_at_ms)])
    }

    /// Whether `self` would answer for changes that `other`, under the same key, shows to matter.
    pub fn knows_less_than(&self, other: &Self) -> bool {
        let rank = |Self { observations, .. }: &Self| match observations.coverage() {
            Coverage::No if observations.is_default() => 0,
            Coverage::No => u8::from(
                *observations != Observations::unobserved(observations.reason().unwrap_or("")),
            ),
            // An earlier release observed it, and threw more away.
            Coverage::Complete if !observations.may_carry_over() => 1,
            _ => 2,
        };
        rank(self) < rank(other)
    }

    /// Whether `older`, which has the same key, can still answer where this pass cannot.
    pub(super) fn leaves_room_for(&self, older: &Self) -> bool {
        !older.knows_less_than(self)
            && (&self.observations, &self.unwritten, &self.dependency_runs)
                != (&older.observations, &older.unwritten, &older.dependency_runs)
    }

    /// One line of a pass file.
    pub(super) fn encode(&self) -> std::io::Result<Vec<u8>> {
        sealed::to_json(FORMAT, self)
    }

    /// The passes in a pass file. `None` if the bytes are damaged or of a newer format.
    pub(super) fn decode_all(bytes: &[u8]) -> Option<Vec<Self>> {
        let lines = bytes.split_inclusive(|&byte| byte == b'\n');
        lines
            .map(|line| sealed::from_json(FORMAT, line))
            .collect::<Option<_>>()
            .filter(|_| !bytes.is_empty())
    }

    pub fn blobs(&self) -> impl Iterator<Item = Blob> {
        self.log
            .into_iter()
            .chain(self.manifest)
            .chain(self.outputs.iter().map(|output| output.blob))
    }
}
