//! The passes that listed signers vouch for, as a place for the engine to look.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::OnceLock;

use super::Remote;
use super::mismatch::Mismatches;
use super::page::Page;
use super::receipt::{Claim, Signed};
use super::signature::{self, NAMESPACE, Trust};
use crate::base::Result;
use crate::base::text::{counted, one_line};
use crate::config::{Config, TaskId};
use crate::store::{Blob, Blobs, Pass, Query, Source};
use crate::tree::Snapshot;

/// How many of a task's receipts are looked through to say why none fits.
const MOST_COMPARED: usize = 8;
const MOST_NAMED: usize = 3;

pub struct Trusted {
    signers: PathBuf,
    receipts: Vec<Fetched>,
    /// Each claim's receipt and its place in it, newest first.
    claims: HashMap<TaskId, Vec<(usize, usize)>>,
    unreadable: usize,
    mismatches: Mismatches,
    /// Why the remote's receipts could not be had.
    pub failure: Option<String>,
}

struct Fetched {
    signed: Signed,
    /// The blob of its manifest.
    manifest: Option<String>,
    /// Found out when it is first needed, since that takes two processes.
    trust: OnceLock<Result<Trust>>,
}

impl Trusted {
    /// Nothing fetched earlier stands in for a remote that does not answer: it may have been withdrawn.
    /// `config` and `snapshot` serve only to say why a receipt does not fit.
    pub fn fetch(remote: &Remote, signers: PathBuf, config: &Config, snapshot: Snapshot) -> Self {
        let (pages, failure) = match remote.pages() {
            Ok(pages) => (pages, None),
            Err(error) => (Vec::new(), Some(format!("receipts cannot be fetched: {}", error.message))),
        };
        let count = pages.len();
        let readable =
            |page: Page| Some(Fetched { signed: page.signed?, manifest: page.manifest, trust: OnceLock::new() });
        let receipts: Vec<Fetched> = pages.into_iter().filter_map(readable).collect();
        let mut claims: HashMap<TaskId, Vec<(usize, usize)>> = HashMap::new();
        // Of two receipts with one pass, the later is the likelier to have kept its manifest.
        for (receipt, fetched) in receipts.iter().enumerate().rev() {
            for (place, claim) in fetched.signed.receipt.passes.iter().enumerate() {
                claims.entry(claim.task.clone()).or_default().push((receipt, place));
            }
        }
        for list in claims.values_mut() {
            list.sort_by_key(|&(receipt, place)| Reverse(receipts[receipt].signed.receipt.passes[place].ran_at_ms));
        }
        let mismatches = Mismatches::new(remote.git.clone(), config, snapshot);
        Self { signers, unreadable: count - receipts.len(), receipts, claims, mismatches, failure }
    }

    fn claims_for(&self, task: &TaskId) -> impl Iterator<Item = (&Fetched, &Claim)> {
        self.claims.get(task).into_iter().flatten().map(|&(receipt, place)| {
            let fetched = &self.receipts[receipt];
            (fetched, &fetched.signed.receipt.passes[place])
        })
    }

    /// Who vouches for a receipt; the error says why nobody does.
    fn signer<'r>(&self, Fetched { signed, trust, .. }: &'r Fetched) -> Result<&'r str, String> {
        let trust = trust.get_or_init(|| signature::verify(&signed.text, &signed.signature, &self.signers));
        match (trust, signature::fingerprint(&signed.signature)) {
            (Ok(Trust::Signed(principal)), _) => Ok(principal),
            (Err(error), _) => Err(error.message.clone()),
            (_, None) => Err("its receipt has no readable signature".into()),
            (Ok(Trust::Unlisted), Some(key)) => {
                Err(format!("its receipt is signed by the key {key}, which {} does not list", self.signers.display()))
            }
            (Ok(Trust::Refused(why)), _) => Err(format!(
                "its receipt's signature does not verify: the receipt was altered, or its key is not allowed \
                 in the namespace \"{NAMESPACE}\" ({why})"
            )),
        }
    }

    /// Why no receipt has the source half of `query`.
    fn why_none(&self, query: Query) -> String {
        let key = query.key;
        let mut others: Vec<_> = self.claims_for(&key.task).collect();
        others.sort_by_cached_key(|(_, claim)| claim.differences(key, &BTreeMap::new()).len());
        let compared = others.into_iter().take(MOST_COMPARED).filter_map(|(fetched, claim)| {
            let (signer, receipt) = (self.signer(fetched).ok()?, &fetched.signed.receipt);
            let files = fetched.manifest.as_ref().map(|blob| self.mismatches.of(&key.task, blob, receipt.manifest));
            Some((files.is_none(), claim.differences(key, &files.unwrap_or_default()), signer, &receipt.commit))
        });
        let nearest = compared.min_by_key(|(is_vague, differences, ..)| (*is_vague, differences.len()));
        let nearest = nearest.map(|(_, differences, signer, commit)| {
            format!("; against the one by {signer} for commit {commit:.12}, {}", in_brief(&differences))
        });
        let unreadable = (self.unreadable > 0)
            .then(|| format!("; passed over as damaged or of a newer format: {}", counted(self.unreadable, "receipt")));
        format!("no receipt covers it{}{}", nearest.unwrap_or_default(), unreadable.unwrap_or_default())
    }
}

fn in_brief(differences: &[String]) -> String {
    match differences.split_at_checked(MOST_NAMED) {
        Some((first, rest)) if !rest.is_empty() => format!("{}, and {} more", first.join(", "), rest.len()),
        _ => differences.join(", "),
    }
}

impl Source for Trusted {
    fn find(&self, query: Query) -> Result<Vec<Pass>, String> {
        let (mut passes, mut objection, mut other_tools): (Vec<Pass>, _, _) = (Vec::new(), None, None);
        for (receipt, claim) in self.claims_for(&query.key.task).filter(|(_, it)| it.source == query.key.source) {
            let pass = claim.pass();
            // An unchanged task's pass is in receipt after receipt, and one signature is enough.
            if passes.iter().any(|it| it.ran_at_ms == pass.ran_at_ms && it.key.toolchain == pass.key.toolchain) {
                continue;
            }
            match self.signer(receipt) {
                Ok(_) if query.is_answered_by(&pass) => passes.push(pass),
                Ok(_) => drop(other_tools.get_or_insert(pass)),
                Err(why) => drop(objection.get_or_insert(why)),
            }
        }
        if !passes.is_empty() {
            return Ok(passes);
        }
        let other_tools = other_tools.map(|pass| {
            let tools = pass.key.tools().collect::<Vec<_>>().join("; ");
            format!("its receipt is for another platform or other tools ({tools}); --any-toolchain accepts that")
        });
        Err(one_line(&self.failure.clone().or(other_tools).or(objection).unwrap_or_else(|| self.why_none(query))))
    }

    fn supply(&self, _: &Pass, wanted: &[Blob], blobs: &Blobs) -> Result<(), String> {
        wanted.iter().all(|&blob| blobs.has(blob)).then_some(()).ok_or_else(|| "a receipt carries no files".into())
    }

    fn is_remote(&self) -> bool {
        true
    }
}
