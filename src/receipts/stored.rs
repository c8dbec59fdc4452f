//! The files of a receipts commit.

use std::collections::HashMap;
use std::io::Read;

use super::receipt::SignedReceipt;
use crate::base::Result;
use crate::git::{Git, objects};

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
            let files = objects::entries(&listing).flatten().filter(|it| it.mode == b"100644");
            let files: Vec<(String, &str)> = files.map(|it| (String::from_utf8_lossy(it.path).into(), it.id)).collect();
            let manifests: HashMap<&str, &str> =
                files.iter().filter_map(|(name, blob)| Some((name.strip_suffix(MANIFEST_SUFFIX)?, *blob))).collect();
            // Names with a dot or a folder are left to other kinds of file, in this release and in later ones.
            for (name, blob) in files.iter().filter(|(name, _)| !name.contains(['.', '/'])) {
                let manifest = manifests.get(name.as_str()).map(ToString::to_string);
                receipts.push(Self { name: name.clone(), blob: (*blob).to_owned(), manifest, signed: None });
            }
        }
        let blobs: Vec<&str> = receipts.iter().map(|stored| stored.blob.as_str()).collect();
        let contents = objects::read_blobs(git, &blobs, |blob| Ok(SignedReceipt::parse(&read_bounded(blob)?)))?;
        Ok(receipts.into_iter().zip(contents).map(|(stored, signed)| Self { signed, ..stored }).collect())
    }

    pub fn signed_at(&self) -> u64 {
        self.name.split('-').next().and_then(|seconds| seconds.parse().ok()).unwrap_or(0)
    }

    /// Its files, as `git mktree -z` takes them.
    pub fn tree_entries(&self) -> String {
        let entry = |blob: &str, suffix: &str| format!("100644 blob {blob}\t{}{suffix}\0", self.name);
        let manifest = self.manifest.as_ref().map(|blob| entry(blob, MANIFEST_SUFFIX));
        entry(&self.blob, "") + &manifest.unwrap_or_default()
    }
}

pub fn read_bounded(blob: &mut dyn Read) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    blob.take(MAX_FILE_SIZE).read_to_end(&mut bytes).map(|_| bytes)
}
