//! One request and its answer, through any redirects. It blocks for as long as the server likes.

use std::io::{self, ErrorKind, Read};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ureq::http::{HeaderMap, Response, StatusCode, Uri, header};
use ureq::{Agent, Body, Error, RequestBuilder, SendBody};

use super::Origin;
use super::pools::ConnectionPools;
use super::redirect::redirected;
use crate::store::remote::error::{CacheError, DAMAGED};
use crate::store::remote::s3::Bucket;

const MAX_REDIRECTS: usize = 5;
/// A body that is of no use is read up to this size, which keeps its connection for the next
/// request.
const MAX_UNWANTED_BODY: u64 = 64 << 10;

/// A GET or a PUT of one object.
pub struct Request {
    pub url: String,
    /// A parameter, not yet escaped.
    pub query: Option<(&'static str, String)>,
    /// The body of a PUT. Without one it is a GET.
    pub upload: Option<Vec<u8>>,
    /// The largest answer that is taken.
    pub limit: usize,
}

/// The server's origin, with its credentials and connections.
pub struct Endpoint {
    pub origin: Origin,
    /// Sent to `origin` and nowhere else.
    pub authorization: Authorization,
    pub pools: ConnectionPools,
}

/// How requests show who makes them.
pub enum Authorization {
    Anonymous,
    /// The value of the `Authorization` header.
    Header(String),
    S3(Bucket),
}

/// One step of a request: the first, or one that a redirect asked for.
struct Hop<'a> {
    url: Uri,
    query: Option<(&'a str, &'a str)>,
    /// The signature, for S3.
    headers: HeaderMap,
}

impl Endpoint {
    /// Counts the bytes of wanted bodies in `transferred` as they pass.
    pub fn exchange(
        &self,
        request: &Request,
        transferred: &AtomicU64,
    ) -> Result<Option<Vec<u8>>, CacheError> {
        let url = request.url.parse().map_err(|_| CacheError::Off("its URL is too long".into()))?;
        let bucket =
            if let Authorization::S3(bucket) = &self.authorization { Some(bucket) } else { None };
        let headers = bucket
            .map(|bucket| bucket.sign(&url, request.upload.as_deref()))
            .transpose()
            .map_err(CacheError::Off)?;
        let query = request.query.as_ref().map(|(name, value)| (*name, value.as_str()));
        let mut hop = Hop { url, query, headers: headers.unwrap_or_default() };
        for _ in 0..=MAX_REDIRECTS {
            let agent = self.pools.to_reach(&Origin::of(&hop.url)).map_err(CacheError::Off)?;
            let attempt = || self.attempt(&agent, &hop, request.upload.as_deref(), transferred);
            // A server may close a kept connection at the very moment that it is used again.
            let response =
                attempt().or_else(|error| if is_hang_up(&error) { attempt() } else { Err(error) });
            let (head, body) =
                response.map_err(|error| CacheError::Off(describe(error)))?.into_parts();
            let body = body.into_reader();
            let (status, is_upload) = (head.status.as_u16(), request.upload.is_some());
            // S3 redirects only to another region, for which the signature is wrong.
            if let Some(bucket) = bucket.filter(|_| !head.status.is_success()) {
                let body = read_start(body);
                if !is_upload && bucket.means_absent(status, &body) {
                    return Ok(None);
                }
                return Err(refusal(head.status, is_upload, &bucket.explain(status, &body)));
            }
            match (status, is_upload) {
                (200, false) => {
                    return download(CountingReader { inner: body, transferred }, request.limit)
                        .map(Some);
                }
                // A server that keeps the first write may answer 409 to a second.
                (204 | 404, false) | (200..=299 | 409, true) => {
                    read_start(body);
                    return Ok(None);
                }
                // The others turn a PUT into a GET, which would store nothing and look like
                // success.
                (301..=303, false) | (307 | 308, _) => {
                    let location =
                        head.headers.get(header::LOCATION).and_then(|value| value.to_str().ok());
                    let url = redirected(&hop.url, location)
                        .map_err(|why| CacheError::Off(why.into()))?;
                    hop = Hop { url, query: None, headers: HeaderMap::new() };
                    read_start(body);
                }
                _ => return Err(refusal(head.status, is_upload, self.hint(status, is_upload))),
            }
        }
        Err(CacheError::Off("it redirects without end".into()))
    }

