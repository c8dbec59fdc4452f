//! `firsttry init`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;

use crate::app::{Context, Outcome};
use crate::base::{Error, Result, cannot, sealed, text};
use crate::config::locate::{nearest, shown};
use crate::detect::Detected;
use crate::report;

/// How many of the saved tasks are named.
const MOST_IDS: usize = 20;

/// Write the detected checks as a commented firsttry.toml
#[derive(Args)]
#[command(after_help = "Examples:\n  firsttry init\n  firsttry init --print")]
pub struct Arguments {
    /// Print the config instead of writing it, even where there is one already
    #[arg(long)]
    print: bool,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    let start = &context.start;
    let asked_for = context.config.as_ref().map(|path| real_path(&start.join(path))).transpose()?;
    if !arguments.print {
        refuse_if_configured(start, asked_for.as_deref())?;
    }
    let detected = match asked_for.as_deref().and_then(Path::parent) {
        Some(root) => Detected::within(root, root)?,
        None => Detected::around(start)?,
    };
    if arguments.print {
        report::print(&detected.text);
        return Ok(Outcome::Green);
    }
    let file = asked_for.unwrap_or_else(|| detected.root.join("firsttry.toml"));
    write_new(&file, &detected.text).map_err(cannot("write", shown(&file).as_ref()))?;

    let command = context.style().repeat_command;
    if detected.is_empty {
        report::print(format!("Found no checks, so wrote a starter {}\n", shown(&file)));
        report::print(format!("Put your commands in it, then: {command}\n"));
    } else {
        let config = detected.config()?;
        let mut ids: Vec<&str> =
            config.tasks.iter().take(MOST_IDS).map(|task| task.id.as_str()).collect();
        ids.extend((config.tasks.len() > MOST_IDS).then_some("..."));
        let count = text::counted(config.tasks.len(), "task");
        report::print(format!(
            "Wrote {} with {count}: {}\nTo run them: {command}\n",
            shown(&file),
            ids.join(", ")
        ));
    }
    report::print(super::list::not_checked(&detected.not_checked));
    Ok(Outcome::Green)
}

fn real_path(file: &Path) -> Result<PathBuf> {
    let folder = file
        .parent()
        .unwrap_or(file)
        .canonicalize()
        .map_err(cannot("write", shown(file).as_ref()))?;
    match file.file_name() {
        Some(name) if name != "pyproject.toml" => Ok(folder.join(name)),
        _ => Err(Error::usage(format!("cannot write a config as {}", shown(file)))
            .hint("name a file of its own")),
    }
}

/// A second config would clash with the first, or hide it.
fn refuse_if_configured(start: &Path, asked_for: Option<&Path>) -> Result<()> {
    let existing = match asked_for {
        Some(file) => file.symlink_metadata().is_ok().then(|| file.to_owned()),
        None => nearest(start, &crate::detect::read_members)
            .map_err(|error| {
                error.hint(
                    "`init` never overwrites a config that already exists: fix it, or remove it",
                )
            })?
            .and_then(|config| config.file),
    };
    existing.map_or(Ok(()), |file| {
        Err(Error::usage(format!(
            "a config already exists in {}, and `init` never overwrites one",
            shown(&file)
        ))
        .hint("to see what would be detected: firsttry init --print"))
    })
}

/// The file appears whole, and only if nothing has taken its name.
fn write_new(path: &Path, text: &str) -> io::Result<()> {
    let mut file = sealed::temporary_in(path.parent().unwrap_or(path), 0o666)?;
    file.write_all(text.as_bytes())?;
    file.persist_noclobber(path).map(drop).map_err(|failure| failure.error)
}
