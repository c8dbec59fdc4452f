//! `[cache.remote]`.

use ureq::http::Uri;

use super::reader::Value;
use super::schema;
use crate::base::{Error, Result};

pub const PROTOCOLS: &[&str] = &["bazel-http", "turborepo"];

/// A cache that several machines share.
#[derive(Clone, Debug, Default)]
pub struct RemoteCache {
    /// `None` leaves it to the environment.
    pub url: Option<Uri>,
    pub protocol: Protocol,
    pub write: bool,
}

/// What a shared cache's server speaks.
#[derive(Clone, Debug, Default)]
pub enum Protocol {
    #[default]
    BazelHttp,
    Turborepo {
        team: String,
    },
}

impl RemoteCache {
    pub(super) fn read(value: Value) -> Result<Self> {
        let table = value.table()?.allow_only(schema::REMOTE_CACHE)?;
        Ok(Self {
            url: table.read("url", |url| {
                base_url("`url`", url.string()?).map_err(|error| url.place(error))
            })?,
            protocol: protocol(table.get("protocol"), table.get("team"))?,
            write: table.read("write", Value::boolean)?.unwrap_or(false),
        })
    }
}

fn protocol(name: Option<Value>, team: Option<Value>) -> Result<Protocol> {
    if let Some(name) = name {
        match name.string()? {
            "bazel-http" => {}
            "turborepo" => {
                let team = team.map(Value::string).transpose()?.filter(|team| !team.is_empty());
                let missing =
                    || name.mistake("the turborepo protocol needs a `team`", "add team = \"...\"");
                return team
                    .map(|team| Protocol::Turborepo { team: team.to_owned() })
                    .ok_or_else(missing);
            }
            other => {
                let unknown = Error::config(format!("unknown protocol `{other}`"));
                return Err(name.place(unknown.suggest(other, PROTOCOLS.iter().copied())));
            }
        }
    }
    if let Some(team) = team {
        let advice = "add protocol = \"turborepo\", or remove `team`";
        return Err(team.mistake("`team` belongs to the turborepo protocol", advice));
    }
    Ok(Protocol::BazelHttp)
}

/// The address of a cache, given as `what`. The error never repeats it, as it may hold a password.
pub fn base_url(what: &str, text: &str) -> Result<Uri> {
    let refuse = |why: &str, advice: &str| Error::config(format!("{what} {why}")).hint(advice);
    let after_scheme = text.split_once("://").map_or(text, |(_, rest)| rest);
    if after_scheme.split('/').next().is_some_and(|authority| authority.contains('@')) {
        return Err(refuse(
            "holds a user name or a password",
            "put USER:PASSWORD in FIRSTTRY_REMOTE_TOKEN instead",
        ));
    }
    if text.contains(['?', '#']) {
        return Err(refuse("holds a query or a fragment", "end it before the `?` or `#`"));
    }
    if text.starts_with("s3://") {
        let is_plain = |name: &str| {
            name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
        };
        let is_valid = !after_scheme.is_empty()
            && !after_scheme.starts_with('/')
            && after_scheme.split('/').all(|name| is_plain(name) && name != "." && name != "..");
        let advice = "write it as \"s3://bucket/prefix\", in letters, digits, `-`, `_` and `.`";
        let url = text.parse().ok().filter(|_| is_valid);
        return url.ok_or_else(|| refuse("does not name a bucket and a prefix", advice));
    }
    let advice = "write it as \"https://cache.example.com\" or \"s3://bucket/prefix\"";
    http_url(text).ok_or_else(|| refuse("is not an http or https URL", advice))
}

/// `None` unless `text` is an http or https URL with a host, a valid port or none, and no user.
pub fn http_url(text: &str) -> Option<Uri> {
    let url: Uri = text.parse().ok()?;
    let host = url.host().filter(|host| !host.is_empty())?;
    let authority = url.port_u16().map_or(host.to_owned(), |port| format!("{host}:{port}"));
    (matches!(url.scheme_str()?, "http" | "https") && url.authority()?.as_str() == authority)
        .then_some(url)
}

/// Whether `host` is this machine.
pub fn is_loopback(host: &str) -> bool {
    super::Origin::new("http", host, None).is_loopback()
}
