//! What is going on now: the lines that are redrawn.

use std::time::{Duration, Instant};

use super::rows::Table;
use crate::base::interrupt;
use crate::base::text::{counted, duration};
use crate::config::TaskId;
use crate::report::paint::{Line, Tone};
use crate::report::summary;
use crate::tree::ScanProgress;

pub const TICK: Duration = Duration::from_millis(100);
const SPINNER: [&str; 10] = ["⠋", "⠙", "⠹", "⠸", "⠼", "⠴", "⠦", "⠧", "⠇", "⠏"];
const BAR_WIDTH: usize = 10;
/// With fewer columns than this, the reason matters more than the bar.
const COLUMNS_FOR_BAR: usize = 64;
/// Hashing that has said nothing for this long is over.
const HASHING_SILENCE: Duration = Duration::from_secs(1);

/// How far the run has come.
pub struct Progress {
    pub since: Instant,
    pub active: Vec<Active>,
    /// The latest word from a scan, and when it came.
    pub hashing: Option<(ScanProgress, Instant)>,
    pub total: usize,
    pub done: usize,
    pub cached: usize,
    pub failed: usize,
    /// The end of the latest failure's output, shown until all of it can be.
    pub preview: Vec<Line>,
}

/// A task that is running, or waiting for another run.
pub struct Active {
    pub id: TaskId,
    pub since: Instant,
    /// Why it runs; `None` while another run is doing it.
    pub reason: Option<String>,
    pub usual: Option<Duration>,
}

impl Progress {
    pub fn new() -> Self {
        let (since, active, preview) = (Instant::now(), Vec::new(), Vec::new());
        Self { since, active, hashing: None, total: 0, done: 0, cached: 0, failed: 0, preview }
    }

    /// At most `rows` lines. What does not fit is the preview first, then the latest tasks.
    pub fn frame(&self, table: Table, rows: usize) -> Vec<Line> {
        let spinner =
            SPINNER[(self.since.elapsed().as_millis() / TICK.as_millis()) as usize % SPINNER.len()];
        let hashing =
            self.hashing.filter(|(_, at)| at.elapsed() < HASHING_SILENCE).map(|(hashed, _)| {
                let line = Line::default().with(Tone::Busy, format!(" {spinner} "));
                line.with(Tone::Plain, "Hashing  ").with(Tone::Faint, summary::hashed(hashed))
            });
        let footer =
            (self.total > 1 || interrupt::received().is_some()).then(|| self.footer(table.columns));
        let room = rows.saturating_sub(hashing.iter().chain(&footer).count());
        let shown = if self.active.len() > room { room.saturating_sub(1) } else { room };
        let mut lines: Vec<Line> =
            self.active.iter().take(shown).map(|task| task.line(table, spinner)).collect();
        if self.active.len() > shown && room > 0 {
            let more =
                counted(self.active.len() - shown, if shown > 0 { "more task" } else { "task" });
            lines.push(
                Line::default()
                    .with(Tone::Busy, format!(" {spinner} "))
                    .with(Tone::Faint, more + " running"),
            );
        }
        lines.extend(hashing.into_iter().chain(footer));
        if lines.len() + self.preview.len() <= rows {
            lines.extend_from_slice(&self.preview);
        }
        lines
    }

    fn footer(&self, columns: usize) -> Line {
        if interrupt::received().is_some() {
            return Line::default().with(Tone::Caution, "   Stopping…");
        }
        let count = |count: usize, what: &str| {
            if count > 0 { format!(", {count} {what}") } else { String::new() }
        };
        let line =
            Line::default().with(Tone::Faint, format!("   {} of {} done", self.done, self.total));
        let line = line.with(Tone::Bad, count(self.failed, "failed"));
        let (cached, time) =
            (count(self.cached, "cached"), format!(", {}", clock(self.since.elapsed())));
        let has_room = line.width() + cached.len() + time.len() <= columns;
        line.with(Tone::Faint, if has_room { cached + &time } else { time })
    }
}

impl Active {
    fn line(&self, table: Table, spinner: &str) -> Line {
        let Some(reason) = &self.reason else {
            return table
                .short_start((Tone::Caution, spinner), &self.id)
                .with(Tone::Caution, "waiting for another run");
        };
        let elapsed = self.since.elapsed();
        let is_late =
            self.usual.is_some_and(|usual| elapsed > usual.mul_f64(1.5) + Duration::from_secs(1));
        let tone = if is_late { Tone::Caution } else { Tone::Busy };
        let mut line = table
            .short_start((tone, spinner), &self.id)
            .with(Tone::Plain, format!("{:>6}", clock(elapsed)));
        if let Some(usual) = self.usual {
            line = line.with(Tone::Faint, format!(" / {:<5}", duration(usual)));
            if table.columns >= COLUMNS_FOR_BAR {
                let filled = (elapsed.div_duration_f64(usual).min(1.0) * BAR_WIDTH as f64) as usize;
                line = line.with(tone, format!(" {}", "━".repeat(filled)));
                line = line.with(Tone::Faint, "─".repeat(BAR_WIDTH - filled));
            }
        }
        line.with(Tone::Faint, format!("  {reason}"))
    }
}

/// Milliseconds would change too fast to read.
fn clock(elapsed: Duration) -> String {
    if elapsed.as_secs() == 0 {
        format!("0.{}s", elapsed.subsec_millis() / 100)
    } else {
        duration(elapsed)
    }
}
