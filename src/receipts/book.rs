//! The receipts that this clone has signed.

use std::fs::File;
use std::os::unix::ffi::OsStrExt;

use super::page::Page;
use super::{REFS, Receipt, SigningKey, signature};
use crate::base::{Error, Framed, Result, Stamp, cannot, now_ms, sealed};
use crate::git::Git;
use crate::git::Repository;
use crate::store::Pass;

/// Older receipts make way, which bounds what a push sends and CI fetches.
const MOST_RECEIPTS: usize = 100;
/// Only the newest keep their manifests, which are far larger.
const MOST_MANIFESTS: usize = 10;

/// Holds a lock, so that two worktrees do not lose each other's receipts.
pub struct Book {
    git: Git,
    pub(super) reference: String,
    /// Oldest first.
    pages: Vec<Page>,
    has_changed: bool,
    _lock: File,
}

impl Book {
    pub fn open(repository: &Repository) -> Result<Self> {
        let file = repository.common_dir.join("firsttry-clone");
        let lock = File::options().create(true).append(true).open(&file).map_err(cannot("open", &file))?;
        lock.lock().map_err(cannot("lock", &file))?;
        if lock.metadata().is_ok_and(|it| it.len() == 0) {
            std::fs::write(&file, format!("{:016x}\n", Stamp::unique().0)).map_err(cannot("write", &file))?;
        }
        // With its path, a copy of the whole folder is another clone.
        let place = repository.common_dir.canonicalize().map_err(cannot("find", &repository.common_dir))?;
        let seed = sealed::read(&file).map_err(cannot("read", &file))?;
        let id = Framed::new("clone").field(seed).field(place.as_os_str().as_bytes()).finish();
        let (git, reference) = (Git::at(&repository.top), format!("{REFS}/{}", id.prefix(16)));
        let commit = git.line(&["for-each-ref", "--format=%(objectname)", &reference])?;
        let pages = Page::read_all(&git, &commit.lines().collect::<Vec<_>>())?;
        Ok(Self { git, reference, pages, has_changed: false, _lock: lock })
    }

    /// Signs `receipt`, which was made with `manifest`, and returns the key's fingerprint.
    pub fn add(&mut self, receipt: &Receipt, manifest: Vec<u8>, key: &SigningKey) -> Result<String> {
        let text = receipt.line()?;
        let signature = key.sign(&text)?;
        let signer = signature::fingerprint(&signature).ok_or_else(|| Error::git("signing gave no SSH signature"))?;
        let subject = Framed::new("receipt").field(&signer).field(&text).finish().prefix(16);
        let blob = self.git.feed(&["hash-object", "-w", "--stdin"], [text, signature].concat())?;
        let manifest = Some(self.git.feed(&["hash-object", "-w", "--stdin"], manifest)?);
        self.pages.retain(|page| !page.name.ends_with(&subject));
        self.pages.push(Page { name: format!("{:012}-{subject}", now_ms() / 1000), blob, manifest, signed: None });
        self.pages.drain(..self.pages.len().saturating_sub(MOST_RECEIPTS));
        self.pages.iter_mut().rev().skip(MOST_MANIFESTS).for_each(|page| page.manifest = None);
        self.has_changed = true;
        Ok(signer)
    }

    /// Drops each receipt that vouches for a pass that `has_failed` since. Returns how many.
    pub fn withdraw(&mut self, has_failed: impl Fn(&Pass) -> bool) -> usize {
        self.drop_where(|page| page.signed.iter().flat_map(|it| &it.receipt.passes).any(|it| has_failed(&it.pass())))
    }

    /// Drops the receipts signed at or before `seconds` since 1970. Returns how many.
    pub fn prune(&mut self, seconds: u64) -> usize {
        self.drop_where(|page| page.signed_at() <= seconds)
    }

    fn drop_where(&mut self, is_unwanted: impl Fn(&Page) -> bool) -> usize {
        let dropped = self.pages.extract_if(.., |page| is_unwanted(page)).count();
        self.has_changed |= dropped > 0;
        dropped
    }

    pub(super) fn is_empty(&self) -> bool {
        self.pages.is_empty()
    }

    pub fn save(&self) -> Result<()> {
        if !self.has_changed {
            return Ok(());
        }
        let Some(newest) = self.pages.iter().map(Page::signed_at).max() else {
            return self.git.output(&["update-ref", "-d", &self.reference]).map(drop);
        };
        let lines: String = self.pages.iter().map(Page::tree_entries).collect();
        let tree = self.git.feed(&["mktree", "-z"], lines)?;
        // The signatures say who vouches; the commit only carries them, and the date that pruning goes by.
        let nobody = format!("firsttry <firsttry@invalid> {newest} +0000");
        let commit = format!("tree {tree}\nauthor {nobody}\ncommitter {nobody}\n\nReceipts\n");
        let commit = self.git.feed(&["hash-object", "-t", "commit", "-w", "--stdin"], commit)?;
        self.git.output(&["update-ref", &self.reference, &commit]).map(drop)
    }
}
