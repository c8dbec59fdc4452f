//! The passes that listed signers vouch for, as a place for the engine to look.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use super::ReceiptRemote;
use super::receipt::{AttestedPass, SignedReceipt};
use super::signature::{self, NAMESPACE, Verification};
use super::store::{StoredReceipt, read_bounded};

use crate::base::text::{counted, one_line};
use crate::base::{Digest, OnceMap, RelPath, Result, sealed};
use crate::config::{Config, Task, TaskId};
use crate::git::{Git, objects};
use crate::store::{Blob, Blobs, Pass, Query, Source};
use crate::tree::manifest::{self, Change};
use crate::tree::{Selector, Snapshot};

/// How many of a task's receipts are looked through to say why none fits.
const MAX_COMPARED: usize = 8;
const MAX_NAMED: usize = 3;

/// The receipts on a git remote, as a source of passes that believes only listed signers.
pub struct TrustedReceipts {
    signers: PathBuf,
    receipts: Vec<FetchedReceipt>,
    /// Each pass's receipt and its position in it, newest first.
    passes: HashMap<TaskId, Vec<(usize, usize)>>,
    unreadable: usize,
    changed_inputs: ChangedInputs,
    /// Why the remote's receipts could not be had.
    pub failure: Option<String>,
}

/// A readable receipt from the remote.
struct FetchedReceipt {
    signed: SignedReceipt,
    /// The blob of its manifest.
    manifest: Option<String>,
    /// Found out when it is first needed, since that takes two processes.
    trust: OnceLock<Result<Verification>>,
}

impl TrustedReceipts {
    /// Nothing fetched earlier stands in for a remote that does not answer: it may have been
    /// withdrawn. `config` and `snapshot` serve only to say why a receipt does not fit.
    pub fn fetch(
        remote: &ReceiptRemote,
        signers: PathBuf,
        config: &Config,
        snapshot: Snapshot,
    ) -> Self {
        let (stored, failure) = match remote.receipts() {
            Ok(receipts) => (receipts, None),
            Err(error) => {
                (Vec::new(), Some(format!("receipts cannot be fetched: {}", error.message)))
            }
        };
        let count = stored.len();
        let readable = |stored: StoredReceipt| {
            Some(FetchedReceipt {
                signed: stored.signed?,
                manifest: stored.manifest,
                trust: OnceLock::new(),
            })
        };
        let receipts: Vec<FetchedReceipt> = stored.into_iter().filter_map(readable).collect();
        let mut passes: HashMap<TaskId, Vec<(usize, usize)>> = HashMap::new();
        // Of two receipts with one pass, the later is the likelier to have kept its manifest.
        for (receipt, fetched) in receipts.iter().enumerate().rev() {
            for (place, attested) in fetched.signed.receipt.passes.iter().enumerate() {
                passes.entry(attested.task.clone()).or_default().push((receipt, place));
            }
        }
        for list in passes.values_mut() {
            list.sort_by_key(|&(receipt, place)| {
                Reverse(receipts[receipt].signed.receipt.passes[place].portable.ran_at_ms)
            });
        }
        let changed_inputs = ChangedInputs::new(remote.git.clone(), config, snapshot);
        Self {
            signers,
            unreadable: count - receipts.len(),
            receipts,
            passes,
            changed_inputs,
            failure,
        }
    }

    fn passes_for(&self, task: &TaskId) -> impl Iterator<Item = (&FetchedReceipt, &AttestedPass)> {
        self.passes.get(task).into_iter().flatten().map(|&(receipt, place)| {
            let fetched = &self.receipts[receipt];
            (fetched, &fetched.signed.receipt.passes[place])
        })
    }

