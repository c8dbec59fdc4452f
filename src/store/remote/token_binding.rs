//! Remembers where each token has been used, so that an edited config cannot send it elsewhere.

use std::fs::{DirBuilder, File};
use std::io::Write;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

use crate::base::{Environment, FieldHasher, sealed};
use crate::config::remote_cache::is_loopback;

/// Who chose the server that a token is about to go to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ChosenBy {
    /// A branch or a pull request can change it.
    Config,
    /// The user did, beside the token.
    Environment,
}

/// Binds `token` to a server, unless the config chose one that it is not bound to. The error names
/// one that it is.
pub fn bind(token: &str, host: &str, port: u16, chosen_by: ChosenBy) -> Result<(), String> {
    let environment = Environment::new("");
    let state = environment
        .path("XDG_STATE_HOME")
        .or_else(|| Some(environment.path("HOME")?.join(".local/state")));
    let Some(state) = state.filter(|folder| folder.is_absolute()) else { return Ok(()) };
    let folder = state.join("firsttry/tokens");
    let file = folder.join(FieldHasher::new("token binding").field(token).finish().prefix(32));
    let server = format!("{}:{port}", if is_loopback(host) { "localhost" } else { host });
    let known = String::from_utf8_lossy(&sealed::read(&file).unwrap_or_default()).into_owned();
    if known.lines().any(|line| line == server) {
        return Ok(());
    }
    if let Some(first) = known.lines().next().filter(|_| chosen_by == ChosenBy::Config) {
        return Err(first.to_owned());
    }
    // Where nothing can be kept, as in some CI jobs, every use is a first use.
    let _ = append(&folder, &file, &server);
    Ok(())
}

fn append(folder: &Path, file: &Path, server: &str) -> std::io::Result<()> {
    // A file's name would let a weak password be guessed.
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    File::options()
        .create(true)
        .append(true)
        .open(file)?
        .write_all(format!("{server}\n").as_bytes())
}
