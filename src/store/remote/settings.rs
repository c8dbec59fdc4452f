//! `[cache.remote]` with the environment laid over it.

use std::env::{self, VarError};

use base64::prelude::{BASE64_STANDARD, Engine};
use ureq::http::Uri;

use super::http::{Authorization, Origin};
use super::s3::Bucket;
use super::token_binding::{self, ChosenBy};
use crate::base::{Error, Result};
use crate::config::remote_cache::{Protocol, RemoteCache, base_url};
use crate::store::Secret;

const URL: &str = "FIRSTTRY_REMOTE_URL";
const TOKEN: &str = "FIRSTTRY_REMOTE_TOKEN";
const SECRET: &str = Secret::VARIABLE;
const WRITE: &str = "FIRSTTRY_REMOTE_WRITE";

/// Where the shared cache is, and the credentials for it.
pub struct Settings {
    pub url: Uri,
    pub protocol: Protocol,
    pub may_write: bool,
    /// Set for an `s3://` URL, which `url` then holds as HTTP. The protocol and the token do not
    /// apply.
    pub bucket: Option<Bucket>,
    token: Option<String>,
    /// The server that the token belongs to, if that is not the one in the config.
    token_is_for: Option<String>,
    pub secret: Option<Secret>,
}

impl Settings {
    /// `None` if there is no shared cache.
    pub fn read(config: Option<&RemoteCache>) -> Result<Option<Self>> {
        let config = config.cloned().unwrap_or_default();
        // The environment wins, so that CI can pin the host that its token goes to.
        let (url, chosen_by) = match (variable(URL)?.as_deref(), config.url) {
            (Some("off"), _) | (None, None) => return Ok(None),
            (Some(text), _) => (base_url(URL, text)?, ChosenBy::Environment),
            (None, Some(url)) => (url, ChosenBy::Config),
        };
        let (bucket, url) = if url.scheme_str() == Some("s3") {
            Bucket::locate(&url).map(|(bucket, url)| (Some(bucket), url))?
        } else {
            (None, url)
        };
        let may_write = match variable(WRITE)?.as_deref() {
            None => config.write,
            Some("1" | "true") => true,
            Some("0" | "false") => false,
            Some(_) => return Err(Error::environment(format!("{WRITE} must be 1 or 0"))),
        };
        let token = variable(TOKEN)?.filter(|_| bucket.is_none());
        if token
            .as_ref()
            .is_some_and(|token| !token.bytes().all(|byte| byte.is_ascii_graphic() || byte == b' '))
        {
            return Err(Error::environment(format!(
                "{TOKEN} holds a character that an HTTP header cannot"
            ))
            .hint("it must be one line of printable ASCII"));
        }
        let secret = Secret::read();
        let origin = Origin::of(&url);
        let sendable = token.as_ref().filter(|_| origin.is_private());
        let token_is_for = sendable.and_then(|token| {
            token_binding::bind(token, &origin.host, origin.port, chosen_by).err()
        });
        Ok(Some(Self {
            url,
            protocol: config.protocol,
            may_write,
            bucket,
            token,
            token_is_for,
            secret,
        }))
    }

    /// Why it would be unsafe to use the cache at all.
    pub fn unsafe_because(&self) -> Option<String> {
        if let Some(server) = &self.token_is_for {
            return Some(format!(
                "{TOKEN} was first used with {server}, and the config now names another server; \
                 if you trust that one, run once with {URL} set to it"
            ));
        }
        if self.token.is_some() && !Origin::of(&self.url).is_private() {
            return Some(format!("{TOKEN} would travel in clear text; use an https URL"));
        }
        // CI gives a job an empty value for a secret that it withholds.
        let is_empty = self.secret.as_ref().is_some_and(|secret| secret.0.is_empty());
        is_empty.then(|| {
            format!("{SECRET} is set but empty; unset it to accept entries from any writer")
        })
    }

    pub fn authorization(&self) -> Authorization {
        match (&self.bucket, &self.token) {
            (Some(bucket), _) => Authorization::S3(bucket.clone()),
            // A bearer token holds no colon, and bazel-remote takes only a user and a password.
            (None, Some(token))
                if matches!(self.protocol, Protocol::BazelHttp) && token.contains(':') =>
            {
                Authorization::Header(format!("Basic {}", BASE64_STANDARD.encode(token)))
            }
            (None, Some(token)) => Authorization::Header(format!("Bearer {token}")),
            (None, None) => Authorization::Anonymous,
        }
    }

    /// What no log may take along. A job often has the password of `USER:PASSWORD` in a variable of
    /// its own.
    pub fn credentials(&self) -> impl Iterator<Item = &[u8]> {
        let password = self.token.as_deref().and_then(|token| Some(token.split_once(':')?.1));
        self.token
            .as_deref()
            .into_iter()
            .chain(password)
            .chain(self.bucket.iter().flat_map(Bucket::secrets))
            .map(str::as_bytes)
            .chain(self.secret.as_ref().map(|secret| &*secret.0))
    }
}

/// Empty counts as unset, and the line break that a pasted value ends with is dropped.
pub fn variable(name: &str) -> Result<Option<String>> {
    match env::var(name) {
        Ok(value) => Ok(Some(value.trim().to_owned()).filter(|value| !value.is_empty())),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => {
            Err(Error::environment(format!("{name} is not valid UTF-8")))
        }
    }
}
