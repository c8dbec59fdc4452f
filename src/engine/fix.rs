//! Runs a task's `fix` command, one process at a time, since any two may write the same file.

use std::io::Write;
use std::time::Instant;

use super::context::Context;
use super::each::batches;
use crate::base::{Result, interrupt};
use crate::config::{Command, Task};
use crate::exec::{Exit, Process};
use crate::key::each_files;

pub fn run(context: &Context, task: &Task, fix: &Command, output: &mut dyn Write) -> Result<Exit> {
    context.install_packages(task)?;
    let (environment, on_terminal) =
        (&context.process_environment(task), context.options.on_terminal);
    let argvs = if task.each.is_some() && fix.placeholder().is_some() {
        let files = each_files(task, &[], &context.views.current().view);
        batches::split(fix, &task.cwd, &files, environment, 1)
            .iter()
            .map(batches::Batch::argv)
            .collect()
    } else {
        vec![fix.argv()]
    };
    let deadline = task.timeout.map(|limit| Instant::now() + limit);
    let mut worst = Exit::Code(0);
    for argv in &argvs {
        let exit = Process { argv, environment, deadline, on_terminal, is_cancelled: &|| false }
            .run_task(output, None);
        if worst == Exit::Code(0) {
            worst = exit;
        }
        if !matches!(exit, Exit::Code(_)) {
            break;
        }
    }
    context.views.invalidate();
    interrupt::check().map(|()| worst)
}
