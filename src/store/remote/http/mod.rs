//! Requests to one server: each with a deadline, and none after the first that fails.

mod budget;
mod exchange;
mod origin;
mod pools;
mod proxy;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use ureq::http::Uri;

pub use budget::MinimumSpeed;
pub use exchange::Request;
pub use origin::Origin;

use super::error::CacheError;
use crate::base::interrupt;
use crate::store::Warn;
use budget::LatencyBudget;
use exchange::Endpoint;
use pools::ConnectionPools;

const POLL_INTERVAL: Duration = Duration::from_millis(25);

/// An HTTP client for one server, which turns itself off when that server fails.
pub struct HttpClient {
    endpoint: Arc<Endpoint>,
    pub budget: LatencyBudget,
    /// Why no more requests are made.
    off: OnceLock<String>,
    warn: Warn,
}

impl HttpClient {
    pub fn new(url: &Uri, authorization: Option<String>, warn: Warn) -> Self {
        let endpoint = Endpoint { origin: Origin::of(url), authorization, pools: ConnectionPools::default() };
        Self { endpoint: Arc::new(endpoint), budget: LatencyBudget::default(), off: OnceLock::new(), warn }
    }

    /// The body of the answer; `None` if the server has no such object.
    ///
    /// The exchange has a thread of its own. Wherever that blocks, from the name lookup to the last
    /// byte, this one can walk away: at the deadline, at a signal, or when another request has failed.
    pub fn send(&self, request: Request, speed: MinimumSpeed) -> Result<Option<Vec<u8>>, CacheError> {
        self.check()?;
        let (sender, answer) = mpsc::channel();
        let transferred = Arc::new(AtomicU64::new(0));
        let (endpoint, counter) = (self.endpoint.clone(), transferred.clone());
        let mut wait = self.budget.begin(speed, Instant::now());
        std::thread::Builder::new()
            .spawn(move || sender.send(endpoint.exchange(&request, &counter)))
            .map_err(|error| self.turn_off(format!("no thread can be started for it ({error})")))?;
        loop {
            match answer.recv_timeout(POLL_INTERVAL) {
                Ok(Err(CacheError::Off(why))) => return Err(self.turn_off(why)),
                Ok(answer) => {
                    wait.end(transferred.load(Relaxed), Instant::now());
                    return answer;
                }
                Err(RecvTimeoutError::Timeout) if wait.may_continue(transferred.load(Relaxed), Instant::now()) => {
                    self.check()?;
                }
                Err(RecvTimeoutError::Timeout) => return Err(self.turn_off("it is too slow to answer".into())),
                Err(RecvTimeoutError::Disconnected) => return Err(self.turn_off("a request broke down".into())),
            }
        }
    }

    /// Fails once no more requests are to be made.
    pub fn check(&self) -> Result<(), CacheError> {
        interrupt::check().map_err(|error| CacheError::Off(error.message))?;
        match self.off.get() {
            Some(why) => Err(CacheError::Off(why.clone())),
            None => Ok(()),
        }
    }

    /// Only the first reason is told: later failures follow from it.
    pub fn turn_off(&self, why: String) -> CacheError {
        let first = self.off.get_or_init(|| {
            if interrupt::received().is_none() {
                (self.warn)(format!("the shared cache at {} is off for this run: {why}", self.endpoint.origin));
            }
            why
        });
        self.endpoint.pools.close_all();
        CacheError::Off(first.clone())
    }
}
