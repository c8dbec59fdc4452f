//! `firsttry attest`.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use clap::Args;

use super::{Global, Outcome, revision};
use crate::base::text::{counted, one_line};
use crate::base::{Error, Result, now_ms};
use crate::checkout::{Request, Revision, Site};
use crate::config::TaskIndex;
use crate::engine::{Engine, Mode, Options, Verdict};
use crate::git::Repository;
use crate::git::repository_around;
use crate::receipts::{Book, Receipt, Remote, SigningKey};
use crate::report;
use crate::store::Pass;
use crate::tree::manifest;

/// Sign the passes that cover HEAD, so that CI can trust them
#[derive(Args)]
#[command(after_help = "Examples:\n  firsttry attest --push origin\n  firsttry attest --prune 30 --push origin")]
pub struct Arguments {
    /// The tasks to vouch for, with all they need [default: what a bare `run` selects]
    #[arg(value_name = "TASK")]
    tasks: Vec<String>,

    /// The SSH key to sign with [default: git's user.signingkey]
    #[arg(long, value_name = "PATH")]
    key: Option<PathBuf>,

    /// Send this clone's receipts to a git remote
    #[arg(long, value_name = "REMOTE")]
    push: Option<OsString>,

    /// Sign nothing; drop receipts this many days old, and with --push, every clone's that is idle as long
    #[arg(long, value_name = "DAYS", conflicts_with_all = ["tasks", "key"])]
    prune: Option<u32>,
}

pub fn run(arguments: &Arguments, global: &Global) -> Result<Outcome> {
    let start = global.start()?;
    let repository = Request::repository(&start, global.config.as_deref())?;
    if let Some(days) = arguments.prune {
        return prune(&repository, days, arguments.push.as_deref(), global).map(|()| Outcome::Green);
    }
    let head = Revision::named(&repository, "HEAD")?;
    let checked = revision::check(&head, &start, global, Vec::new(), |site| {
        let requested = site.config.requested(&arguments.tasks)?;
        let key = arguments.key.as_ref().map(|key| start.join(key));
        let is_complete = sign(site, &requested, &head, key, global)?;
        // Even with nothing new, the remote may still hold what was withdrawn earlier.
        if let Some(remote) = &arguments.push {
            push(&repository, remote, global)?;
        }
        Ok(Outcome::green_if(is_complete))
    });
    revision::outcome(checked?, &head)
}

/// Signs those of `requested` that have a valid pass with this machine's tools, and names the rest.
/// True if no task that could have had a pass was left out.
pub fn sign(
    site: &Site,
    requested: &[TaskIndex],
    revision: &Revision,
    key: Option<PathBuf>,
    global: &Global,
) -> Result<bool> {
    let Revision::Commit(commit) = revision else { return Err(Error::usage("only a commit can be vouched for")) };
    let engine = Engine::open(site.config, site.layout.clone(), report::display(global.style(false)))?;
    let (mut passes, mut refusals, mut is_complete) = (Vec::new(), String::new(), true);
    engine.with_session(requested, &Options { mode: Mode::VerifyOnly, ..site.options() }, |session| {
        site.admit(session)?;
        for surveyed in session.survey(|_| true)? {
            let why = match surveyed.lookup {
                None => continue,
                Some((_, Verdict::Hit(hit))) => {
                    passes.push(hit.pass);
                    continue;
                }
                Some((description, Verdict::Miss(miss))) => session.explain(&description, &miss).reason,
                Some((_, Verdict::Off(why))) => why,
            };
            is_complete &= surveyed.task.allow_fail || !surveyed.task.cache;
            refusals += &format!("[cli] Not signed {}: {}\n", surveyed.task.id, one_line(&why));
        }
        Ok(())
    })?;
    let manifest = manifest::encode(&engine.workspace.scan());
    site.confirm(None)?;
    report::print_error(refusals);

    let repository = repository_around(&site.layout.home)?;
    let mut book = Book::open(&repository)?;
    let failed_at = |pass: &Pass| engine.store.local.as_ref().and_then(|local| local.revoked_at(&pass.key));
    let withdrawn = book.withdraw(|pass| failed_at(pass).is_some_and(|time| pass.ran_at_ms <= time));
    if withdrawn > 0 {
        // At once, since signing may fail.
        book.save()?;
        revision::say(global, &format!("Withdrew {} for a task that has failed since", counted(withdrawn, "receipt")));
    }
    if passes.is_empty() {
        report::print(format!("[cli] ✗ Nothing to sign: no task has a valid pass for {revision}\n"));
        return Ok(false);
    }
    let signer = book.add(&Receipt::new(commit, &manifest, &passes), manifest, &SigningKey::find(&repository, key)?)?;
    book.save()?;
    let (mark, count) = (if is_complete { '✓' } else { '✗' }, counted(passes.len(), "task"));
    report::print(format!("[cli] {mark} Signed {count} for {revision} with the key {signer}\n"));
    Ok(is_complete)
}

pub fn push(repository: &Repository, remote: &OsStr, global: &Global) -> Result<()> {
    Remote::new(repository, remote).push(&Book::open(repository)?)?;
    revision::say(global, "Pushed the receipts");
    Ok(())
}

fn prune(repository: &Repository, days: u32, remote: Option<&OsStr>, global: &Global) -> Result<()> {
    let limit = (now_ms() / 1000).saturating_sub(u64::from(days) * 86_400);
    let mut book = Book::open(repository)?;
    let dropped = book.prune(limit);
    book.save()?;
    report::print(format!("[cli] Dropped {} of this clone\n", counted(dropped, "receipt")));
    drop(book);
    if let Some(remote) = remote {
        let idle = Remote::new(repository, remote).prune(limit)?;
        report::print(format!("[cli] Deleted the receipts of {} from the remote\n", counted(idle, "idle clone")));
        push(repository, remote, global)?;
    }
    Ok(())
}
