//! Enough of a terminal to see what a user would. It fails on any sequence that it does not know.

use unicode_width::UnicodeWidthChar;

use crate::support::{Outcome, Running};

/// Every line, those scrolled away included, as a terminal of this size would hold them.
pub fn lines(outcome: &Outcome, columns: usize, rows: usize) -> Vec<String> {
    let mut cells: Vec<Vec<String>> = vec![Vec::new()];
    let (mut row, mut column, mut top) = (0, 0, 0);
    let mut characters = outcome.stdout.chars();
    while let Some(character) = characters.next() {
        match character {
            '\r' => column = 0,
            '\n' => row += 1,
            '\t' => column += 8 - column % 8,
            '\x1b' => {
                let rest = characters.as_str();
                // The rest of it may not have arrived yet.
                let Some(end) = rest.find(|it: char| it.is_ascii_alphabetic()) else { break };
                characters = rest[end + 1..].chars();
                match rest[..=end].split_at(end) {
                    (_, "m") | ("[?7", "l" | "h") => {}
                    ("[", "K") => cells[row].truncate(column),
                    ("[", "J") => {
                        cells[row].truncate(column);
                        cells.truncate(row + 1);
                    }
                    (count, "A") => {
                        let count: usize = count[1..].parse().unwrap();
                        assert!(row >= top + count, "the cursor went above the window\n{outcome}");
                        row -= count;
                    }
                    unknown => panic!("unexpected sequence {unknown:?}\n{outcome}"),
                }
            }
            _ => {
                assert!(!character.is_control(), "unexpected control {character:?}\n{outcome}");
                let width = character.width().unwrap_or(0).max(1);
                if column + width > columns {
                    (row, column) = (row + 1, 0);
                    cells.resize(cells.len().max(row + 1), Vec::new());
                }
                let length = cells[row].len().max(column + width);
                cells[row].resize(length, " ".into());
                cells[row][column..column + width].fill(String::new());
                cells[row][column] = character.into();
                column += width;
            }
        }
        cells.resize(cells.len().max(row + 1), Vec::new());
        top = top.max((row + 1).saturating_sub(rows));
    }
    let mut lines: Vec<String> =
        cells.iter().map(|line| line.concat().trim_end().to_owned()).collect();
    while lines.pop_if(|line| line.is_empty()).is_some() {}
    lines
}

/// The lines with each time written as `T`, each spinner as `*`, and single spaces between words.
pub fn gist(outcome: &Outcome, columns: usize, rows: usize) -> Vec<String> {
    let word = |word: &str| match word.trim_end_matches(',') {
        time if time.starts_with(|it: char| it.is_ascii_digit()) && time.ends_with('s') => {
            word.replace(time, "T")
        }
        mark if mark.starts_with(|it| ('⠀'..='⣿').contains(&it)) => "*".into(),
        bar if bar.starts_with(['━', '─']) => "--".into(),
        _ => word.into(),
    };
    let line = |line: &String| line.split_whitespace().map(word).collect::<Vec<_>>().join(" ");
    lines(outcome, columns, rows).iter().map(line).collect()
}

/// Waits until the gist of the terminal is `expected`.
#[track_caller]
pub fn await_gist(running: &mut Running, columns: usize, rows: usize, expected: &[&str]) {
    running.await_that(&format!("the terminal showed {expected:#?}"), |so_far| {
        gist(so_far, columns, rows) == expected
    });
}