    /// Who vouches for a receipt; the error says why nobody does.
    fn signer<'r>(
        &self,
        FetchedReceipt { signed, trust, .. }: &'r FetchedReceipt,
    ) -> Result<&'r str, String> {
        let trust =
            trust.get_or_init(|| signature::verify(&signed.text, &signed.signature, &self.signers));
        match (trust, signature::fingerprint(&signed.signature)) {
            (Ok(Verification::Valid(principal)), _) => Ok(principal),
            (Err(error), _) => Err(error.message.clone()),
            (_, None) => Err("its receipt has no readable signature".into()),
            (Ok(Verification::Unlisted), Some(key)) => Err(format!(
                "its receipt is signed by the key {key}, which {} does not list",
                self.signers.display()
            )),
            (Ok(Verification::Refused(why)), _) => Err(format!(
                "its receipt's signature does not verify: the receipt was altered, or its key is not allowed \
                 in the namespace \"{NAMESPACE}\" ({why})"
            )),
        }
    }

    /// Why no receipt has the source half of `query`.
    fn why_none(&self, query: Query) -> String {
        let key = query.key;
        let mut others: Vec<_> = self.passes_for(&key.task).collect();
        others
            .sort_by_cached_key(|(_, attested)| attested.differences(key, &BTreeMap::new()).len());
        let compared = others.into_iter().take(MAX_COMPARED).filter_map(|(fetched, attested)| {
            let signer = self.signer(fetched).ok()?;
            let manifest = self.changed_inputs.manifest_of(fetched);
            let files = manifest
                .as_ref()
                .map(|manifest| self.changed_inputs.of(&key.task, manifest))
                .unwrap_or_default();
            Some((
                manifest,
                attested.differences(key, &files),
                files,
                signer,
                &fetched.signed.receipt.commit,
            ))
        });
        let nearest = compared
            .min_by_key(|(manifest, differences, ..)| (manifest.is_none(), differences.len()));
        let nearest = nearest.map(|(manifest, differences, files, signer, commit)| {
            let line_ends = manifest
                .and_then(|manifest| self.changed_inputs.explain_line_ends(&manifest, &files));
            format!(
                "; against the one by {signer} for commit {commit:.12}, {}{}",
                in_brief(&differences),
                line_ends.unwrap_or_default()
            )
        });
        let unreadable = (self.unreadable > 0).then(|| {
            format!(
                "; skipped as damaged or of a newer format: {}",
                counted(self.unreadable, "receipt")
            )
        });
        format!(
            "no receipt covers it{}{}",
            nearest.unwrap_or_default(),
            unreadable.unwrap_or_default()
        )
    }
}

fn in_brief(differences: &[String]) -> String {
    match differences.split_at_checked(MAX_NAMED) {
        Some((first, rest)) if !rest.is_empty() => {
            format!("{}, and {} more", first.join(", "), rest.len())
        }
        _ => differences.join(", "),
    }
}

impl Source for TrustedReceipts {
    fn find(&self, query: Query) -> Result<Vec<Pass>, String> {
        let (mut passes, mut objection, mut other_tools): (Vec<Pass>, _, _) =
            (Vec::new(), None, None);
        for (receipt, attested) in
            self.passes_for(&query.key.task).filter(|(_, claim)| claim.source == query.key.source)
        {
            let pass = attested.pass();
            // An unchanged task's pass is in receipt after receipt, and one signature is enough.
            if passes.iter().any(|other| {
                other.ran_at_ms == pass.ran_at_ms && other.key.toolchain == pass.key.toolchain
            }) {
                continue;
            }
            match self.signer(receipt) {
                Ok(_) if query.is_answered_by(&pass) => passes.push(pass),
                Ok(_) => other_tools = other_tools.or(Some(pass)),
                Err(why) => objection = objection.or(Some(why)),
            }
        }
        if !passes.is_empty() {
            return Ok(passes);
        }
        let other_tools = other_tools.map(|pass| {
            let tools = pass.key.tools().collect::<Vec<_>>().join("; ");
            format!("its receipt is for another platform or other tools ({tools}); --any-toolchain accepts that")
        });
        Err(one_line(
            &self
                .failure
                .clone()
                .or(other_tools)
                .or(objection)
                .unwrap_or_else(|| self.why_none(query)),
        ))
    }

