//! `[cache.remote]` with the environment laid over it.

use std::env::{self, VarError};
use std::os::unix::ffi::OsStringExt;

use base64::prelude::{BASE64_STANDARD, Engine};
use ureq::http::Uri;

use super::http::Origin;
use crate::base::{Error, Result};
use crate::config::remote_cache::{Protocol, RemoteCache, base_url};

const URL: &str = "FIRSTTRY_REMOTE_URL";
const TOKEN: &str = "FIRSTTRY_REMOTE_TOKEN";
const SECRET: &str = "FIRSTTRY_REMOTE_SECRET";
const WRITE: &str = "FIRSTTRY_REMOTE_WRITE";

/// Where the shared cache is, and the credentials for it.
pub struct Settings {
    pub url: Uri,
    pub protocol: Protocol,
    pub may_write: bool,
    token: Option<String>,
    pub secret: Option<Vec<u8>>,
}

impl Settings {
    /// `None` if there is no shared cache.
    pub fn read(config: Option<&RemoteCache>) -> Result<Option<Self>> {
        let config = config.cloned().unwrap_or_default();
        // The environment wins, so that CI can pin the host that its token goes to.
        let url = match variable(URL)?.as_deref() {
            Some("off") => None,
            Some(text) => Some(base_url(URL, text)?),
            None => config.url,
        };
        let Some(url) = url else { return Ok(None) };
        let may_write = match variable(WRITE)?.as_deref() {
            None => config.write,
            Some("1" | "true") => true,
            Some("0" | "false") => false,
            Some(_) => return Err(Error::config(format!("{WRITE} must be 1 or 0"))),
        };
        let token = variable(TOKEN)?;
        if token.as_ref().is_some_and(|token| !token.bytes().all(|byte| byte.is_ascii_graphic() || byte == b' ')) {
            return Err(Error::config(format!("{TOKEN} holds a character that an HTTP header cannot"))
                .hint("it must be one line of printable ASCII"));
        }
        let secret = env::var_os(SECRET).map(|secret| secret.into_vec().trim_ascii().to_vec());
        Ok(Some(Self { url, protocol: config.protocol, may_write, token, secret }))
    }

    /// Why it would be unsafe to use the cache at all.
    pub fn unsafe_because(&self) -> Option<String> {
        let origin = Origin::of(&self.url);
        if self.token.is_some() && !origin.is_tls && !origin.is_loopback() {
            return Some(format!("{TOKEN} would travel in clear text; use an https URL"));
        }
        // CI gives a job an empty value for a secret that it withholds.
        let is_empty = self.secret.as_ref().is_some_and(Vec::is_empty);
        is_empty.then(|| format!("{SECRET} is set but empty; unset it to accept entries from any writer"))
    }

    /// The value of the `Authorization` header.
    pub fn authorization(&self) -> Option<String> {
        self.token.as_ref().map(|token| match self.protocol {
            // A bearer token holds no colon, and bazel-remote takes only a user and a password.
            Protocol::BazelHttp if token.contains(':') => format!("Basic {}", BASE64_STANDARD.encode(token)),
            _ => format!("Bearer {token}"),
        })
    }

    /// What no log may take along. A job often has the password of `USER:PASSWORD` in a variable of its own.
    pub fn credentials(&self) -> impl Iterator<Item = &[u8]> {
        let password = self.token.as_deref().and_then(|token| Some(token.split_once(':')?.1));
        self.token.as_deref().into_iter().chain(password).map(str::as_bytes).chain(self.secret.as_deref())
    }
}

/// Empty counts as unset, and the line break that a pasted value ends with is dropped.
fn variable(name: &str) -> Result<Option<String>> {
    match env::var(name) {
        Ok(value) => Ok(Some(value.trim().to_owned()).filter(|value| !value.is_empty())),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => Err(Error::config(format!("{name} is not valid UTF-8"))),
    }
}
