//! Requests to one server: each with a deadline, and none after the first that fails.

mod agents;
mod exchange;
mod origin;
mod patience;
mod proxy;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use ureq::http::Uri;

pub use exchange::Request;
pub use origin::Origin;
pub use patience::Pace;

use super::fault::Fault;
use crate::base::interrupt;
use crate::store::Warn;
use exchange::Peer;
use patience::Patience;

const LOOK_EVERY: Duration = Duration::from_millis(25);

pub struct Client {
    peer: Arc<Peer>,
    pub patience: Patience,
    /// Why no more requests are made.
    off: OnceLock<String>,
    warn: Warn,
}

impl Client {
    pub fn new(url: &Uri, authorization: Option<String>, warn: Warn) -> Self {
        let peer = Peer { origin: Origin::of(url), authorization, agents: Default::default() };
        Self { peer: Arc::new(peer), patience: Patience::default(), off: OnceLock::new(), warn }
    }

    /// The body of the answer; `None` if the server has no such object.
    ///
    /// The exchange has a thread of its own. Wherever that blocks, from the name lookup to the last
    /// byte, this one can walk away: at the deadline, at a signal, or when another request has failed.
    pub fn send(&self, request: Request, pace: Pace) -> Result<Option<Vec<u8>>, Fault> {
        self.check()?;
        let (sender, answer) = mpsc::channel();
        let moved = Arc::new(AtomicU64::new(0));
        let (peer, counter) = (self.peer.clone(), moved.clone());
        let mut wait = self.patience.begin(pace, Instant::now());
        std::thread::Builder::new()
            .spawn(move || sender.send(peer.exchange(&request, &counter)))
            .map_err(|error| self.turn_off(format!("no thread can be started for it ({error})")))?;
        loop {
            match answer.recv_timeout(LOOK_EVERY) {
                Ok(Err(Fault::Off(why))) => return Err(self.turn_off(why)),
                Ok(answer) => {
                    wait.end(moved.load(Relaxed), Instant::now());
                    return answer;
                }
                Err(RecvTimeoutError::Timeout) if wait.may_go_on(moved.load(Relaxed), Instant::now()) => {
                    self.check()?
                }
                Err(RecvTimeoutError::Timeout) => return Err(self.turn_off("it is too slow to answer".into())),
                Err(RecvTimeoutError::Disconnected) => return Err(self.turn_off("a request broke down".into())),
            }
        }
    }

    /// Fails once no more requests are to be made.
    pub fn check(&self) -> Result<(), Fault> {
        interrupt::check().map_err(|error| Fault::Off(error.message))?;
        self.off.get().map_or(Ok(()), |why| Err(Fault::Off(why.clone())))
    }

    /// Only the first reason is told: later failures follow from it.
    pub fn turn_off(&self, why: String) -> Fault {
        let first = self.off.get_or_init(|| {
            if interrupt::received().is_none() {
                (self.warn)(format!("the shared cache at {} is off for this run: {why}", self.peer.origin));
            }
            why
        });
        self.peer.agents.hang_up();
        Fault::Off(first.clone())
    }
}
