//! Receipts as git keeps them: the files of a commit.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use super::receipt::SignedReceipt;
use super::{REFS, Receipt, SigningKey, signature};
use crate::base::{Error, FieldHasher, Result, Stamp, cannot, now_ms, sealed};
use crate::git::{Git, Repository, objects};
use crate::report;
use crate::store::{Pass, Secret};

/// Older receipts make way, which bounds what a push sends and CI fetches.
const MAX_RECEIPTS: usize = 100;
/// Only the newest keep their manifests, which are far larger.
const MAX_MANIFESTS: usize = 10;

/// This clone's own receipts. It holds a lock, so that two worktrees do not lose each other's.
pub struct ReceiptStore {
    git: Git,
    /// The folder that all worktrees share.
    place: PathBuf,
    pub(super) reference: String,
    /// Oldest first.
    receipts: Vec<StoredReceipt>,
    has_changed: bool,
    _lock: File,
}

impl ReceiptStore {
    pub fn open(repository: &Repository) -> Result<Self> {
        let file = repository.common_dir.join("firsttry-clone");
        let lock =
            File::options().create(true).append(true).open(&file).map_err(cannot("open", &file))?;
        lock.lock().map_err(cannot("lock", &file))?;
        if lock.metadata().is_ok_and(|status| status.len() == 0) {
            std::fs::write(&file, format!("{:016x}\n", Stamp::unique().0))
                .map_err(cannot("write", &file))?;
        }
        // With its path, a copy of the whole folder is another clone.
        let place =
            repository.common_dir.canonicalize().map_err(cannot("find", &repository.common_dir))?;
        let seed = sealed::read(&file).map_err(cannot("read", &file))?;
        let id = FieldHasher::new("clone").field(seed).field(place.as_os_str().as_bytes()).finish();
        let (git, reference) = (Git::at(&repository.top), format!("{REFS}/{}", id.prefix(16)));
        let commit = git.line(&["for-each-ref", "--format=%(objectname)", &reference])?;
        let receipts = StoredReceipt::read_all(&git, &commit.lines().collect::<Vec<_>>())?;
        Ok(Self { git, place, reference, receipts, has_changed: false, _lock: lock })
    }

    /// Signs `receipt`, which was made with `manifest`, and returns the key's fingerprint.
    pub fn add(
        &mut self,
        receipt: &Receipt,
        manifest: Vec<u8>,
        key: &SigningKey,
    ) -> Result<String> {
        let text = receipt.line()?;
        let signature = key.sign(&text)?;
        if receipt.has_unkeyed_digests
            && let Some(warning) = Secret::warning_of_lack("the receipt", &self.place)
        {
            report::print_error(format!("warning: {warning}\n"));
        }
        let signer = signature::fingerprint(&signature)
            .ok_or_else(|| Error::environment("signing gave no SSH signature"))?;
        let subject = FieldHasher::new("receipt").field(&signer).field(&text).finish().prefix(16);
        let blob = self.git.feed(&["hash-object", "-w", "--stdin"], [text, signature].concat())?;
        let manifest = Some(self.git.feed(&["hash-object", "-w", "--stdin"], manifest)?);
        self.receipts.retain(|stored| !stored.name.ends_with(&subject));
        self.receipts.push(StoredReceipt {
            name: format!("{:012}-{subject}", now_ms() / 1000),
            blob,
            manifest,
            signed: None,
        });
        self.receipts.drain(..self.receipts.len().saturating_sub(MAX_RECEIPTS));
        for old in self.receipts.iter_mut().rev().skip(MAX_MANIFESTS) {
            old.manifest = None;
        }
        self.has_changed = true;
        Ok(signer)
    }

    /// Drops each receipt that vouches for a pass that `has_failed` since. Returns how many.
    pub fn withdraw(&mut self, has_failed: impl Fn(&Pass) -> bool) -> usize {
        self.drop_where(|stored| {
            stored
                .signed
                .iter()
                .flat_map(|signed| &signed.receipt.passes)
                .any(|claim| has_failed(&claim.pass()))
        })
    }

    /// Drops the receipts signed at or before `seconds` since 1970. Returns how many.
    pub fn prune(&mut self, seconds: u64) -> usize {
        self.drop_where(|stored| stored.signed_at() <= seconds)
    }

