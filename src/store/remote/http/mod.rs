//! Requests to one server: each with a deadline, and none after one has failed for good.

mod budget;
mod exchange;
mod pools;
mod proxy;
mod redirect;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

pub use budget::MinimumSpeed;
pub use exchange::{Authorization, Request};

pub use crate::config::Origin;

use super::error::CacheError;
use super::settings::Settings;
use crate::base::{interrupt, looks};
use crate::store::Warn;
use budget::{LatencyBudget, RequestTimer};
use exchange::Endpoint;
use pools::ConnectionPools;

const POLL_INTERVAL: Duration = Duration::from_millis(25);
/// A task waits for a lookup, so only an upload gets the last of these.
const RETRY_PAUSES: [Duration; 3] =
    [Duration::from_millis(100), Duration::from_millis(400), Duration::from_secs(1)];

/// An HTTP client for one server, which turns itself off when that server fails.
pub struct HttpClient {
    endpoint: Arc<Endpoint>,
    pub budget: LatencyBudget,
    /// Why no more requests are made.
    off: OnceLock<String>,
    may_write: bool,
    warn: Warn,
}

impl HttpClient {
    pub fn new(settings: &Settings, warn: Warn) -> Self {
        let (origin, authorization) = (Origin::of(&settings.url), settings.authorization());
        let endpoint =
            Arc::new(Endpoint { origin, authorization, pools: ConnectionPools::default() });
        Self {
            endpoint,
            budget: LatencyBudget::default(),
            off: OnceLock::new(),
            may_write: settings.may_write,
            warn,
        }
    }

    /// The body of the answer; `None` if the server has no such object. A busy server is asked
    /// again.
    pub fn send(
        &self,
        request: Request,
        speed: MinimumSpeed,
    ) -> Result<Option<Vec<u8>>, CacheError> {
        looks::give_up("it asked the shared cache");
        let pauses = if request.upload.is_some() { &RETRY_PAUSES[..] } else { &RETRY_PAUSES[..2] };
        let (request, mut pauses) = (Arc::new(request), pauses.iter());
        // One timer for all attempts, so that a server that is always nearly down cannot cost more
        // than a slow one.
        let mut wait = self.budget.begin(speed, Instant::now());
        let transferred = Arc::new(AtomicU64::new(0));
        loop {
            match (self.attempt(&request, &mut wait, &transferred), pauses.next()) {
                (Err(CacheError::Busy(_)), Some(&pause)) => std::thread::sleep(pause),
                (Err(CacheError::Busy(why) | CacheError::Off(why)), _) => {
                    return Err(self.turn_off(why));
                }
                (answer, _) => {
                    wait.end(transferred.load(Relaxed), Instant::now());
                    return answer;
                }
            }
        }
    }

    /// The exchange has a thread of its own. Wherever that blocks, from the name lookup to the last
    /// byte, this one can walk away: at the deadline, at a signal, or when another request has
    /// failed.
    fn attempt(
        &self,
        request: &Arc<Request>,
        wait: &mut RequestTimer,
        transferred: &Arc<AtomicU64>,
    ) -> Result<Option<Vec<u8>>, CacheError> {
        self.check()?;
        let (sender, answer) = mpsc::channel();
        let (endpoint, request, counter) =
            (self.endpoint.clone(), request.clone(), transferred.clone());
        std::thread::Builder::new()
            .spawn(move || sender.send(endpoint.exchange(&request, &counter)))
            .map_err(|error| {
                CacheError::Off(format!("no thread can be started for it ({error})"))
            })?;
        loop {
            match answer.recv_timeout(POLL_INTERVAL) {
                Ok(answer) => return answer,
                Err(RecvTimeoutError::Timeout)
                    if wait.may_continue(transferred.load(Relaxed), Instant::now()) =>
                {
                    self.check()?;
                }
                Err(RecvTimeoutError::Timeout) => {
                    return Err(CacheError::Off("it is too slow to answer".into()));
                }
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(CacheError::Off("a request broke down".into()));
                }
            }
        }
    }

    /// Fails once no more requests are to be made.
    pub fn check(&self) -> Result<(), CacheError> {
        interrupt::check().map_err(|error| CacheError::Off(error.message))?;
        self.off.get().map_or(Ok(()), |why| Err(CacheError::Off(why.clone())))
    }

    /// Only the first reason is told: later failures follow from it.
    pub fn turn_off(&self, why: String) -> CacheError {
        let first = self.off.get_or_init(|| {
            if interrupt::received().is_none() {
                let loss = if self.may_write { ". No more passes are uploaded" } else { "" };
                (self.warn)(format!(
                    "the shared cache at {} is off for this run: {why}{loss}",
                    self.endpoint.origin
                ));
            }
            why
        });
        self.endpoint.pools.close_all();
        CacheError::Off(first.clone())
    }
}
