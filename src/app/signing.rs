//! Signs a commit's passes into a receipt.

use std::path::Path;

use super::context::{Context, Outcome};
use crate::base::text::{counted, one_line};
use crate::base::{Error, Result};
use crate::checkout::{Revision, RevisionWorkdir, Unfit};
use crate::config::TaskIndex;
use crate::engine::{Engine, Mode, Options, Verdict};
use crate::git::repository_around;
use crate::receipts::{Receipt, ReceiptStore, SigningKey};
use crate::report;
use crate::store::Pass;
use crate::tree::manifest;

/// Signs those of `tasks` that have a valid pass with this machine's tools, and names the rest.
/// Green if no task that could have had a pass was left out.
pub fn sign(
    context: &Context,
    workdir: &RevisionWorkdir,
    tasks: &[TaskIndex],
    key: Option<&Path>,
) -> Result<Result<Outcome, Unfit>> {
    let revision = workdir.revision();
    let Revision::Commit(commit) = revision else {
        return Err(Error::usage("only a commit can be vouched for"));
    };
    let mut engine =
        Engine::open(&workdir.config, workdir.layout.clone(), report::display(context.style()))?;
    workdir.show_files_to(&mut engine);
    let options = Options { mode: Mode::VerifyOnly, ..workdir.options() };
    let plan = engine.plan(tasks, &options);
    let lookups = match workdir.look_up_all(&plan)? {
        Ok(lookups) => lookups,
        Err(unfit) => return Ok(Err(unfit)),
    };
    let manifest = manifest::encode(&engine.workspace.scan());
    if let Some(path) = workdir.changed_file(None)? {
        return Ok(Err(Unfit::Changed(path)));
    }

    let (mut passes, mut is_complete) = (Vec::new(), true);
    for lookup in lookups {
        if let Some(why) = plan.explain(&lookup) {
            is_complete &= lookup.task.allow_fail || !lookup.task.cache;
            report::print_error(format!(
                "[cli] Not signed {}: {}\n",
                lookup.task.id,
                one_line(&why.to_string())
            ));
        } else if let Verdict::Hit(hit) = lookup.verdict {
            passes.push(hit.pass);
        }
    }
    let repository = repository_around(&workdir.layout.home)?;
    let mut receipts = ReceiptStore::open(&repository)?;
    let failed_at =
        |pass: &Pass| engine.store.local.as_ref().and_then(|local| local.revoked_at(&pass.key));
    let withdrawn =
        receipts.withdraw(|pass| failed_at(pass).is_some_and(|time| pass.ran_at_ms <= time));
    if withdrawn > 0 {
        // At once, since signing may fail.
        receipts.save()?;
        context.say(&format!(
            "Withdrew {} for a task that has failed since",
            counted(withdrawn, "receipt")
        ));
    }
    if passes.is_empty() {
        report::print(format!(
            "[cli] ✗ Nothing to sign: no task has a valid pass for {revision}\n"
        ));
        return Ok(Ok(Outcome::Red));
    }
    let key = SigningKey::find(&repository, key.map(|key| context.start.join(key)))?;
    let signer = receipts.add(&Receipt::new(commit, &manifest, &passes), manifest, &key)?;
    receipts.save()?;
    let (mark, count) = (if is_complete { '✓' } else { '✗' }, counted(passes.len(), "task"));
    report::print(format!("[cli] {mark} Signed {count} for {revision} with the key {signer}\n"));
    Ok(Ok(Outcome::green_if(is_complete)))
}
