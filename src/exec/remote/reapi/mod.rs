//! The client of the Remote Execution API, version 2.
//!
//! A task's thread blocks on one request at a time; the runtime is there only because gRPC needs
//! one.

mod action;
mod blob;
mod connection;
mod credentials;
mod download;
mod inputs;
mod listing;
mod operation;
mod outputs;
mod upload;

use std::io::Write;
use std::sync::{Arc, Mutex};

use bazel_remote_apis::build::bazel::remote::execution::v2 as proto;
use tonic::Code;

use self::blob::FileHashes;
use self::connection::{Connection, Limits, TaskConnection};
use self::credentials::{Credentials, URL_VARIABLE};
use self::inputs::Inputs;
use self::listing::SentFiles;
use super::{Executor, Fallback, Job, RemoteRun};
use crate::base::{Error, Result, lock, text};
use crate::config::execution::{Execution, parse_address};
use crate::exec::Exit;
use crate::key::{Key, Part, PartKind};
use crate::store::remote::token_binding::ChosenBy;

/// Starts the platform part of every remote key.
const REMOTE: &str = "remote";

/// Why work on a job ended early.
#[derive(Clone, Debug)]
enum Stop {
    Cancelled,
    Refused(Fallback),
}

impl Stop {
    fn task(why: impl Into<String>) -> Self {
        Self::Refused(Fallback::Task(why.into()))
    }

    /// `what` follows the service's address in a sentence.
    fn service(what: impl Into<String>) -> Self {
        Self::Refused(Fallback::Service(what.into()))
    }
}

type Service = Arc<(Connection, Limits)>;

/// The [`Executor`] for a Remote Execution API service.
pub struct Client {
    execution: Execution,
    credentials: Credentials,
    /// The folders of `settings.path` that mean something on a worker.
    search_path: Vec<String>,
    platform: [Part; 1],
    /// Reached when the first task needs it, and tried only once.
    service: Mutex<Option<Result<Service, Stop>>>,
    hashes: FileHashes,
}

impl Client {
    pub fn new(execution: &Execution, search_path: &[String]) -> Result<Self> {
        let search_path: Vec<String> =
            search_path.iter().filter(|folder| !folder.starts_with('/')).cloned().collect();
        let (mut execution, mut chosen_by) = (execution.clone(), ChosenBy::Config);
        if let Some(url) = credentials::variable(URL_VARIABLE) {
            execution.address = parse_address(&url)
                .map_err(|why| Error::environment(format!("{URL_VARIABLE} {why}")))?;
            chosen_by = ChosenBy::Environment;
        }
        Ok(Self {
            credentials: Credentials::from_environment(&execution.address, chosen_by)?,
            platform: [platform_part(&execution, &search_path)],
            execution,
            search_path,
            service: Mutex::default(),
            hashes: FileHashes::default(),
        })
    }

    fn service(&self, job: &Job) -> Result<Service, Stop> {
        let reach = || {
            let connection = Connection::open(&self.execution, &self.credentials)?;
            let limits = Limits::query(TaskConnection {
                connection: &connection,
                is_cancelled: job.is_cancelled,
            })?;
            Ok(Arc::new((connection, limits)))
        };
        let mut known = lock(&self.service);
        let service = known.take().unwrap_or_else(reach);
        *known = Some(service.clone()).filter(|service| !matches!(service, Err(Stop::Cancelled)));
        service
    }

    fn try_to_run(&self, job: &Job, log: &mut dyn Write) -> Result<RemoteRun, Stop> {
        let (connection, limits) = &*self.service(job)?;
        let caller = TaskConnection { connection, is_cancelled: job.is_cancelled };
        outputs::scan(job)?;
        let inputs = Inputs::gather(job, limits, &self.hashes)?;
        let mut sent = SentFiles::of(&inputs, job);
        let command = action::command(job, &inputs, &sent, &self.search_path)?;
        let requested = command.output_paths.clone();
        let (action, blobs) = action::build(job, command, &inputs, &self.execution);

        let attempt = || {
            upload::missing(caller, limits, &blobs)?;
            operation::execute(caller, &action, job.task.timeout)
        };
        let mut response = attempt()?;
        let mut retries = 0;
        while let Some(status) = connection::transient_status(response.status.as_ref())
            && caller.pause_to_retry(&status, retries)?
        {
            (response, retries) = (attempt()?, retries + 1);
        }
        // The service may have evicted a blob since it said that it had it.
        if operation::code(&response) == Code::FailedPrecondition {
            response = attempt()?;
        }
        let remark = self.sanitize(&response.message);
        let (exit, result) = operation::verdict(response, job.task.timeout)?;
        download::logs(caller, &result, log)?;
        if exit != Exit::Code(0) && !remark.is_empty() {
            let _ = writeln!(log, "[firsttry: the service says: {remark}]");
        }
        let mut leftover = None;
        if let Exit::Code(code) = exit {
            let made = listing::of_result(
                caller,
                &result,
                &requested,
                &inputs.root,
                &job.task.outputs,
                &mut sent,
            )?;
            // A formatter exits 0 for what it has fixed, and the file here is still as it was.
            if let Some(file) = sent.first_changed().filter(|_| code == 0) {
                return Err(Stop::task(format!(
                    "it changed its input {file}, and only outputs come back"
                )));
            }
            if let Some(file) = sent.first_added(job).filter(|_| code == 0) {
                return Err(Stop::task(format!(
                    "it created {file} among its inputs, and only outputs come back"
                )));
            }
            leftover = outputs::put_in_place(caller, limits, job, &made, &self.hashes, code == 0)?;
        }
        Ok(RemoteRun { exit, took: operation::time_taken(&result), leftover })
    }

    /// Words from the service, as one short line without the token.
    fn sanitize(&self, words: &str) -> String {
        text::one_line(&self.credentials.hide_in(words)).chars().take(400).collect()
    }
}

impl Executor for Client {
    fn platform(&self) -> &[Part] {
        &self.platform
    }

    fn run(&self, job: &Job, log: &mut dyn Write) -> Result<RemoteRun, Fallback> {
        match self.try_to_run(job, log) {
            Ok(ran) if !(job.is_cancelled)() => Ok(ran),
            Err(Stop::Refused(Fallback::Service(what))) if !(job.is_cancelled)() => Err(
                Fallback::Service(format!("{} {}", self.execution.address, self.sanitize(&what))),
            ),
            Err(Stop::Refused(fallback)) if !(job.is_cancelled)() => Err(fallback),
            _ => Ok(RemoteRun { exit: Exit::Cancelled, took: None, leftover: None }),
        }
    }
}

fn platform_part(execution: &Execution, search_path: &[String]) -> Part {
    let mut lines = vec![REMOTE.to_owned()];
    lines.extend(
        execution
            .platform
            .iter()
            .map(|(name, value)| format!("{} = {value:?}", name.escape_debug())),
    );
    // An image says which tools there are. Without one they are whatever this service's workers
    // have.
    if !execution.platform.contains_key("container-image") {
        lines.push(format!("{}/{}", execution.address, execution.instance.escape_debug()));
    }
    lines.push(format!("settings.path {search_path:?}"));
    Part::new(PartKind::Platform, "", lines.join("\n"))
}

fn is_remote(key: &Key) -> bool {
    key.parts
        .iter()
        .any(|part| part.kind == PartKind::Platform && part.value.lines().next() == Some(REMOTE))
}
