//! An S3 bucket as the shared cache: its address, request signing, and the meaning of its errors.
//!
//! Everything comes from the `AWS_*` variables. No profile is read and no metadata service is
//! asked.

use std::pin::pin;
use std::task::{Context as TaskContext, Poll, Waker};

use hmac::{Hmac, KeyInit, Mac};
use reqsign_aws_v4::{Credential, RequestSigner};
use reqsign_core::crypto::CryptoProvider;
use reqsign_core::{Context, SignRequest};
use sha2::{Digest as _, Sha256};
use ureq::http::{HeaderMap, Method, Request, Uri};

use super::settings::variable;
use crate::base::{Digest, Error, Result};
use crate::config::remote_cache::http_url;

const KEY_ID: &str = "AWS_ACCESS_KEY_ID";
const SECRET_KEY: &str = "AWS_SECRET_ACCESS_KEY";

/// The region and credentials that requests to a bucket are signed with.
#[derive(Clone)]
pub struct Bucket {
    region: String,
    /// `None` for a bucket that anyone may read.
    credential: Option<Credential>,
}

impl Bucket {
    /// The bucket that `s3://bucket/prefix` names, and the HTTP address of that prefix.
    pub fn locate(url: &Uri) -> Result<(Self, Uri)> {
        let region = variable("AWS_REGION")?
            .or(variable("AWS_DEFAULT_REGION")?)
            .unwrap_or_else(|| "us-east-1".into());
        if !region.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte)) {
            return Err(Error::environment(
                "AWS_REGION or AWS_DEFAULT_REGION is not the name of a region",
            ));
        }
        let endpoint = variable("AWS_ENDPOINT_URL_S3")?.or(variable("AWS_ENDPOINT_URL")?);
        let address = http_url(&address(url, &region, endpoint.as_deref()))
            .filter(|url| url.query().is_none());
        let address = address.ok_or_else(|| {
            Error::environment(
                "AWS_ENDPOINT_URL or AWS_ENDPOINT_URL_S3 is not an http or https URL",
            )
            .hint("write it as https://storage.example.com, with no user, password or query")
        })?;
        let session_token = variable("AWS_SESSION_TOKEN")?;
        let credential = variable(KEY_ID)?.zip(variable(SECRET_KEY)?).map(
            |(access_key_id, secret_access_key)| Credential {
                access_key_id,
                secret_access_key,
                session_token,
                expires_in: None,
            },
        );
        Ok((Self { region, credential }, address))
    }

    pub fn secrets(&self) -> impl Iterator<Item = &str> {
        let both = self
            .credential
            .iter()
            .flat_map(|keys| [Some(&keys.secret_access_key), keys.session_token.as_ref()]);
        both.flatten().map(String::as_str)
    }

    /// The headers that authorize a PUT of `upload` to `url`, or else a GET. The error says why
    /// there are none.
    pub fn sign(&self, url: &Uri, upload: Option<&[u8]>) -> Result<HeaderMap, String> {
        let Some(credential) = &self.credential else { return Ok(HeaderMap::new()) };
        let checksum = Digest(Sha256::digest(upload.unwrap_or_default()).into()).to_string();
        let method = if upload.is_some() { Method::PUT } else { Method::GET };
        let request = Request::builder()
            .method(method)
            .uri(url)
            .header("x-amz-content-sha256", checksum)
            .body(());
        let (mut request, ()) = request.map_err(|error| error.to_string())?.into_parts();
        let (signer, context) =
            (RequestSigner::new("s3", &self.region), Context::new().with_crypto(Sha256Only));
        // The signer is async for the sake of others that use the network. This one never waits.
        let outcome = pin!(signer.sign_request(&context, &mut request, Some(credential), None))
            .poll(&mut TaskContext::from_waker(Waker::noop()));
        match outcome {
            Poll::Ready(Ok(())) => Ok(request.headers),
            _ => Err("the AWS credentials hold a character that an HTTP header cannot".into()),
        }
    }

    /// Whether an error answer to a GET means only that there is no such object.
    ///
    /// S3 answers 403 for a missing object to those who may not list the bucket. Without
    /// credentials, the bucket is far more likely to be private.
    pub fn means_absent(&self, status: u16, body: &[u8]) -> bool {
        match (status, error_code(body)) {
            (404, code) => code != Some("NoSuchBucket"),
            (403, Some("AccessDenied") | None) => self.credential.is_some(),
            _ => false,
        }
    }

    /// S3's code for an error answer, and what to do about it.
    pub fn explain(&self, status: u16, body: &[u8]) -> String {
        let code = error_code(body);
        let hint = match (status, code.unwrap_or_default()) {
            (_, "NoSuchBucket") => "; check the bucket's name".into(),
            (301 | 307, _)
            | (_, "AuthorizationHeaderMalformed" | "IllegalLocationConstraintException") => {
                format!("; set AWS_REGION if the bucket is not in {}", self.region)
            }
            (_, "RequestTimeTooSkewed") => "; check this machine's clock".into(),
            (401 | 403, _) if self.credential.is_none() => {
                format!("; set both {KEY_ID} and {SECRET_KEY}")
            }
            (403, "AccessDenied") => "; check that these credentials have s3:PutObject".into(),
            (400 | 401 | 403, _) => format!("; check {KEY_ID}, {SECRET_KEY} and AWS_SESSION_TOKEN"),
            _ => String::new(),
        };
        code.map(|code| format!(" ({code})")).unwrap_or_default() + &hint
    }
}