    fn drop_where(&mut self, is_unwanted: impl Fn(&StoredReceipt) -> bool) -> usize {
        let dropped = self.receipts.extract_if(.., |stored| is_unwanted(stored)).count();
        self.has_changed |= dropped > 0;
        dropped
    }

    pub(super) fn is_empty(&self) -> bool {
        self.receipts.is_empty()
    }

    pub fn save(&self) -> Result<()> {
        if !self.has_changed {
            return Ok(());
        }
        let Some(newest) = self.receipts.iter().map(StoredReceipt::signed_at).max() else {
            return self.git.output(&["update-ref", "-d", &self.reference]).map(drop);
        };
        let lines: String = self.receipts.iter().map(StoredReceipt::tree_entries).collect();
        let tree = self.git.feed(&["mktree", "-z"], lines)?;
        // The signatures say who vouches; the commit only carries them, and the date that pruning
        // goes by.
        let nobody = format!("firsttry <firsttry@invalid> {newest} +0000");
        let commit = format!("tree {tree}\nauthor {nobody}\ncommitter {nobody}\n\nReceipts\n");
        let commit = self.git.feed(&["hash-object", "-t", "commit", "-w", "--stdin"], commit)?;
        self.git.output(&["update-ref", &self.reference, &commit]).map(drop)
    }
}

const MAX_FILE_SIZE: u64 = 32 << 20;
/// Added to a receipt's name, for the list of the files that it was made for.
const MANIFEST_SUFFIX: &str = ".files";

/// One receipt, named `SECONDS-DIGEST` for when it was signed and what it says.
pub struct StoredReceipt {
    pub name: String,
    pub blob: String,
    /// The blob of its manifest, if that is still kept.
    pub manifest: Option<String>,
    /// `None` if it is damaged or of another format.
    pub signed: Option<SignedReceipt>,
}

impl StoredReceipt {
    /// The receipts in all of `commits`.
    pub fn read_all(git: &Git, commits: &[&str]) -> Result<Vec<Self>> {
        let mut receipts = Vec::new();
        for commit in commits {
            let listing = objects::list(git, commit)?;
            let files =
                objects::entries(&listing).flatten().filter(|entry| entry.mode == b"100644");
            let files: Vec<(String, &str)> =
                files.map(|entry| (String::from_utf8_lossy(entry.path).into(), entry.id)).collect();
            let manifests: HashMap<&str, &str> = files
                .iter()
                .filter_map(|(name, blob)| Some((name.strip_suffix(MANIFEST_SUFFIX)?, *blob)))
                .collect();
            // Names with a dot or a folder are left to other kinds of file, in this release and in
            // later ones.
            for (name, blob) in files.iter().filter(|(name, _)| !name.contains(['.', '/'])) {
                let manifest = manifests.get(name.as_str()).map(ToString::to_string);
                receipts.push(Self {
                    name: name.clone(),
                    blob: (*blob).to_owned(),
                    manifest,
                    signed: None,
                });
            }
        }
        let blobs: Vec<&str> = receipts.iter().map(|stored| stored.blob.as_str()).collect();
        let contents = objects::read_blobs(git, &blobs, |blob| {
            Ok(SignedReceipt::parse(&read_bounded(blob)?))
        })?;
        Ok(receipts
            .into_iter()
            .zip(contents)
            .map(|(stored, signed)| Self { signed, ..stored })
            .collect())
    }

    pub fn signed_at(&self) -> u64 {
        self.name.split('-').next().and_then(|seconds| seconds.parse().ok()).unwrap_or(0)
    }

    /// Its files, as `git mktree -z` takes them.
    pub fn tree_entries(&self) -> String {
        let entry =
            |blob: &str, suffix: &str| format!("100644 blob {blob}\t{}{suffix}\0", self.name);
        let manifest = self.manifest.as_ref().map(|blob| entry(blob, MANIFEST_SUFFIX));
        entry(&self.blob, "") + &manifest.unwrap_or_default()
    }
}

pub fn read_bounded(blob: &mut dyn Read) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    blob.take(MAX_FILE_SIZE).read_to_end(&mut bytes).map(|_| bytes)
}
