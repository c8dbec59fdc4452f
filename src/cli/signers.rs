//! `firsttry run --signers`.

use std::path::PathBuf;

use clap::Args;

use super::Global;
use crate::base::{Error, Result};
use crate::engine::Engine;

#[derive(Args, Default)]
#[group(id = "receipts")]
pub struct Arguments {
    /// Accept only passes signed by a key in this OpenSSH allowed-signers file
    #[arg(long, value_name = "FILE")]
    signers: Option<PathBuf>,

    /// With --signers: the git remote to fetch receipts from [default: origin]
    #[arg(long, value_name = "REMOTE", requires = "signers")]
    receipts_from: Option<String>,
}

impl Arguments {
    /// With `--signers`, makes `engine` believe receipts and nothing else.
    pub fn apply(&self, _engine: &mut Engine, _global: &Global) -> Result<()> {
        self.signers.as_ref().map_or(Ok(()), |_| Err(Error::new("--signers is not available")))
    }
}
