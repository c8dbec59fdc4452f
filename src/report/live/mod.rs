//! The display for a terminal: a live line for each running task, and a lasting one for each
//! result.

mod frame;
mod rows;
mod screen;
mod view;

use std::sync::{Arc, Mutex, Once, Weak};

use super::{Display, Style, Verbosity};
use crate::base::lock;
use crate::engine::{Event, Listener, Run};
use view::View;

/// The display for a terminal.
pub struct Live {
    view: Arc<Mutex<View>>,
    /// Started by the first task, so that a zero-run has no thread. `None` under `-q`.
    ticker: Option<Once>,
}

impl Live {
    pub fn new(style: Style) -> Self {
        let ticker = (style.verbosity > Verbosity::Quiet).then(Once::new);
        Self { view: Arc::new(Mutex::new(View::new(style))), ticker }
    }
}

impl Listener for Live {
    fn hear(&self, event: Event) {
        lock(&self.view).hear(event);
        if let (Event::Scheduled(_) | Event::Started { .. } | Event::Waiting(_), Some(ticker)) =
            (event, &self.ticker)
        {
            let view = Arc::downgrade(&self.view);
            // Without the thread, the view still moves with each event.
            ticker.call_once(|| drop(std::thread::Builder::new().spawn(move || tick(&view))));
        }
    }
}

impl Display for Live {
    fn conclude(&self, run: &Run) {
        lock(&self.view).conclude(run);
    }

    fn abandon(&self) {
        lock(&self.view).abandon();
    }
}

/// An error can end a command before it has told its display.
impl Drop for Live {
    fn drop(&mut self) {
        self.abandon();
    }
}

fn tick(view: &Weak<Mutex<View>>) {
    loop {
        std::thread::sleep(frame::TICK);
        let Some(view) = view.upgrade() else { return };
        lock(&view).refresh();
    }
}
