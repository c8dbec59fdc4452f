//! `firsttry attest`: signing, pushing and pruning receipts.

use std::ffi::OsStr;
use std::path::Path;

use super::context::{Context, Outcome};
use super::revision::{self, Job};
use super::selection::Tasks;
use crate::base::text::counted;
use crate::base::{Result, now_ms};
use crate::checkout::Revision;
use crate::receipts::{ReceiptRemote, ReceiptStore};
use crate::report;

/// Signs the passes that the tasks `names` have for HEAD.
pub fn sign(context: &Context, names: &[String], key: Option<&Path>) -> Result<Outcome> {
    let head = Revision::named(&context.repository()?, "HEAD")?;
    revision::check(context, &head, Tasks::named(names), &Job::Sign(key))?.into_outcome()
}

/// Sends this clone's receipts to the git remote `remote`.
pub fn push(context: &Context, remote: &OsStr) -> Result<()> {
    let repository = context.repository()?;
    ReceiptRemote::new(&repository, remote).push(&ReceiptStore::open(&repository)?)?;
    context.say("Pushed the receipts");
    Ok(())
}

/// Drops this clone's receipts that are `days` old, and from `remote`, those of every clone that is
/// idle as long.
pub fn prune(context: &Context, days: u32, remote: Option<&OsStr>) -> Result<()> {
    let repository = context.repository()?;
    let limit = (now_ms() / 1000).saturating_sub(u64::from(days) * 86_400);
    let mut receipts = ReceiptStore::open(&repository)?;
    let dropped = receipts.prune(limit);
    receipts.save()?;
    report::print(format!("[cli] Dropped {} of this clone\n", counted(dropped, "receipt")));
    drop(receipts);
    if let Some(remote) = remote {
        let idle = ReceiptRemote::new(&repository, remote).prune(limit)?;
        report::print(format!(
            "[cli] Deleted the receipts of {} from the remote\n",
            counted(idle, "idle clone")
        ));
    }
    Ok(())
}
