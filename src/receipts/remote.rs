//! Receipts to and from a git remote.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use super::store::StoredReceipt;
use super::{REFS, ReceiptStore};
use crate::base::{Digest, Error, Result, text};
use crate::git::{Git, Repository};

const LIMIT_VARIABLE: &str = "FIRSTTRY_RECEIPTS_TIMEOUT";
const DEFAULT_LIMIT: Duration = Duration::from_mins(1);

/// A git remote that holds receipts.
pub struct ReceiptRemote {
    pub(super) git: Git,
    /// A remote's name, or a URL.
    name: OsString,
}

/// One clone's receipts, as they were fetched.
struct FetchedRef {
    clone: String,
    commit: String,
    /// When its newest receipt was signed, in seconds since 1970.
    signed_at: u64,
}

impl ReceiptRemote {
    pub fn new(repository: &Repository, name: &OsStr) -> Self {
        // What `git -c` gave the push that called us may be how the remote is reached.
        let given = std::env::var_os("GIT_CONFIG_PARAMETERS");
        let git = given
            .into_iter()
            .fold(Git::at(&repository.top), |git, it| git.with("GIT_CONFIG_PARAMETERS", it));
        Self { git, name: name.to_owned() }
    }

    /// Makes the remote's copy of `store` the same as it is here.
    pub fn push(&self, store: &ReceiptStore) -> Result<()> {
        let reference = &store.reference;
        self.send(
            &[],
            &[if store.is_empty() {
                format!(":{reference}")
            } else {
                format!("+{reference}:{reference}")
            }],
        )
    }

    /// Deletes the refs of the clones that have signed nothing after `seconds` since 1970. Returns
    /// how many.
    pub fn prune(&self, seconds: u64) -> Result<usize> {
        let idle: Vec<FetchedRef> =
            self.fetch()?.into_iter().filter(|fetched| fetched.signed_at <= seconds).collect();
        // The lease spares a ref that was pushed to since the fetch.
        let leases: Vec<String> = idle
            .iter()
            .map(|idle| format!("--force-with-lease={REFS}/{}:{}", idle.clone, idle.commit))
            .collect();
        let deletions: Vec<String> =
            idle.iter().map(|idle| format!(":{REFS}/{}", idle.clone)).collect();
        if idle.is_empty() { Ok(0) } else { self.send(&leases, &deletions).map(|()| idle.len()) }
    }

    /// Every receipt that the remote has now.
    pub(super) fn receipts(&self) -> Result<Vec<StoredReceipt>> {
        let fetched = self.fetch()?;
        StoredReceipt::read_all(
            &self.git,
            &fetched.iter().map(|clone| clone.commit.as_str()).collect::<Vec<_>>(),
        )
    }

    /// `--no-verify` keeps the pre-push hook from calling itself.
    fn send(&self, options: &[String], refspecs: &[String]) -> Result<()> {
        let fixed = [
            "push",
            "--quiet",
            "--no-verify",
            "--no-follow-tags",
            "--no-signed",
            "--recurse-submodules=no",
        ];
        let options = fixed
            .into_iter()
            .chain(options.iter().map(String::as_str))
            .chain(["--"])
            .map(OsStr::new);
        let arguments =
            options.chain([self.name.as_os_str()]).chain(refspecs.iter().map(OsStr::new));
        self.run_git(&arguments.collect::<Vec<_>>())
    }

    fn run_git(&self, arguments: &[&OsStr]) -> Result<()> {
        let limit = time_limit()?;
        if self.git.ends_within(arguments, limit)? {
            return Ok(());
        }
        let limit = text::duration(limit);
        Err(Error::git(format!(
            "the remote did not finish in {limit}; {LIMIT_VARIABLE} gives it more seconds"
        )))
    }

    /// The commits have no parents, so a shallow clone gets no deeper.
    fn fetch(&self) -> Result<Vec<FetchedRef>> {
        let folder =
            format!("refs/firsttry/fetched/{}/", Digest::of(self.name.as_bytes()).prefix(16));
        let refspec = format!("+{REFS}/*:{folder}*");
        let options = "fetch --quiet --prune --no-tags --no-prune-tags --no-filter --no-auto-gc --no-write-fetch-head \
            --no-recurse-submodules --refmap= --";
        let arguments =
            options.split(' ').map(OsStr::new).chain([self.name.as_os_str(), refspec.as_ref()]);
        self.run_git(&arguments.collect::<Vec<_>>())?;
        let format = "--format=%(objecttype) %(objectname) %(committerdate:unix) %(refname)";
        let read = |line: &str| {
            let ["commit", commit, date, name] = line.split(' ').collect::<Vec<_>>()[..] else {
                return None;
            };
            Some(FetchedRef {
                clone: name.strip_prefix(&folder)?.into(),
                commit: commit.into(),
                signed_at: date.parse().ok()?,
            })
        };
        Ok(self.git.line(&["for-each-ref", format, &folder])?.lines().filter_map(read).collect())
    }
}

/// How long one fetch or push of receipts may take.
fn time_limit() -> Result<Duration> {
    let Some(value) = std::env::var_os(LIMIT_VARIABLE).filter(|value| !value.is_empty()) else {
        return Ok(DEFAULT_LIMIT);
    };
    let seconds = value.to_str().and_then(|text| text.parse().ok()).filter(|&seconds| seconds > 0);
    let wrong = || {
        Error::environment(format!(
            "{LIMIT_VARIABLE} is `{}`, not a number of seconds",
            value.display()
        ))
    };
    seconds.map(Duration::from_secs).ok_or_else(wrong)
}
