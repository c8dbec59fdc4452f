//! How long a run waits for its server.
//!
//! A request is due after a round trip plus the time its bytes take at the slowest speed accepted.
//! The wait for one that is late is lost time, and a run has one budget for it: a deadline for each
//! request alone would let a slow server take just under it a hundred times.

use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use crate::base::lock;

/// With `MAX_LEAD` and `ROUND_TRIP`, under the five seconds that a fault may cost.
const BUDGET: Duration = Duration::from_millis(3500);
const ROUND_TRIP: Duration = Duration::from_millis(250);
/// However much has been moved, a transfer that stalls is overdue after this.
const MAX_LEAD: Duration = Duration::from_millis(750);
/// How overdue a request may be that nobody is waiting for.
const BACKGROUND_LIMIT: Duration = Duration::from_secs(30);
/// In bytes a second: a transfer below the first is always too slow, and above the second never.
const SLOWEST: u64 = 64 << 10;
const FAST_ENOUGH: u64 = 1 << 20;

/// The slowest transfer that a request may make without being late.
#[derive(Clone, Copy)]
pub struct MinimumSpeed {
    bytes_per_second: u64,
    is_background: bool,
}

impl MinimumSpeed {
    /// An entry is small, so a long answer earns no time: it is most likely not an entry.
    pub const LOOKUP: Self = Self { bytes_per_second: u64::MAX, is_background: false };
    pub const BACKGROUND_LOOKUP: Self = Self { is_background: true, ..Self::LOOKUP };
    pub const UPLOAD: Self = Self { bytes_per_second: SLOWEST, is_background: true };

    /// For downloading `size` bytes in place of running a task that takes `duration`.
    pub fn to_beat(duration: Duration, size: u64) -> Self {
        Self {
            bytes_per_second: (size / duration.as_secs().max(1)).clamp(SLOWEST, FAST_ENOUGH),
            ..Self::LOOKUP
        }
    }

    fn time_for(self, bytes: u64) -> Duration {
        Duration::from_secs_f64(bytes as f64 / self.bytes_per_second as f64)
    }
}

/// The time that a run has lost to late requests.
#[derive(Default)]
pub struct LatencyBudget {
    lost: Mutex<Duration>,
    /// Set when the run has nothing left to do but wait for its background requests.
    last_wait: OnceLock<WaitStart>,
}

/// When a wait began, and how much had been lost by then. Each wait counts on from its own figure,
/// so waits side by side cost as much as the longest, and waits in a row add up.
#[derive(Clone, Copy)]
struct WaitStart {
    at: Instant,
    lost: Duration,
}

/// The deadline of one request, which moves as bytes arrive.
pub struct RequestTimer<'a> {
    budget: &'a LatencyBudget,
    speed: MinimumSpeed,
    began: WaitStart,
    due: Instant,
    transferred: u64,
}

impl LatencyBudget {
    pub fn begin(&self, speed: MinimumSpeed, now: Instant) -> RequestTimer<'_> {
        RequestTimer {
            budget: self,
            speed,
            began: self.since(now),
            due: now + ROUND_TRIP,
            transferred: 0,
        }
    }

    /// A hit has saved this much, which makes up for time lost before.
    pub fn credit(&self, saved: Duration) {
        let mut lost = lock(&self.lost);
        *lost = lost.saturating_sub(saved);
    }

    pub fn await_background(&self) {
        self.last_wait.get_or_init(|| self.since(Instant::now()));
    }

    fn since(&self, at: Instant) -> WaitStart {
        WaitStart { at, lost: *lock(&self.lost) }
    }
}

