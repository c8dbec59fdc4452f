//! Starts an action, follows it to its end, and reads the verdict.

use std::cell::OnceCell;
use std::time::{Duration, Instant};

use bazel_remote_apis::google::longrunning::operations_client::OperationsClient;
use bazel_remote_apis::google::longrunning::{CancelOperationRequest, Operation, operation};
use bazel_remote_apis::google::{protobuf, rpc};
use prost::Message;
use tonic::{Code, Status, Streaming};

use super::blob::BlobId;
use super::connection::{self, DEADLINE, MAX_REPLY_SIZE, TaskConnection};
use super::proto::execution_client::ExecutionClient;
use super::proto::execution_stage::Value as Stage;
use super::{Stop, proto};
use crate::base::text;
use crate::exec::Exit;

/// How long a task may stand in the queue, or go on past its timeout, before it is taken back.
const MAX_WAIT: Duration = Duration::from_secs(30);
/// How long a cancelled run stays to tell the service.
const CANCEL_TIMEOUT: Duration = Duration::from_secs(1);
const RECONNECT_PAUSE: Duration = Duration::from_millis(250);
const MAX_STARTS: u32 = 3;

/// Runs `action`. Unless it ends, the service is told to cancel it.
pub fn execute(
    caller: TaskConnection,
    action: &BlobId,
    timeout: Option<Duration>,
) -> Result<proto::ExecuteResponse, Stop> {
    let mut watcher = OperationWatcher {
        caller,
        action,
        timeout,
        name: None,
        starts: 0,
        is_queued: false,
        since: Instant::now(),
    };
    watcher.follow().inspect_err(|_| watcher.cancel())
}

/// Follows one action to its end, through broken streams and restarts of the service.
struct OperationWatcher<'a> {
    caller: TaskConnection<'a>,
    action: &'a BlobId,
    timeout: Option<Duration>,
    /// Of the operation that is under way.
    name: Option<String>,
    starts: u32,
    is_queued: bool,
    /// When it entered or left the queue.
    since: Instant,
}

/// A stream of updates that has begun, and the first of them.
type Attached = (Streaming<Operation>, Option<Operation>);

impl OperationWatcher<'_> {
    fn follow(&mut self) -> Result<proto::ExecuteResponse, Stop> {
        let mut last_attached = Instant::now();
        loop {
            let trouble = match self.attach()? {
                Ok((updates, Some(first))) => {
                    let end = self.listen(updates, first)?;
                    last_attached = Instant::now();
                    match end {
                        Ok(response) => return Ok(response),
                        Err(status) => status,
                    }
                }
                Ok((_, None)) => ended_early(),
                Err(status) => status,
            };
            match trouble.code() {
                // These two are about the action, and are judged like the same status in a
                // response.
                Code::FailedPrecondition | Code::InvalidArgument => {
                    let (code, message) = (trouble.code().into(), trouble.message().into());
                    let status = rpc::Status { code, message, details: Vec::new() };
                    return Ok(proto::ExecuteResponse {
                        status: Some(status),
                        ..Default::default()
                    });
                }
                // The service has forgotten the operation, as after a restart.
                Code::NotFound if self.name.is_some() => self.name = None,
                // A proxy ends a quiet stream in any of these ways.
                Code::Cancelled | Code::DeadlineExceeded | Code::Internal | Code::Unknown
                    if self.name.is_some() => {}
                _ if connection::is_transient(&trouble) => {}
                _ => return Err(connection::failure("Execute", &trouble)),
            }
            let is_out_of_starts = self.name.is_none() && self.starts == MAX_STARTS;
            if is_out_of_starts || last_attached.elapsed() + RECONNECT_PAUSE > DEADLINE {
                return Err(connection::failure("Execute", &trouble));
            }
            self.caller.pause(RECONNECT_PAUSE)?;
        }
    }

    /// Starts the action, or takes up the operation that runs it.
    fn attach(&mut self) -> Result<Result<Attached, Status>, Stop> {
        let TaskConnection { connection, is_cancelled } = self.caller;
        if is_cancelled() {
            return Err(Stop::Cancelled);
        } else if self.name.is_none() {
            (self.starts, self.is_queued, self.since) = (self.starts + 1, false, Instant::now());
        }
        // Only the first update gives the name that an operation can be cancelled by.
        let since = OnceCell::new();
        let is_cancelled =
            &|| is_cancelled() && since.get_or_init(Instant::now).elapsed() > CANCEL_TIMEOUT;
        TaskConnection { connection, is_cancelled }.with_deadline(0, async {
            let mut client = ExecutionClient::new(connection.transport())
                .max_decoding_message_size(MAX_REPLY_SIZE);
            let reply = if let Some(name) = self.name.clone() {
                client.wait_execution(proto::WaitExecutionRequest { name }).await
            } else {
                let request = proto::ExecuteRequest {
                    instance_name: connection.instance.clone(),
                    action_digest: Some(self.action.to_proto()),
                    skip_cache_lookup: true,
                    ..Default::default()
                };
                client.execute(request).await
            };
            let mut updates = reply?.into_inner();
            let first = updates.message().await?;
            Ok((updates, first))
        })
    }

    /// The inner error says how the stream broke.
    fn listen(
        &mut self,
        mut updates: Streaming<Operation>,
        mut update: Operation,
    ) -> Result<Result<proto::ExecuteResponse, Status>, Stop> {
        while !update.done {
            let metadata = update
                .metadata
                .and_then(|any| proto::ExecuteOperationMetadata::decode(&*any.value).ok());
            let is_queued =
                metadata.map_or(self.is_queued, |metadata| metadata.stage() == Stage::Queued);
            if is_queued != self.is_queued {
                (self.is_queued, self.since) = (is_queued, Instant::now());
            }
            self.name = Some(update.name).filter(|name| !name.is_empty()).or(self.name.take());
            let limit = if is_queued {
                Some(MAX_WAIT)
            } else {
                self.timeout.map(|timeout| timeout + MAX_WAIT)
            };
            let left = limit.map(|limit| limit.saturating_sub(self.since.elapsed()));
            let next = self.caller.while_responsive(left, updates.message())?;
            update = match next.filter(|_| left != Some(Duration::ZERO)) {
                Some(Ok(Some(update))) => update,
                Some(Ok(None)) => return Ok(Err(ended_early())),
                Some(Err(status)) => return Ok(Err(status)),
                None if is_queued => {
                    return Err(Stop::service(format!(
                        "had no worker free for {}",
                        text::duration(MAX_WAIT)
                    )));
                }
                // It may have been waiting for a worker all along, so this is no verdict on the
                // task.
                None => {
                    return Err(Stop::task(format!(
                        "it had no result {} after its timeout",
                        text::duration(MAX_WAIT)
                    )));
                }
            };
        }
        self.name = None;
        let response = match update.result {
            Some(operation::Result::Response(any)) => {
                proto::ExecuteResponse::decode(&*any.value).ok()
            }
            Some(operation::Result::Error(status)) => {
                Some(proto::ExecuteResponse { status: Some(status), ..Default::default() })
            }
            None => None,
        };
        response.map(Ok).ok_or_else(no_result)
    }

    /// Not every service can; closing the stream is then all that it hears.
    fn cancel(&self) {
        let connection = self.caller.connection;
        if let Some(name) = self.name.clone().filter(|_| !connection.is_silent()) {
            let mut client = OperationsClient::new(connection.transport());
            let request = client.cancel_operation(CancelOperationRequest { name });
            let _ = connection
                .runtime
                .block_on(async { tokio::time::timeout(CANCEL_TIMEOUT, request).await });
        }
    }
}

