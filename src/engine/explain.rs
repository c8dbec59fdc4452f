//! Puts a miss into words, by comparing its key with the nearest stored pass.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Session;
use super::decide::{Miss, REVOKED};
use crate::base::{Digest, OnceMap, RelPath};
use crate::key::{Description, Difference, differences};
use crate::store::{Blob, Local, Pass};
use crate::tree::manifest::{self, Change};

/// How many of a task's most recently used passes are compared.
const CANDIDATES: usize = 6;
const NO_PASS: &str = "no pass is stored";
const NO_TRUSTED_PASS: &str = "no trusted pass covers these inputs";

type Changes = Arc<BTreeMap<RelPath, Change>>;

/// Manifests are shared by all the tasks of a run, so each is made, and each pair compared, once.
#[derive(Default)]
pub struct Manifests {
    pub stored: OnceMap<Digest, Option<Blob>>,
    compared: OnceMap<(Digest, Digest), Option<Changes>>,
}

pub struct Explanation {
    /// One short phrase.
    pub reason: String,
    pub differences: Vec<Difference>,
}

impl Session<'_> {
    pub fn explain(&self, description: &Description, miss: &Miss) -> Explanation {
        let known = self.explain_from_answers(description, miss);
        match &miss.unanswered {
            None => known,
            // That there is no pass is just what cannot be told.
            Some(why) if [NO_PASS, NO_TRUSTED_PASS].contains(&known.reason.as_str()) => {
                Explanation { reason: why.clone(), ..known }
            }
            Some(why) => Explanation { reason: format!("{}; {why}", known.reason), ..known },
        }
    }

    fn explain_from_answers(&self, description: &Description, miss: &Miss) -> Explanation {
        let plain = |reason: &str| Explanation { reason: reason.to_owned(), differences: Vec::new() };
        let Some(local) = self.engine.store.believed_local().filter(|_| miss.objection.is_none()) else {
            return plain(miss.objection.as_deref().unwrap_or(NO_TRUSTED_PASS));
        };
        if local.revoked_at(&description.key).is_some() {
            return plain(REVOKED);
        }
        let mut nearest: Option<Vec<Difference>> = None;
        for pass in local.recent(&description.key.task, CANDIDATES).filter(|pass| pass.shard_count.is_none()) {
            let found = self.differences_from(&pass, description, local);
            if !found.is_empty() && nearest.as_ref().is_none_or(|best| found.len() < best.len()) {
                nearest = Some(found);
            }
            if nearest.as_ref().is_some_and(|best| best.len() == 1) {
                break;
            }
        }
        let Some(differences) = nearest else {
            return plain(miss.progress.as_ref().and_then(|it| it.summary()).as_deref().unwrap_or(NO_PASS));
        };
        let reason = match differences.as_slice() {
            [first, second] => format!("{first}, {second}"),
            [first, rest @ ..] if !rest.is_empty() => format!("{first}, and {} more", rest.len()),
            all => all.iter().map(ToString::to_string).collect(),
        };
        Explanation { reason, differences }
    }

    fn differences_from(&self, pass: &Pass, description: &Description, local: &Local) -> Vec<Difference> {
        let snapshot = &description.snapshot;
        let changes = pass.manifest.and_then(|blob| {
            let compare = || manifest::changes(&local.blobs.read(blob).ok()?, snapshot).map(Arc::new);
            self.manifests.compared.get((blob.digest, snapshot.fingerprint()), compare)
        });
        let changes = changes.iter().flat_map(|changes| changes.iter());
        let selected = changes.filter(|(path, _)| description.selectors.iter().any(|selector| selector.matches(path)));
        let mut found = differences(
            &pass.key,
            &description.key,
            selected.map(|(path, change)| Difference::of_file(path, *change)).collect(),
        );
        found.retain(|difference| !self.options.any_toolchain || !difference.kind.is_toolchain());
        found
    }
}