    fn attempt(
        &self,
        agent: &Agent,
        hop: &Hop,
        upload: Option<&[u8]>,
        transferred: &AtomicU64,
    ) -> Result<Response<Body>, Error> {
        let Some(bytes) = upload else { return self.address(agent.get(&hop.url), hop).call() };
        self.address(agent.put(&hop.url), hop)
            .header(header::CONTENT_TYPE, "application/octet-stream")
            .header(header::CONTENT_LENGTH, bytes.len())
            .send(SendBody::from_reader(&mut CountingReader { inner: bytes, transferred }))
    }

    fn address<B>(&self, mut builder: RequestBuilder<B>, hop: &Hop) -> RequestBuilder<B> {
        for (name, value) in &hop.headers {
            builder = builder.header(name, value);
        }
        if let Authorization::Header(value) = &self.authorization
            && Origin::of(&hop.url) == self.origin
        {
            builder = builder.header(header::AUTHORIZATION, value);
        }
        builder.query_pairs(hop.query)
    }

    fn hint(&self, status: u16, is_upload: bool) -> &'static str {
        match status {
            400 | 401 | 403 if matches!(self.authorization, Authorization::Anonymous) => {
                "; FIRSTTRY_REMOTE_TOKEN is not set"
            }
            401 | 403 if is_upload => "; check that FIRSTTRY_REMOTE_TOKEN may write",
            401 | 403 => "; check FIRSTTRY_REMOTE_TOKEN",
            400 | 404 | 405 => "; check `url` and `protocol`",
            413 => "; let it take bodies of 4 MiB",
            _ => "",
        }
    }
}

/// The server's own words are left out: they may repeat the token.
fn refusal(status: StatusCode, is_upload: bool, hint: &str) -> CacheError {
    let answer = format!("{} {}", status.as_u16(), status.canonical_reason().unwrap_or_default());
    let why = format!(
        "it answered {}{}{hint}",
        answer.trim_end(),
        if is_upload { " to an upload" } else { "" }
    );
    if matches!(status.as_u16(), 408 | 429 | 500 | 502..=504) {
        CacheError::Busy(why)
    } else {
        CacheError::Off(why)
    }
}

fn download(body: impl Read, limit: usize) -> Result<Vec<u8>, CacheError> {
    let mut bytes = Vec::new();
    let read = body.take(limit as u64 + 1).read_to_end(&mut bytes);
    read.map_err(|error| CacheError::Off(format!("its answer was cut short ({error})")))?;
    if bytes.len() > limit { Err(DAMAGED) } else { Ok(bytes) }
}

fn read_start(body: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    let _ = body.take(MAX_UNWANTED_BODY).read_to_end(&mut bytes);
    bytes
}

fn is_hang_up(error: &Error) -> bool {
    use ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
    let Error::Io(error) = error else { return false };
    matches!(error.kind(), BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof)
}

fn describe(error: Error) -> String {
    match error {
        _ if is_hang_up(&error) => "it closed the connection without an answer".into(),
        Error::Io(error) if error.kind() == ErrorKind::ConnectionRefused => {
            "the connection was refused".into()
        }
        Error::Io(error) => format!("the connection failed ({error})"),
        Error::Protocol(_) | Error::LargeResponseHeader(..) => {
            "its answer is not valid HTTP".into()
        }
        other => format!("the connection failed ({other})"),
    }
}

/// A reader that counts its bytes, so that another thread can see progress.
struct CountingReader<'a, R> {
    inner: R,
    transferred: &'a AtomicU64,
}

impl<R: Read> Read for CountingReader<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.transferred.fetch_add(count as u64, Relaxed);
        Ok(count)
    }
}