impl RequestTimer<'_> {
    /// `transferred` is all the bytes of the request so far.
    pub fn may_continue(&mut self, transferred: u64, now: Instant) -> bool {
        self.due =
            (self.due + self.speed.time_for(transferred - self.transferred)).min(now + MAX_LEAD);
        self.transferred = transferred;
        self.lost(self.due, now).map_or(now < self.due + BACKGROUND_LIMIT, |lost| lost < BUDGET)
    }

    /// Only now is it known that bytes handed to the network early really were on their way.
    pub fn end(self, transferred: u64, now: Instant) {
        let earned = self.began.at + self.speed.time_for(transferred);
        // A late request forfeits its round trip, or being only a little late would cost without
        // limit.
        if let Some(lost) = self.lost(earned, now).filter(|_| now > earned + ROUND_TRIP) {
            let mut total = lock(&self.budget.lost);
            *total = lost.max(*total);
        }
    }

    /// What the run will have lost if this ends `now`; `None` while nobody waits for it.
    fn lost(&self, due: Instant, now: Instant) -> Option<Duration> {
        let since = if self.speed.is_background {
            std::cmp::max_by_key(*self.budget.last_wait.get()?, self.began, |since| since.at)
        } else {
            self.began
        };
        Some(since.lost + now.saturating_duration_since(due.max(since.at)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TICK: Duration = Duration::from_millis(25);

    /// Plays a request that lasts `millis` and has moved `transferred(t)` bytes after `t` of them.
    /// Says whether it ends.
    fn play(
        budget: &LatencyBudget,
        speed: MinimumSpeed,
        now: &mut Instant,
        millis: u64,
        transferred: impl Fn(u64) -> u64,
    ) -> bool {
        let mut wait = budget.begin(speed, *now);
        for elapsed in (25..=millis).step_by(25) {
            *now += TICK;
            if !wait.may_continue(transferred(elapsed), *now) {
                return false;
            }
        }
        wait.end(transferred(millis), *now);
        true
    }

    #[test]
    fn no_way_of_being_slow_costs_five_seconds() {
        type Moved = fn(u64) -> u64;
        let (silent, trickling, stalling): (Moved, Moved, Moved) =
            (|_| 0, |millis| millis, |_| 4 << 20);
        let download = MinimumSpeed::to_beat(Duration::from_hours(1), 1);
        let cases = [
            (MinimumSpeed::LOOKUP, 60_000, silent),
            (MinimumSpeed::LOOKUP, 1000, silent),
            (MinimumSpeed::LOOKUP, 275, silent),
            (MinimumSpeed::LOOKUP, 60_000, |millis| millis * 1000),
            (download, 60_000, trickling),
            (download, 60_000, stalling),
        ];
        for (speed, millis, transferred) in cases {
            let (budget, start) = (LatencyBudget::default(), Instant::now());
            let mut now = start;
            assert!(!(0..100).all(|_| play(&budget, speed, &mut now, millis, transferred)));
            assert!(now - start < Duration::from_secs(5), "{:?}", now - start);
        }
    }

    #[test]
    fn a_distant_server_and_a_long_steady_transfer_are_no_faults() {
        let (budget, mut now) = (LatencyBudget::default(), Instant::now());
        assert!((0..1000).all(|_| play(&budget, MinimumSpeed::LOOKUP, &mut now, 200, |_| 0)));
        budget.await_background();
        assert!(
            (0..10)
                .all(|_| play(&budget, MinimumSpeed::UPLOAD, &mut now, 40_000, |millis| millis
                    * 100))
        );
    }

    #[test]
    fn a_download_need_be_fast_only_if_the_task_is() {
        let ends = |seconds| {
            let speed = MinimumSpeed::to_beat(Duration::from_secs(seconds), 4_000_000);
            play(&LatencyBudget::default(), speed, &mut Instant::now(), 40_000, |millis| {
                millis * 100
            })
        };
        assert!(ends(60) && !ends(2));
    }

    #[test]
    fn waits_side_by_side_count_once_and_hits_pay_for_them() {
        let (budget, start) = (LatencyBudget::default(), Instant::now());
        let waits: Vec<RequestTimer> =
            (0..10).map(|_| budget.begin(MinimumSpeed::LOOKUP, start)).collect();
        for wait in waits {
            wait.end(0, start + Duration::from_secs(2));
        }
        assert_eq!(*lock(&budget.lost), Duration::from_secs(2));
        budget.credit(Duration::from_mins(1));
        assert_eq!(*lock(&budget.lost), Duration::ZERO);
    }

    #[test]
    fn an_upload_costs_nothing_until_the_run_waits_for_it() {
        let (budget, mut now) = (LatencyBudget::default(), Instant::now());
        assert!((0..10).all(|_| play(&budget, MinimumSpeed::UPLOAD, &mut now, 10_000, |_| 0)));
        budget.await_background();
        assert!(!play(&budget, MinimumSpeed::UPLOAD, &mut now, 10_000, |_| 0));
    }
}
