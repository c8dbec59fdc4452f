//! The channel to the service, and the ways to wait on it: each ends in time, or when cancelled.

use std::error::Error as _;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use prost::Message;
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::time::{sleep, timeout};
use tonic::metadata::{AsciiMetadataKey, AsciiMetadataValue, BinaryMetadataValue};
use tonic::service::{Interceptor, interceptor::InterceptedService};
use tonic::transport::{Channel, ClientTlsConfig, Endpoint};
use tonic::{Code, Request, Response, Status};

use super::credentials::{Credentials, TOKEN_VARIABLE};
use super::proto::capabilities_client::CapabilitiesClient;
use super::proto::digest_function::Value as DigestFunction;
use super::proto::symlink_absolute_path_strategy::Value as AbsoluteLinks;
use super::{Stop, blob, proto};
use crate::base::lock;
use crate::config::Origin;
use crate::config::execution::Execution;

/// How long the service may take to answer a small request.
pub const DEADLINE: Duration = Duration::from_millis(4500);
/// The most that a reply may hold, such as the list of an action's outputs.
pub const MAX_REPLY_SIZE: usize = 32 << 20;
/// A request that carries content gets longer, as if the line moved this many bytes a second.
const SLOWEST_LINE: f64 = (256 << 10) as f64;
/// After this much of [`DEADLINE`] in silence, the service is asked whether it is still there.
const QUIET: Duration = Duration::from_millis(1500);
const RETRY_PAUSES: [Duration; 2] = [Duration::from_millis(100), Duration::from_millis(400)];
const TICK: Duration = Duration::from_millis(20);

/// What every request carries.
#[derive(Clone)]
pub struct Headers {
    token: Option<(AsciiMetadataKey, AsciiMetadataValue)>,
    metadata: BinaryMetadataValue,
}

impl Interceptor for Headers {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let headers = request.metadata_mut();
        headers.insert_bin(
            "build.bazel.remote.execution.v2.requestmetadata-bin",
            self.metadata.clone(),
        );
        if let Some((name, value)) = &self.token {
            headers.insert(name.clone(), value.clone());
        }
        Ok(request)
    }
}

/// A gRPC channel that adds the credentials to each request.
pub type Transport = InterceptedService<Channel, Headers>;

/// The gRPC channel that all tasks share.
pub struct Connection {
    pub instance: String,
    pub runtime: Handle,
    /// Held to keep it running; `None` only while it is dropped.
    owned_runtime: Option<Runtime>,
    transport: Transport,
    last_heard: Mutex<Instant>,
    /// One task has waited in vain, so no other needs to.
    is_silent: AtomicBool,
}

impl Connection {
    /// Connects with the first request.
    pub fn open(execution: &Execution, credentials: &Credentials) -> Result<Self, Stop> {
        credentials.check_server().map_err(Stop::service)?;
        let unusable = |error: &dyn std::error::Error| {
            Stop::service(format!("cannot be reached: {}", cause(error)))
        };
        let runtime = Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .map_err(|error| unusable(&error))?;
        let (Origin { host, port, .. }, is_tls) = (&execution.address, execution.address.is_tls());
        let mut endpoint = Endpoint::from_shared(format!(
            "{}://{host}:{port}",
            if is_tls { "https" } else { "http" }
        ));
        if is_tls {
            let mut tls = ClientTlsConfig::new()
                .with_native_roots()
                .domain_name(host.trim_matches(['[', ']']));
            if let Some(identity) = &credentials.identity {
                tls = tls.identity(identity.clone());
            }
            endpoint = endpoint.and_then(|endpoint| endpoint.tls_config(tls));
        }
        let endpoint = endpoint.map_err(|error| unusable(&error))?;
        let tool = proto::ToolDetails {
            tool_name: "firsttry".into(),
            tool_version: env!("CARGO_PKG_VERSION").into(),
        };
        let metadata = proto::RequestMetadata {
            tool_details: Some(tool),
            tool_invocation_id: blob::uuid(),
            ..Default::default()
        };
        let headers = Headers {
            token: credentials.header.clone(),
            metadata: BinaryMetadataValue::from_bytes(&metadata.encode_to_vec()),
        };
        Ok(Self {
            instance: execution.instance.clone(),
            transport: InterceptedService::new(
                runtime.block_on(async { endpoint.connect_lazy() }),
                headers,
            ),
            runtime: runtime.handle().clone(),
            owned_runtime: Some(runtime),
            last_heard: Mutex::new(Instant::now()),
            is_silent: AtomicBool::new(false),
        })
    }

