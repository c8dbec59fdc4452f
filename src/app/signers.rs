//! Restricts a run to the passes that trusted people have signed.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::base::{Error, RelPath, Result, sealed};
use crate::engine::{Engine, Event};
use crate::git::repository_around;
use crate::receipts::{ReceiptRemote, TrustedReceipts};

/// Whose receipts to believe, and where to get them.
pub struct Signers {
    /// The absolute path of an OpenSSH allowed-signers file.
    pub file: PathBuf,
    /// A git remote.
    pub remote: OsString,
}

impl Signers {
    /// Makes `engine` believe these receipts and nothing else.
    pub(super) fn apply(&self, engine: &mut Engine) -> Result<()> {
        sealed::open_regular(&self.file).map_err(|error| {
            Error::io(format!("cannot read the signers file {}: {error}", self.file.display()))
        })?;
        let repository = repository_around(&engine.workspace.layout.home)?;
        let warn = |text: &str| engine.listener.hear(Event::Warning(text));
        if let Some(file) = RelPath::inside(&repository.top, &self.file)
            && repository
                .tracked()
                .is_some_and(|tracked| tracked.iter().any(|path| **path == *file.as_bytes()))
        {
            warn(&format!(
                "git tracks the signers file {file}, so a commit can add its own key to it"
            ));
        }
        let remote = ReceiptRemote::new(&repository, &self.remote);
        let trusted = TrustedReceipts::fetch(
            &remote,
            self.file.clone(),
            engine.config,
            engine.workspace.scan(),
        );
        if let Some(why) = &trusted.failure {
            warn(why);
        }
        engine.store.restrict_to(Box::new(trusted));
        Ok(())
    }
}