    fn supply(&self, _: &Pass, wanted: &[Blob], blobs: &Blobs) -> Result<(), String> {
        if wanted.iter().all(|&blob| blobs.has(blob)) {
            Ok(())
        } else {
            Err("a receipt carries no files".into())
        }
    }

    fn is_remote(&self) -> bool {
        true
    }
}

type Changes = BTreeMap<RelPath, Change>;

/// The list of files that a receipt was made for, and how the files here differ from it.
struct ComparedManifest {
    bytes: Vec<u8>,
    changes: Changes,
}

/// Compares each task's input files with the manifest of a receipt.
struct ChangedInputs {
    git: Git,
    root: PathBuf,
    snapshot: Snapshot,
    inputs: HashMap<TaskId, Vec<Selector>>,
    /// By the manifest's blob, and the digest that its receipt gives it.
    compared: OnceMap<(String, Digest), Option<Arc<ComparedManifest>>>,
}

impl ChangedInputs {
    fn new(git: Git, config: &Config, snapshot: Snapshot) -> Self {
        let inputs = config.tasks.iter().map(|task| (task.id.clone(), selectors(task))).collect();
        Self { git, root: config.root.clone(), snapshot, inputs, compared: OnceMap::default() }
    }

    /// `None` if the manifest is no longer kept, cannot be read, or does not have the signed
    /// digest.
    fn manifest_of(&self, fetched: &FetchedReceipt) -> Option<Arc<ComparedManifest>> {
        let (blob, digest) = (fetched.manifest.as_deref()?, fetched.signed.receipt.manifest);
        self.compared.get((blob.to_owned(), digest), || {
            let bytes = objects::read_blobs(&self.git, &[blob], read_bounded).ok()?.pop();
            let bytes = bytes.filter(|bytes| Digest::of(bytes) == digest)?;
            Some(Arc::new(ComparedManifest {
                changes: manifest::changes(&bytes, &self.snapshot)?,
                bytes,
            }))
        })
    }

    fn of(&self, task: &TaskId, manifest: &ComparedManifest) -> Changes {
        let selectors = self.inputs.get(task).map_or(&[][..], Vec::as_slice);
        let selected = manifest
            .changes
            .iter()
            .filter(|(path, _)| selectors.iter().any(|selector| selector.matches(path)));
        selected.map(|(path, change)| (path.clone(), *change)).collect()
    }

    /// Names one of `files` that the signer had with other line ends, as git's `core.autocrlf`
    /// writes them.
    fn explain_line_ends(&self, manifest: &ComparedManifest, files: &Changes) -> Option<String> {
        let changed = files.iter().filter(|(_, change)| **change == Change::Changed);
        changed.take(MAX_COMPARED).find_map(|(path, _)| {
            let content =
                read_bounded(&mut sealed::open_regular(&path.under(&self.root)).ok()?.0).ok()?;
            let lines: Vec<&[u8]> = content
                .split(|&byte| byte == b'\n')
                .map(|line| line.strip_suffix(b"\r").unwrap_or(line))
                .collect();
            let mut entry = *self.snapshot.file(path)?;
            let (name, _) =
                [("CRLF", "\r\n"), ("LF", "\n")].into_iter().find(|(_, line_end)| {
                    entry.digest = Digest::of(&lines.join(line_end.as_bytes()));
                    manifest::holds(&manifest.bytes, path, &entry)
                })?;
            Some(format!(
                "; {path} differs only in its line ends, which were {name} for the signer \
                 (`* text=auto eol=lf` in .gitattributes gives every clone the same)"
            ))
        })
    }
}

fn selectors(task: &Task) -> Vec<Selector> {
    let sets = [&task.inputs.patterns].into_iter().chain(&task.each);
    sets.map(|set| Selector::new(set).without([&task.outputs])).collect()
}
