//! As much of a pass as leaves the machine, in a shared cache's entry or in a receipt.
//!
//! A reader has the key already, so its parts stay at home: commands, package lists, and the
//! digests of variables.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Output, OutputLayout, Pass, Secret};
use crate::base::{Digest, RelPath};
use crate::fact::Observations;
use crate::key::Key;

/// A pass without its key and its log.
#[derive(Default, Serialize, Deserialize)]
pub struct PortablePass {
    pub ran_at_ms: u64,
    pub duration_ms: u64,
    pub outputs: Vec<Output>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub unwritten: BTreeMap<RelPath, Digest>,
    outputs_digest: Digest,
    #[serde(default, skip_serializing_if = "OutputLayout::is_empty")]
    layout: OutputLayout,
    /// A release that ignores this trusts the key alone, as it always has.
    #[serde(default, skip_serializing_if = "Observations::is_default")]
    observations: Observations,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    carried_from: Option<[Digest; 2]>,
    /// A [`Private`], for holders of the secret. The fields above then say only what anyone may
    /// know.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    sealed: Option<String>,
}

/// All of a pass that may hold the digest of a variable or an ignored file.
#[derive(Serialize, Deserialize)]
struct Private {
    halves: [Digest; 2],
    observations: Observations,
    carried_from: Option<[Digest; 2]>,
}

impl PortablePass {
    pub fn new(pass: &Pass, secret: Option<&Secret>) -> Self {
        let (mut observations, mut carried_from, mut sealed) =
            (pass.observations.for_sharing(), pass.carried_from, None);
        if let Some(secret) = secret.filter(|_| Self::has_private_digests(pass)) {
            let private = Private { halves: pass.key.halves(), observations, carried_from };
            sealed = Some(
                serde_json::to_vec(&private)
                    .ok()
                    .and_then(|bytes| secret.seal(bytes))
                    .unwrap_or_default(),
            );
            (observations, carried_from) =
                (pass.observations.public_part(), carried_from.map(|_| Default::default()));
        }
        Self {
            ran_at_ms: pass.ran_at_ms,
            duration_ms: pass.duration_ms,
            outputs: pass.outputs.clone(),
            unwritten: pass.unwritten.clone(),
            outputs_digest: pass.outputs_digest,
            layout: pass.layout.clone(),
            observations,
            carried_from,
            sealed,
        }
    }

    pub fn has_private_digests(pass: &Pass) -> bool {
        pass.key.private.contains(&true)
            || pass.observations.public_part() != pass.observations.for_sharing()
    }

    pub fn is_sealed(&self) -> bool {
        self.sealed.is_some()
    }

    /// Takes out what is sealed, if `secret` opens it, and returns the halves of the pass's key
    /// from there.
    pub fn unseal(&mut self, secret: Option<&Secret>) -> Option<[Digest; 2]> {
        let private: Private =
            serde_json::from_slice(&secret?.open(self.sealed.as_ref()?)?).ok()?;
        (self.observations, self.carried_from, self.sealed) =
            (private.observations, private.carried_from, None);
        Some(private.halves)
    }

    pub fn to_pass(&self, key: Key) -> Pass {
        Pass {
            outputs: self.outputs.clone(),
            unwritten: self.unwritten.clone(),
            outputs_digest: self.outputs_digest,
            layout: self.layout.clone(),
            observations: self.observations.clone(),
            carried_from: self.carried_from,
            ..Pass::bare(key, self.ran_at_ms, self.duration_ms)
        }
    }
}