    pub fn transport(&self) -> Transport {
        self.transport.clone()
    }

    /// The ByteStream name of `rest` in this instance.
    pub fn resource(&self, rest: impl std::fmt::Display) -> String {
        if self.instance.is_empty() {
            rest.to_string()
        } else {
            format!("{}/{rest}", self.instance)
        }
    }

    pub async fn capabilities(&self) -> Result<Response<proto::ServerCapabilities>, Status> {
        let request = proto::GetCapabilitiesRequest { instance_name: self.instance.clone() };
        CapabilitiesClient::new(self.transport()).get_capabilities(request).await
    }

    /// Returns once the service has stopped answering. It asks with a real request, because servers
    /// hang up on a client that pings them this often.
    async fn falls_silent(&self) {
        loop {
            let heard = *lock(&self.last_heard);
            if let Some(left) = QUIET.checked_sub(heard.elapsed()) {
                sleep(left).await;
            } else if timeout(DEADLINE.saturating_sub(QUIET), self.capabilities()).await.is_ok() {
                self.note_reply();
            } else if *lock(&self.last_heard) == heard {
                return;
            }
        }
    }

    pub fn is_silent(&self) -> bool {
        self.is_silent.load(Relaxed)
    }

    fn note_reply(&self) {
        *lock(&self.last_heard) = Instant::now();
    }
}

impl Drop for Connection {
    /// A plain drop would wait for a name lookup that hangs.
    fn drop(&mut self) {
        if let Some(runtime) = self.owned_runtime.take() {
            runtime.shutdown_background();
        }
    }
}

/// The connection as one task uses it.
#[derive(Clone, Copy)]
pub struct TaskConnection<'a> {
    pub connection: &'a Connection,
    pub is_cancelled: &'a dyn Fn() -> bool,
}

impl TaskConnection<'_> {
    /// Makes a request that moves about `bytes` of content, and again if the trouble may pass.
    pub fn request<T, F>(self, method: &str, bytes: u64, request: impl Fn() -> F) -> Result<T, Stop>
    where
        F: Future<Output = Result<Response<T>, Status>>,
    {
        let attempts = async {
            for pause in RETRY_PAUSES {
                match request().await {
                    Err(status) if is_transient(&status) => sleep(pause).await,
                    reply => return reply,
                }
            }
            request().await
        };
        self.with_deadline(bytes, attempts)?
            .map(Response::into_inner)
            .map_err(|status| failure(method, &status))
    }

    /// Waits for what needs no longer than moving `bytes` does.
    pub fn with_deadline<T>(self, bytes: u64, work: impl Future<Output = T>) -> Result<T, Stop> {
        let limit = DEADLINE + Duration::from_secs_f64(bytes as f64 / SLOWEST_LINE);
        self.wait(work, async { sleep(limit).await })
    }

    /// Waits for what may take long, while the service shows that it is there. `None` after
    /// `limit`.
    pub fn while_responsive<T>(
        self,
        limit: Option<Duration>,
        work: impl Future<Output = T>,
    ) -> Result<Option<T>, Stop> {
        let limited = async { timeout(limit.unwrap_or(Duration::MAX), work).await.ok() };
        self.wait(limited, self.connection.falls_silent())
    }

    /// Sleeps after the trouble of attempt number `attempt`, from 0. False if there is to be no
    /// other.
    pub fn pause_to_retry(self, status: &Status, attempt: usize) -> Result<bool, Stop> {
        match RETRY_PAUSES.get(attempt).filter(|_| is_transient(status)) {
            Some(pause) => self.pause(*pause).map(|()| true),
            None => Ok(false),
        }
    }

    pub fn pause(self, time: Duration) -> Result<(), Stop> {
        self.with_deadline(0, async { sleep(time).await })
    }

    fn wait<T>(
        self,
        work: impl Future<Output = T>,
        gives_up: impl Future<Output = ()>,
    ) -> Result<T, Stop> {
        let connection = self.connection;
        let silent = || Stop::service("does not answer");
        let cancelled = async {
            loop {
                if (self.is_cancelled)() {
                    return Stop::Cancelled;
                } else if connection.is_silent() {
                    return silent();
                }
                sleep(TICK).await;
            }
        };
        connection.runtime.block_on(async {
            tokio::select! {
                biased;
                stop = cancelled => Err(stop),
                done = work => {
                    connection.note_reply();
                    Ok(done)
                }
                () = gives_up => {
                    connection.is_silent.store(true, Relaxed);
                    Err(silent())
                }
            }
        })
    }
}