pub fn code(response: &proto::ExecuteResponse) -> Code {
    response.status.as_ref().map_or(Code::Ok, |status| status.code.into())
}

/// How the command ended. Only a fresh result that the service stands behind can be a pass.
pub fn verdict(
    response: proto::ExecuteResponse,
    timeout: Option<Duration>,
) -> Result<(Exit, proto::ActionResult), Stop> {
    if response.cached_result {
        return Err(Stop::service("answered from its cache, though it was asked to run the task"));
    }
    match code(&response) {
        Code::DeadlineExceeded if timeout.is_some() => {
            return Ok((Exit::TimedOut, response.result.unwrap_or_default()));
        }
        Code::DeadlineExceeded => {
            return Err(Stop::task(
                "it ran into the service's own time limit; give it a `timeout`",
            ));
        }
        // The protocol's answer to a timeout above the service's maximum.
        Code::InvalidArgument if timeout.is_some() => {
            return Err(Stop::task(
                "the service rejects it as invalid; its `timeout` may be longer than the service allows",
            ));
        }
        _ => connection::check("Execute", response.status.as_ref())?,
    }
    let result = response.result.ok_or_else(no_result)?;
    // The service was given the timeout rounded up.
    let is_late = time_taken(&result).zip(timeout).is_some_and(|(took, limit)| took > limit);
    Ok((if is_late { Exit::TimedOut } else { Exit::Code(result.exit_code) }, result))
}

pub fn time_taken(result: &proto::ActionResult) -> Option<Duration> {
    let metadata = result.execution_metadata.as_ref()?;
    let span = |seconds: i64, nanos: i32| {
        Duration::from_secs(seconds.try_into().ok()?)
            .checked_add(Duration::from_nanos(nanos.try_into().ok()?))
    };
    let moment = |time: &Option<protobuf::Timestamp>| {
        time.as_ref()
            .filter(|time| time.seconds > 0)
            .and_then(|time| span(time.seconds, time.nanos))
    };
    let took = match &metadata.virtual_execution_duration {
        Some(took) => span(took.seconds, took.nanos),
        None => moment(&metadata.execution_completed_timestamp)?
            .checked_sub(moment(&metadata.execution_start_timestamp)?),
    };
    // Sums of times must not overflow on a worker's word.
    took.filter(|took| took.as_secs() < u64::from(u32::MAX))
}

fn ended_early() -> Status {
    Status::unavailable("the stream ended before the task did")
}

fn no_result() -> Stop {
    Stop::service("ended the task without a result")
}