fn address(url: &Uri, region: &str, endpoint: Option<&str>) -> String {
    let (bucket, prefix) = (url.host().unwrap_or_default(), url.path());
    let domain = if region.starts_with("cn-") { "amazonaws.com.cn" } else { "amazonaws.com" };
    match endpoint {
        Some(endpoint) => format!("{}/{bucket}{prefix}", endpoint.trim_end_matches('/')),
        // Amazon's certificate does not cover a host name with more dots.
        None if bucket.contains('.') => format!("https://s3.{region}.{domain}/{bucket}{prefix}"),
        None => format!("https://{bucket}.s3.{region}.{domain}{prefix}"),
    }
}

/// The `<Code>` of an error. The rest of the body is never shown, as it may repeat the session
/// token.
fn error_code(body: &[u8]) -> Option<&str> {
    let (code, _) = str::from_utf8(body).ok()?.split_once("<Code>")?.1.split_once("</Code>")?;
    (code.len() <= 64 && code.bytes().all(|byte| byte.is_ascii_alphabetic())).then_some(code)
}

/// The two primitives that signature version 4 needs, from the crates that firsttry has anyway.
#[derive(Debug)]
struct Sha256Only;

impl CryptoProvider for Sha256Only {
    fn sha256(&self, input: &[u8]) -> reqsign_core::Result<[u8; 32]> {
        Ok(Sha256::digest(input).into())
    }

    fn hmac_sha256(&self, key: &[u8], input: &[u8]) -> reqsign_core::Result<[u8; 32]> {
        let mac = Hmac::<Sha256>::new_from_slice(key)
            .map_err(|_| reqsign_core::Error::unexpected("invalid key"))?;
        Ok(mac.chain_update(input).finalize().into_bytes().into())
    }

    fn sha1(&self, _: &[u8]) -> reqsign_core::Result<[u8; 20]> {
        Err(reqsign_core::Error::unexpected("SHA-1 is not supported"))
    }

    fn hmac_sha1(&self, _: &[u8], input: &[u8]) -> reqsign_core::Result<[u8; 20]> {
        self.sha1(input)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bucket_is_a_host_only_where_amazons_certificate_covers_it() {
        let at = |url: &str, region, endpoint| address(&url.parse().unwrap(), region, endpoint);
        assert_eq!(at("s3://b/x/y", "eu-west-1", None), "https://b.s3.eu-west-1.amazonaws.com/x/y");
        assert_eq!(at("s3://b.c/x", "eu-west-1", None), "https://s3.eu-west-1.amazonaws.com/b.c/x");
        assert_eq!(at("s3://b", "cn-north-1", None), "https://b.s3.cn-north-1.amazonaws.com.cn/");
        assert_eq!(at("s3://b/x", "auto", Some("https://r2.example/")), "https://r2.example/b/x");
    }
}
