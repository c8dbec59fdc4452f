//! The terminal: lines that stay, and below them a frame that is redrawn.
//!
//! Between writes the cursor rests on the frame's first line. Erasing from there down needs no
//! count of lines, so it still works after a resize has rewrapped them, and takes an echoed `^C`
//! too.

use std::fmt::Write as _;
use std::io::{self, Write};

use crate::report::paint::Line;

/// The space keeps tmux from taking this for a cleared screen, which it would copy to its history.
const ERASE_FRAME: &str = "\r \x1b[J\r";
const ERASE_REST_OF_LINE: &str = "\x1b[K";
const ERASE_BELOW: &str = "\x1b[J";
const WRAP_OFF: &str = "\x1b[?7l";
const WRAP_ON: &str = "\x1b[?7h";

/// The terminal's size.
#[derive(Clone, Copy)]
pub struct Size {
    /// One less than the terminal has: writing in the last column wraps on some.
    pub columns: usize,
    pub rows: usize,
}

impl Size {
    pub fn now() -> Self {
        let size = rustix::termios::tcgetwinsize(io::stderr())
            .ok()
            .filter(|size| size.ws_col > 0 && size.ws_row > 0);
        let (columns, rows) = size.map_or((80, 24), |size| (size.ws_col, size.ws_row));
        Self { columns: usize::from(columns) - 1, rows: usize::from(rows) }
    }
}

/// The writer of the terminal, which knows whether a frame is on it.
pub struct Screen {
    color: bool,
    has_frame: bool,
}

impl Screen {
    pub fn new(color: bool) -> Self {
        Self { color, has_frame: false }
    }

    /// Prints `lasting`, then `frame` in place of the last one. One write, so nothing flickers.
    pub fn show(&mut self, lasting: &[Line], frame: Vec<Line>, size: Size) {
        let text: String = lasting.iter().map(|line| line.render(self.color) + "\n").collect();
        self.show_text(&text, frame, size);
    }

    /// As [`Self::show`], for whole lines of text.
    pub fn show_text(&mut self, lasting: &str, frame: Vec<Line>, size: Size) {
        // In the background, the line under the cursor is the shell's prompt.
        let is_in_front = || {
            rustix::termios::tcgetpgrp(io::stderr())
                .ok()
                .is_none_or(|group| group == rustix::process::getpgrp())
        };
        let is_in_front = (self.has_frame || !frame.is_empty()) && is_in_front();
        let has_frame = is_in_front && !frame.is_empty();
        let mut text = String::new();
        if self.has_frame && is_in_front && (!has_frame || !lasting.is_empty()) {
            text += ERASE_FRAME;
        }
        text += lasting;
        if has_frame {
            let drawn =
                |line: Line| line.cut_to(size.columns).render(self.color) + ERASE_REST_OF_LINE;
            let lines: Vec<String> = frame.into_iter().take(size.rows).map(drawn).collect();
            let up =
                if lines.len() > 1 { format!("\x1b[{}A", lines.len() - 1) } else { String::new() };
            let _ = write!(text, "\r{WRAP_OFF}{}{ERASE_BELOW}{WRAP_ON}{up}\r", lines.join("\n"));
        }
        self.has_frame = has_frame;
        // The terminal may have been closed.
        let _ = io::stderr().write_all(text.as_bytes());
    }

    /// Prints `lasting`, and leaves no frame.
    pub fn print(&mut self, lasting: &[Line], size: Size) {
        self.show(lasting, Vec::new(), size);
    }
}
