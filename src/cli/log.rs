//! `firsttry log`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use serde::Deserialize;

use crate::app::{Context, Outcome};
use crate::base::{Error, Result, interrupt, sealed};
use crate::config::Task;
use crate::report;
use crate::tree::Layout;

/// Print the output behind a task's latest result
#[derive(Args)]
#[command(after_help = "Example:\n  firsttry log pytest --color always | less -R")]
pub struct Arguments {
    /// The task; after a hit, its output is that of the stored pass
    #[arg(value_name = "TASK")]
    task: String,
}

/// The part of `report.json` that says where the logs are.
#[derive(Deserialize)]
struct Report {
    tasks: Vec<Reported>,
}

/// One task of the report.
#[derive(Deserialize)]
struct Reported {
    id: String,
    log: Option<PathBuf>,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    let (config, layout) = context.load()?;
    let task = &config.tasks[config.task_named(&arguments.task)?];
    if task.cmd.is_none() {
        let members: Vec<&str> =
            task.predecessors().map(|member| config.tasks[member].id.as_str()).collect();
        return Err(Error::usage(format!(
            "`{}` only groups other tasks, and has no output",
            task.id
        ))
        .hint(format!("ask for one of: {}", members.join(", "))));
    }
    let log = find(task, &layout).ok_or_else(|| {
        Error::usage(format!("there is no log of `{}`: it has not run here", task.id))
            .hint(format!("to run it: {} --no-cache {}", context.style().repeat_command, task.id))
    })?;
    match report::print_output(&context.style(), |stdout| copy(log, stdout)) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::usage(format!("cannot print the log of `{}`: {error}", task.id)))
        }
        _ => Ok(Outcome::Green),
    }
}

fn find(task: &Task, layout: &Layout) -> Option<File> {
    let last_output = layout.logs_dir().join(format!("{}.log", task.id.file_name()));
    let Some(reported) = reported_log(task, layout) else { return open(&last_output, layout) };
    open(&reported, layout).or_else(|| {
        let file = open(&last_output, layout)?;
        report::print_error(format!(
            "warning: the log of the stored pass is gone; this is `{}` as it last ran\n",
            task.id
        ));
        Some(file)
    })
}

fn reported_log(task: &Task, layout: &Layout) -> Option<PathBuf> {
    let report: Report = serde_json::from_slice(&sealed::read(&layout.report_file()).ok()?).ok()?;
    Some(
        layout
            .home
            .join(report.tasks.into_iter().find(|reported| reported.id == task.id.as_str())?.log?),
    )
}

/// A report or a link may have come with the checkout, and must not make this print some other
/// file.
fn open(path: &Path, layout: &Layout) -> Option<File> {
    let real = path.canonicalize().ok()?;
    let cache_is_moved = !layout.cache_dir.starts_with(layout.state_dir());
    let is_ours = real.starts_with(layout.state_dir())
        || (cache_is_moved
            && layout.cache_dir.canonicalize().is_ok_and(|cache| real.starts_with(cache)));
    is_ours.then(|| sealed::open_regular(&real).ok()).flatten().map(|(file, _)| file)
}

fn copy(log: File, stdout: &mut dyn Write) -> io::Result<()> {
    let mut log = BufReader::with_capacity(64 << 10, log);
    while interrupt::received().is_none() && !log.fill_buf()?.is_empty() {
        stdout.write_all(log.buffer())?;
        log.consume(log.buffer().len());
    }
    stdout.flush()
}
