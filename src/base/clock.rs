//! Decides whether a stamp can stand for a file's content.
//!
//! A write in the same clock tick as the one before it leaves the stamp as it was. So a stamp is
//! *settled* only if the file system's clock had moved past it before the content was read: from
//! then on, every write changes it.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};

use rustix::fs::{Timespec, Timestamps, UTIME_NOW};

use super::{FileStatus, Stamp};

const MILLISECOND: i64 = 1_000_000;
/// A `write` sets the times first and copies its data after.
const SAME_DEVICE_MARGIN: i64 = 2 * MILLISECOND;
/// Another file system may count in ticks of up to 10 ms.
const OTHER_DEVICE_MARGIN: i64 = 25 * MILLISECOND;
/// Some count in whole seconds.
const SECOND_MARGIN: i64 = 1_050 * MILLISECOND;
/// FAT counts in pairs of them.
const COARSE_MARGIN: i64 = 2_050 * MILLISECOND;
/// Waiting this long for a tick is cheaper than reading the file again on the next run.
const LONGEST_WAIT: i64 = 30 * MILLISECOND;

/// A stamp this old by the system's clock is settled without asking the disk for the time.
const PLAINLY_OLD: i64 = 5_000 * MILLISECOND;

/// The file system's own time, read by touching a temporary file.
pub struct Clock {
    /// Where a file may be made to read the time from; `None` if nowhere.
    folder: Option<PathBuf>,
    probe: OnceLock<Option<(File, u64)>>,
    /// A time that the file system is known to have reached.
    reached: AtomicI64,
    /// When the youngest stamp that could not be waited for will have settled.
    settles_at: AtomicI64,
}

impl Clock {
    pub fn new(folder: Option<PathBuf>) -> Self {
        Self {
            folder,
            probe: OnceLock::new(),
            reached: AtomicI64::new(i64::MIN),
            settles_at: AtomicI64::new(i64::MIN),
        }
    }

    /// Whether `status` is settled, after a short wait if that settles it. Call it before reading.
    pub fn settle(&self, status: &FileStatus) -> bool {
        let margin = match self.probe() {
            Some((_, device)) if *device == status.device => margin(status, SAME_DEVICE_MARGIN),
            Some(_) => margin(status, OTHER_DEVICE_MARGIN),
            None => COARSE_MARGIN,
        };
        if status.ctime_ns.max(status.mtime_ns).saturating_add(margin) < self.reached.load(Relaxed)
        {
            return true;
        }
        for _ in 0..20 {
            let now = self.now();
            // An mtime far ahead was set on purpose; any write would pull it back.
            let far_ahead = status.mtime_ns > now.saturating_add(COARSE_MARGIN);
            let changed =
                if far_ahead { status.ctime_ns } else { status.ctime_ns.max(status.mtime_ns) };
            match changed.saturating_add(margin).saturating_sub(now) {
                ..0 => return true,
                left @ 0..=LONGEST_WAIT => {
                    std::thread::sleep(Duration::from_nanos(left.max(MILLISECOND / 2) as u64));
                }
                left => {
                    if left <= margin && self.probe().is_some() {
                        self.settles_at.fetch_max(now + left, Relaxed);
                    }
                    break;
                }
            }
        }
        false
    }

    /// A stamp that changes whenever what is at `path` does, absence included.
    pub fn stamp_of(&self, path: &Path) -> Stamp {
        FileStatus::of(path).map_or(Stamp::default(), |status| self.trusted_stamp(&status))
    }

    /// The stamp of `status` if it is settled, and otherwise one that matches nothing.
    pub fn trusted_stamp(&self, status: &FileStatus) -> Stamp {
        let old = system_now().saturating_sub(PLAINLY_OLD);
        let settled = status.ctime_ns.max(status.mtime_ns) < old || self.settle(status);
        if settled { status.stamp() } else { Stamp::unique() }
    }

    /// Whether the file system's clock had passed `time` by the `moment`.
    pub(super) fn had_reached(&self, time: i64, moment: Instant) -> bool {
        let then = |now: i64| now.saturating_sub(moment.elapsed().as_nanos() as i64);
        time < then(system_now()).saturating_sub(PLAINLY_OLD)
            || (self.probe().is_some() && time < then(self.now()))
    }

    /// How long until the stamps that [`Self::settle`] gave up on have settled.
    pub fn take_wait(&self) -> Option<Duration> {
        let settles_at = self.settles_at.swap(i64::MIN, Relaxed);
        (settles_at > i64::MIN).then(|| {
            Duration::from_nanos(
                settles_at.saturating_sub(self.now()).clamp(0, COARSE_MARGIN) as u64
            )
        })
    }

    fn probe(&self) -> Option<&(File, u64)> {
        let make = || {
            let file = tempfile::tempfile_in(self.folder.as_ref()?).ok()?;
            let device = FileStatus::from(rustix::fs::fstat(&file).ok()?).device;
            Some((file, device))
        };
        self.probe.get_or_init(make).as_ref()
    }

    fn now(&self) -> i64 {
        let touch = |(file, _): &(File, u64)| {
            let now = Timespec { tv_sec: 0, tv_nsec: UTIME_NOW };
            rustix::fs::futimens(file, &Timestamps { last_access: now, last_modification: now })
                .ok()?;
            Some(FileStatus::from(rustix::fs::fstat(file).ok()?).ctime_ns)
        };
        let now = self.probe().and_then(touch).unwrap_or_else(system_now);
        self.reached.store(now, Relaxed);
        now
    }
}

/// When `status` is settled, on whichever file system it is.
pub(super) fn settles_at(status: &FileStatus) -> i64 {
    status.ctime_ns.max(status.mtime_ns).saturating_add(margin(status, OTHER_DEVICE_MARGIN))
}

/// How long the tick of `status` may last. It is `fine` unless the time may have been rounded to
/// seconds.
fn margin(status: &FileStatus, fine: i64) -> i64 {
    match status.ctime_ns.rem_euclid(2000 * MILLISECOND) {
        0 => COARSE_MARGIN,
        rest if rest == 1000 * MILLISECOND => SECOND_MARGIN,
        _ => fine,
    }
}

fn system_now() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as i64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stamp_in_whole_seconds_is_not_trusted_while_its_second_lasts() {
        let folder = tempfile::tempdir().unwrap();
        let clock = Clock::new(Some(folder.path().to_owned()));
        let at = |time: i64| FileStatus {
            ctime_ns: time,
            mtime_ns: time,
            ..FileStatus::of(folder.path()).unwrap()
        };
        let second = 1000 * MILLISECOND;
        let this_second = clock.now() / second * second;
        assert!(clock.settle(&at(this_second - 3 * second)));
        assert!(!clock.settle(&at(this_second + 3600 * second)));
        assert!(clock.take_wait().is_none(), "a stamp from the future is not waited for");
        assert!(
            !clock.settle(&at(clock.now() / second * second))
                || clock.now() > this_second + COARSE_MARGIN
        );
    }
}
