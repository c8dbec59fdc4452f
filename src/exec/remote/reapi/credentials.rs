//! The token and the client certificate for the service, both from the environment.

use tonic::metadata::{AsciiMetadataKey, AsciiMetadataValue};
use tonic::transport::Identity;

use crate::base::{Error, Result, cannot};
use crate::config::Origin;
use crate::store::remote::token_binding::{self, ChosenBy};

pub const URL_VARIABLE: &str = "FIRSTTRY_EXECUTION_URL";
pub const TOKEN_VARIABLE: &str = "FIRSTTRY_EXECUTION_TOKEN";
const HEADER_VARIABLE: &str = "FIRSTTRY_EXECUTION_HEADER";
const CERTIFICATE_VARIABLE: &str = "FIRSTTRY_EXECUTION_CERT";
const KEY_VARIABLE: &str = "FIRSTTRY_EXECUTION_KEY";

/// What shows the service who is calling.
pub struct Credentials {
    token: Option<String>,
    /// The header that carries the token.
    pub header: Option<(AsciiMetadataKey, AsciiMetadataValue)>,
    pub identity: Option<Identity>,
    /// The server that the token belongs to, if that is not the one in the config.
    token_is_for: Option<String>,
}

impl Credentials {
    pub fn from_environment(address: &Origin, chosen_by: ChosenBy) -> Result<Self> {
        let token = variable(TOKEN_VARIABLE);
        let header = token.as_deref().map(|token| header(token, address)).transpose()?;
        let bind =
            |token: &str| token_binding::bind(token, &address.host, address.port, chosen_by).err();
        Ok(Self {
            token_is_for: token.as_deref().and_then(bind),
            token,
            header,
            identity: identity(address)?,
        })
    }

    /// Fails if the token must not go to this service. The error follows the service's address in a
    /// sentence.
    pub fn check_server(&self) -> Result<(), String> {
        match &self.token_is_for {
            Some(server) => Err(format!(
                "is not {server}, which {TOKEN_VARIABLE} was first used with; \
                 if you trust it, run once with {URL_VARIABLE} set to it"
            )),
            None => Ok(()),
        }
    }

    /// A service may quote the token that it refuses.
    pub fn hide_in(&self, message: &str) -> String {
        self.token
            .as_ref()
            .map_or_else(|| message.to_owned(), |token| message.replace(token, "***"))
    }
}

/// `None` if it is unset or empty.
pub fn variable(name: &str) -> Option<String> {
    Some(std::env::var_os(name)?.to_string_lossy().trim().to_owned())
        .filter(|value| !value.is_empty())
}

fn header(token: &str, address: &Origin) -> Result<(AsciiMetadataKey, AsciiMetadataValue)> {
    if !address.is_private() {
        return Err(Error::environment(format!(
            "{TOKEN_VARIABLE} would go to {address} in clear text"
        ))
        .hint("use a grpcs:// url, or unset the variable"));
    }
    let (name, value) = match variable(HEADER_VARIABLE) {
        Some(name) => (name, token.to_owned()),
        None => ("authorization".into(), format!("Bearer {token}")),
    };
    let name = AsciiMetadataKey::from_bytes(name.as_bytes()).map_err(|_| {
        Error::environment(format!("{HEADER_VARIABLE} is not the name of a header")).hint(format!(
            "give only the name, such as x-buildbuddy-api-key; the value goes in {TOKEN_VARIABLE}"
        ))
    })?;
    let value = AsciiMetadataValue::try_from(value).ok().filter(|_| token.is_ascii());
    let mut value = value.ok_or_else(|| {
        Error::environment(format!("{TOKEN_VARIABLE} holds a character that no token has"))
    })?;
    value.set_sensitive(true);
    Ok((name, value))
}

fn identity(address: &Origin) -> Result<Option<Identity>> {
    let read = |file: &str| std::fs::read(file).map_err(cannot("read", file.as_ref()));
    match (variable(CERTIFICATE_VARIABLE), variable(KEY_VARIABLE)) {
        (None, None) => Ok(None),
        (Some(_), Some(_)) if !address.is_tls() => Err(Error::environment(format!(
            "{CERTIFICATE_VARIABLE} needs a grpcs:// url, not {address}"
        ))),
        // The key itself in place of its path must not be repeated in an error.
        (Some(certificate), Some(key)) if !certificate.contains('\n') && !key.contains('\n') => {
            Ok(Some(Identity::from_pem(read(&certificate)?, read(&key)?)))
        }
        _ => Err(Error::environment(format!(
            "{CERTIFICATE_VARIABLE} and {KEY_VARIABLE} must each name a PEM file"
        ))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_never_leaves_the_machine_in_clear_text() {
        let header = |url| header("secret", &crate::config::execution::parse_address(url).unwrap());
        assert!(header("grpc://example.com").unwrap_err().message.contains("in clear text"));
        assert!(header("grpcs://example.com").is_ok());
    }
}
