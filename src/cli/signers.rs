//! `firsttry run --signers`.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;

use super::Global;
use crate::base::{Error, RelPath, Result, normalize, sealed};
use crate::engine::{Engine, Event};
use crate::git::repository_around;
use crate::receipts::{Remote, Trusted};

#[derive(Args, Default)]
#[group(id = "receipts")]
pub struct Arguments {
    /// Accept only passes signed by a key in this OpenSSH allowed-signers file
    #[arg(long, value_name = "FILE")]
    signers: Option<PathBuf>,

    /// With --signers: the git remote to fetch receipts from [default: origin]
    #[arg(long, value_name = "REMOTE", requires = "signers")]
    receipts_from: Option<OsString>,
}

impl Arguments {
    /// With `--signers`, makes `engine` believe receipts and nothing else.
    pub fn apply(&self, engine: &mut Engine, global: &Global) -> Result<()> {
        let Some(signers) = &self.signers else { return Ok(()) };
        let signers = normalize(&global.start()?.join(signers));
        sealed::open_regular(&signers)
            .map_err(|error| Error::usage(format!("cannot read the signers file {}: {error}", signers.display())))?;
        let repository = repository_around(&engine.workspace.layout.home)?;
        let warn = |text: &str| engine.listener.hear(Event::Warning(text));
        if let Some(file) = RelPath::inside(&repository.top, &signers)
            && repository.tracked().is_some_and(|tracked| tracked.iter().any(|it| **it == *file.as_bytes()))
        {
            warn(&format!("git tracks the signers file {file}, so a commit can add its own key to it"));
        }
        let remote = Remote::new(&repository, self.receipts_from.as_deref().unwrap_or("origin".as_ref()));
        let trusted = Trusted::fetch(&remote, signers, engine.config, engine.workspace.scan());
        trusted.failure.iter().for_each(|why| warn(why));
        engine.store.restrict_to(Box::new(trusted));
        Ok(())
    }
}