/// Whether the service asks for another try, or the connection broke before it could say anything.
pub fn is_transient(status: &Status) -> bool {
    matches!(status.code(), Code::Unavailable | Code::Aborted) || status.source().is_some()
}

pub fn failure(method: &str, status: &Status) -> Stop {
    let said = format!("{:?}: {}", status.code(), status.message());
    Stop::service(match (status.source(), status.code()) {
        (Some(source), _) => format!("cannot be reached: {}", cause(source)),
        (_, Code::Unauthenticated | Code::PermissionDenied) => {
            format!("wants another {TOKEN_VARIABLE} ({said})")
        }
        _ => format!("answered {method} with {said}"),
    })
}

/// The status inside a reply, such as one blob's, if it asks for another try.
pub fn transient_status(status: Option<&bazel_remote_apis::google::rpc::Status>) -> Option<Status> {
    status.map(|status| Status::new(status.code.into(), &status.message)).filter(is_transient)
}

/// The status of one blob of a batch, or of an execution, as an error.
pub fn check(
    method: &str,
    status: Option<&bazel_remote_apis::google::rpc::Status>,
) -> Result<(), Stop> {
    match status.filter(|status| status.code != 0) {
        Some(status) => Err(failure(method, &Status::new(status.code.into(), &status.message))),
        None => Ok(()),
    }
}

/// The innermost error, which is the one that says something.
fn cause(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), cause)
}

/// Well under gRPC's usual 4 MiB a message, and little to hold in memory for each running task.
const MAX_BATCH_SIZE: u64 = 1 << 20;

/// The service's limits on sizes and links.
pub struct Limits {
    pub batch_bytes: u64,
    pub blob_bytes: u64,
    pub allows_absolute_links: bool,
}

impl Limits {
    pub fn query(caller: TaskConnection) -> Result<Self, Stop> {
        let server = caller.request("GetCapabilities", 0, || caller.connection.capabilities())?;
        let execution = server.execution_capabilities.filter(|offer| offer.exec_enabled);
        let execution = execution.ok_or_else(|| Stop::service("does not offer execution"))?;
        let cache = server.cache_capabilities.unwrap_or_default();

        // `output_paths` came with 2.1. An older service would ignore it and return no outputs.
        let (low, high) = (server.low_api_version, server.high_api_version);
        if high.is_some_and(|version| (version.major, version.minor) < (2, 1))
            || low.is_some_and(|version| version.major > 2)
        {
            return Err(Stop::service(
                "does not speak version 2.1 of the protocol, or a later 2.x",
            ));
        }
        let sha256 = DigestFunction::Sha256 as i32;
        let executes =
            execution.digest_function == sha256 || execution.digest_functions.contains(&sha256);
        if !executes
            || !(cache.digest_functions.is_empty() || cache.digest_functions.contains(&sha256))
        {
            let other = execution.digest_function().as_str_name();
            return Err(Stop::service(format!("does not take SHA256 digests (it uses {other})")));
        }
        let limit =
            |bytes: i64| u64::try_from(bytes).ok().filter(|&bytes| bytes > 0).unwrap_or(u64::MAX);
        Ok(Self {
            batch_bytes: limit(cache.max_batch_total_size_bytes).min(MAX_BATCH_SIZE),
            blob_bytes: limit(cache.max_cas_blob_size_bytes),
            allows_absolute_links: cache.symlink_absolute_path_strategy() == AbsoluteLinks::Allowed,
        })
    }
}
