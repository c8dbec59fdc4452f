//! Signs and verifies through `ssh-keygen -Y`.

use std::io::Write;
use std::path::{Path, PathBuf};

use base64::Engine as _;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use sha2::{Digest as _, Sha256};
use tempfile::NamedTempFile;

use crate::base::{Error, Result, cannot};
use crate::git::{Git, Repository, finish};

/// Keeps a signature made for anything else, such as a commit, from serving as a receipt's.
pub const NAMESPACE: &str = "firsttry";
const KEYGEN: &str = "ssh-keygen";

/// An SSH key that signs receipts.
pub struct SigningKey {
    /// Git's `gpg.ssh.program`, by which password managers sign.
    program: String,
    file: PathBuf,
    /// Holds a public key that git's settings spell out, and whose private half an agent has.
    _literal_key: Option<NamedTempFile>,
}

impl SigningKey {
    /// The key at `named`, or else git's `user.signingkey`.
    pub fn find(repository: &Repository, named: Option<PathBuf>) -> Result<Self> {
        let git = Git::at(&repository.top);
        let setting = |name: &str| {
            git.line(&["config", "--type=path", name]).ok().filter(|value| !value.is_empty())
        };
        if let Some(file) = named {
            if !file.is_file() {
                return Err(Error::usage(format!("there is no key at {}", file.display())));
            }
            return Ok(Self { program: KEYGEN.into(), file, _literal_key: None });
        }
        let hint = "pass --key PATH, or set it: git config user.signingkey ~/.ssh/id_ed25519.pub";
        let value = setting("user.signingkey").ok_or_else(|| {
            Error::environment("there is no key to sign with: git's user.signingkey is unset")
                .hint(hint)
        })?;
        let program = setting("gpg.ssh.program").unwrap_or_else(|| KEYGEN.into());
        let file = repository.top.join(&value);
        match value
            .strip_prefix("key::")
            .or(Some(value.as_str()).filter(|key| key.starts_with("ssh-")))
        {
            _ if file.is_file() => Ok(Self { program, file, _literal_key: None }),
            Some(public) => {
                let file = scratch_file(format!("{public}\n").as_bytes())?;
                Ok(Self { program, file: file.path().to_owned(), _literal_key: Some(file) })
            }
            None => Err(Error::environment(format!(
                "git's user.signingkey, `{value}`, is not an SSH key"
            ))
            .hint(hint)),
        }
    }

    pub(super) fn sign(&self, text: &[u8]) -> Result<Vec<u8>> {
        // Through a file, as git does it: stdin stays free, and other signing programs expect one.
        let folder = tempfile::tempdir().map_err(cannot("write in", &std::env::temp_dir()))?;
        let (message, signature) =
            (folder.path().join("receipt"), folder.path().join("receipt.sig"));
        std::fs::write(&message, text).map_err(cannot("write", &message))?;
        finish(
            duct::cmd!(&self.program, "-Y", "sign", "-n", NAMESPACE, "-f", &self.file, &message),
            &self.program,
        )?;
        std::fs::read(&signature).map_err(cannot("read", &signature))
    }
}

/// The result of checking a signature against an allowed-signers file.
pub enum Verification {
    /// Signed by a key that the signers file gives to this principal.
    Valid(String),
    Unlisted,
    /// The key is listed, but the signature does not hold, for this reason.
    Refused(String),
}

pub fn verify(text: &[u8], signature: &[u8], signers: &Path) -> Result<Verification> {
    let signature = scratch_file(signature)?;
    let find = duct::cmd!(KEYGEN, "-Y", "find-principals", "-f", signers, "-s", signature.path());
    let found = find.stdin_null().stdout_capture().stderr_null().unchecked().run();
    let found = found.map_err(|error| {
        Error::environment(format!("cannot start `{KEYGEN}` to verify receipts: {error}"))
    })?;
    let mut trust = Verification::Unlisted;
    for principal in
        String::from_utf8_lossy(&found.stdout).lines().filter(|_| found.status.success())
    {
        let check = duct::cmd!(
            KEYGEN,
            "-Y",
            "verify",
            "-f",
            signers,
            "-I",
            principal,
            "-n",
            NAMESPACE,
            "-s",
            signature.path()
        );
        match finish(check.stdin_bytes(text), KEYGEN) {
            Ok(_) => return Ok(Verification::Valid(principal.to_owned())),
            Err(error) => trust = Verification::Refused(error.message),
        }
    }
    Ok(trust)
}

/// The fingerprint of the key that a signature claims to be by, as `ssh-keygen -l` prints it.
pub fn fingerprint(signature: &[u8]) -> Option<String> {
    let lines = str::from_utf8(signature).ok()?.lines().filter(|line| !line.starts_with("-----"));
    let blob = STANDARD.decode(lines.collect::<String>()).ok()?;
    // The magic and a version come first, then the key with its length.
    let (length, rest) = blob.strip_prefix(b"SSHSIG")?.get(4..)?.split_first_chunk()?;
    let key = rest.get(..u32::from_be_bytes(*length) as usize)?;
    Some(format!("SHA256:{}", STANDARD_NO_PAD.encode(Sha256::digest(key))))
}

fn scratch_file(bytes: &[u8]) -> Result<NamedTempFile> {
    let written = NamedTempFile::new().and_then(|mut file| file.write_all(bytes).map(|()| file));
    written.map_err(cannot("write in", &std::env::temp_dir()))
}
