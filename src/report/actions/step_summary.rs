//! The run as Markdown, for the page of a workflow run.

use std::fmt::Write as _;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use crate::base::text::{counted, duration, one_line};
use crate::engine::{CacheUse, Run, Status, TaskResult};
use crate::report::{Style, output, summary};

/// GitHub drops the whole summary of a step that has written more.
const STEP_LIMIT: u64 = 1 << 20;
/// Leaves room for whatever else the step writes.
const OWN_LIMIT: u64 = 512 << 10;
const QUOTED_BYTES: u64 = 8 << 10;
const CELL_LENGTH: usize = 300;
/// Room for the lines that say what was left out.
const RESERVE: usize = 200;

pub fn append(path: &Path, run: &Run, style: &Style) -> io::Result<()> {
    let mut file = File::options().create(true).append(true).open(path)?;
    let room = STEP_LIMIT.saturating_sub(file.metadata()?.len()).min(OWN_LIMIT) as usize;
    let markdown = render(run, style, room);
    if markdown.len() > room {
        return Err(io::Error::other("it has reached GitHub's limit of 1 MiB"));
    }
    file.write_all(markdown.as_bytes())
}

fn render(run: &Run, style: &Style, room: usize) -> String {
    let mut tasks: Vec<&TaskResult> = summary::commands(run).collect();
    // What needs attention comes first, and so is the last to be left out.
    tasks.sort_by_key(|task| {
        (task.is_acceptable(), !task.has_failed(), task.status == Status::Passed)
    });
    let mut markdown = format!("\n### firsttry: {}\n\n", summary::verdict(run));
    if let Some(line) = summary::not_checked(run) {
        let _ = writeln!(markdown, "{}\n", code(&line));
    }
    markdown += "| | Task | Result | Time | Why |\n|---|---|---|---|---|\n";
    let left_out = fill(&mut markdown, &tasks, room / 2, row);
    if left_out > 0 {
        let _ =
            writeln!(markdown, "\nThere is no room here for {}.", counted(left_out, "more task"));
    }
    tasks.retain(|task| task.has_failed());
    let left_out =
        fill(&mut markdown, &tasks, room.saturating_sub(RESERVE), |task| failure(task, style));
    if left_out > 0 {
        let _ = writeln!(
            markdown,
            "\nThe log has the output of {}.",
            counted(left_out, "more failure")
        );
    }
    markdown + "\n"
}

/// Adds a piece for each task while `markdown` stays within `limit`. Returns how many got none.
fn fill(
    markdown: &mut String,
    tasks: &[&TaskResult],
    limit: usize,
    piece: impl Fn(&TaskResult) -> String,
) -> usize {
    for (done, task) in tasks.iter().enumerate() {
        let piece = piece(task);
        if markdown.len() + piece.len() > limit {
            return tasks.len() - done;
        }
        markdown.push_str(&piece);
    }
    0
}

fn row(task: &TaskResult) -> String {
    let time = match task.cache {
        CacheUse::Hit => format!("saved {}", duration(task.saved)),
        _ if task.duration.is_zero() => String::new(),
        _ => duration(task.duration),
    };
    let (mark, id, why) =
        (summary::mark(task).1, code(task.id.as_str()), code(&summary::reason(task)));
    format!("| {mark} | {id} | {} | {time} | {why} |\n", summary::outcome(task))
}

fn failure(task: &TaskResult, style: &Style) -> String {
    let mut output =
        task.log.as_ref().map(|log| output::excerpt(log, QUOTED_BYTES)).unwrap_or_default();
    output.extend(task.notes.iter().map(|note| one_line(note) + "\n"));
    // A `<pre>` that starts a block lasts until `</pre>`, blank lines or not, and holds no
    // Markdown.
    let output = output.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    format!(
        "\n<details open><summary>{} ({}): {}</summary>\n\n<pre>{output}</pre>\n\nTo repeat it: {}\n\n</details>\n",
        code(task.id.as_str()),
        summary::failure(task),
        code(&summary::command(task)),
        code(&summary::repeat_command(task, style)),
    )
}

/// One line of text as a code span. A character reference means the character, never its markup.
fn code(text: &str) -> String {
    if text.is_empty() {
        return String::new();
    }
    let literal = |character: char| match character {
        _ if !character.is_ascii_punctuation() || "-,/=".contains(character) => {
            character.to_string()
        }
        _ => format!("&#{};", u32::from(character)),
    };
    let cut = if text.chars().nth(CELL_LENGTH).is_some() { "…" } else { "" };
    format!("<code>{}{cut}</code>", text.chars().take(CELL_LENGTH).map(literal).collect::<String>())
}
