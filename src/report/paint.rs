//! Text in the few tones that firsttry uses, measured in terminal columns.

use anstyle::{AnsiColor, Style};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// A style of text, named for its meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Strong,
    Faint,
    Good,
    Bad,
    Caution,
    Busy,
}

impl Tone {
    pub fn paint(self, text: &str, color: bool) -> String {
        let style = match self {
            _ if !color || text.is_empty() => Style::new(),
            Self::Plain => Style::new(),
            Self::Strong => Style::new().bold(),
            Self::Faint => Style::new().dimmed(),
            Self::Good => AnsiColor::Green.on_default(),
            Self::Bad => AnsiColor::Red.on_default().bold(),
            Self::Caution => AnsiColor::Yellow.on_default(),
            Self::Busy => AnsiColor::Cyan.on_default(),
        };
        format!("{style}{text}{style:#}")
    }
}

/// One line of text that holds no control characters.
#[derive(Clone, Default)]
pub struct Line(Vec<(Tone, String)>);

impl Line {
    pub fn with(mut self, tone: Tone, text: impl Into<String>) -> Self {
        self.0.push((tone, text.into()));
        self
    }

    /// Adds spaces up to `column`.
    pub fn padded_to(self, column: usize) -> Self {
        let spaces = " ".repeat(column.saturating_sub(self.width()));
        self.with(Tone::Plain, spaces)
    }

    pub fn width(&self) -> usize {
        self.0.iter().map(|(_, text)| text.width()).sum()
    }

    /// At most `columns` wide, ending in an ellipsis if anything was lost.
    pub fn cut_to(self, columns: usize) -> Self {
        if self.width() <= columns {
            return self;
        }
        let mut cut = Self::default();
        for (tone, text) in self.0 {
            let kept = start_of(&text, columns.saturating_sub(cut.width() + 1));
            if kept.len() < text.len() {
                return if columns == 0 { cut } else { cut.with(tone, format!("{kept}…")) };
            }
            cut = cut.with(tone, text);
        }
        cut
    }

    pub fn render(&self, color: bool) -> String {
        self.0.iter().map(|(tone, text)| tone.paint(text, color)).collect()
    }
}

/// `text` in at most `columns`. It keeps both ends, since ids often differ only at one.
pub fn abridged(text: &str, columns: usize) -> String {
    if text.width() <= columns {
        return text.to_owned();
    }
    let start = start_of(text, columns.saturating_sub(1) / 2);
    let reversed: String = text.chars().rev().collect();
    let end: String =
        start_of(&reversed, columns.saturating_sub(start.width() + 1)).chars().rev().collect();
    format!("{start}…{end}")
}

/// `text` broken into lines of at most `columns`: after commas where that will do, and otherwise at
/// spaces. A longer word gets a line of its own.
pub fn wrapped(text: &str, columns: usize) -> Vec<String> {
    let fits = |text: &str| text.trim_end().width() <= columns;
    let pieces = text
        .split_inclusive(", ")
        .flat_map(|clause| clause.split_inclusive(if fits(clause) { ", " } else { " " }));
    let mut lines: Vec<String> = Vec::new();
    for piece in pieces {
        match lines.last_mut().filter(|line| fits(&format!("{line}{piece}"))) {
            Some(line) => line.push_str(piece),
            None => lines.push(piece.to_owned()),
        }
    }
    lines.iter().map(|line| line.trim_end().to_owned()).collect()
}

fn start_of(text: &str, columns: usize) -> &str {
    let mut used = 0;
    let is_too_far = |character: char| {
        // This selector makes the character before it an emoji, and so one column wider.
        used += if character == '\u{fe0f}' { 1 } else { character.width().unwrap_or(0) };
        used > columns
    };
    &text[..text.find(is_too_far).unwrap_or(text.len())]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_characters_are_never_cut_in_half() {
        let line = Line::default().with(Tone::Plain, "a").with(Tone::Plain, "検査する");
        let cuts: Vec<String> =
            [0, 1, 3, 4, 9].map(|columns| line.clone().cut_to(columns).render(false)).into();
        assert_eq!(cuts, ["", "…", "a…", "a検…", "a検査する"]);
    }

    #[test]
    fn wrapping_keeps_a_phrase_whole_if_it_can() {
        assert_eq!(
            wrapped("1 failed, 2 passed, a phrase too long", 12),
            ["1 failed,", "2 passed, a", "phrase too", "long"]
        );
    }

    #[test]
    fn an_abridged_id_keeps_both_ends() {
        assert_eq!(abridged("packages:frontend:test", 11), "packa…:test");
        assert_eq!(abridged("検査検査検査", 7), "検…検査");
    }
}
